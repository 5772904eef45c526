"""A log written by an nginx `log_format` that the user gives."""

import re
from collections.abc import Iterator

import polars as pl

from pipeline.base.errors import InputError
from pipeline.traces.formats.http.combined import COMBINED
from pipeline.traces.reading.columns import named_by_user, select_roles
from pipeline.traces.reading.http import with_requests
from pipeline.traces.reading.log import Format, Log

MAX_FORMAT_LENGTH = 4_000
_VARIABLE = re.compile(r"\$\{?(\w+)\}?", re.ASCII)
_VARIABLES = {
    "time": ("msec", "time_iso8601", "time_local"),
    "key": ("request_uri", "request", "uri", "document_uri"),
    "size": ("body_bytes_sent", "bytes_sent"),
    "user": ("remote_addr", "realip_remote_addr", "http_x_real_ip", "http_x_forwarded_for"),
    "host": ("host", "http_host", "server_name"),
    "query": ("args", "query_string"),
    "method": ("request_method",),
    "status": ("status",),
    "hit": ("upstream_cache_status", "sent_http_x_cache_status", "sent_http_x_cache"),
    "length": ("sent_http_content_length",),
    "content_type": ("sent_http_content_type", "upstream_http_content_type"),
    "range": ("http_range",),
    "content_range": ("sent_http_content_range",),
    "completion": ("request_completion",),
}
# These may hold the very character that follows them in the format.
_SHAPES = {
    "time_local": r"[^ ]+ [-+][0-9]{4}",
    "time_iso8601": r"[0-9T:+-]{25}",
    "msec": r"[0-9]+\.[0-9]+",
    "status": r"[0-9]{3}",
    "request": r"[A-Z]+ [^ ]+ HTTP/[0-9.]+|.*?",
}
# One value for each proxy or upstream server that had a part in the request.
_LISTS = r"(?:http_|proxy_add_)x_forwarded_for|upstream_(?:addr|status|bytes_\w+|response_length|\w+_time)"
_LIST = r"(?:[^ ]+?(?:, +| : ))*[^ ]*?|.*?"


def read(log: Log) -> Iterator[pl.DataFrame]:
    if log.options.log_format is None:
        yield from COMBINED.read(log)
        return
    pattern, variables = line_pattern(log.options.log_format)
    usual = {
        role: next((name for name in names if name in variables), None) for role, names in _VARIABLES.items()
    }
    chosen = {role: name for role, name in usual.items() if name and not log.options.declines(role)}
    chosen |= named_by_user(log, variables)
    for role, part in (("size", "length"), ("namespace", "host")):
        if role in log.options.columns:
            chosen.pop(part, None)
    if chosen.get("key") not in ("uri", "document_uri"):
        chosen.pop("query", None)
    if "key" not in chosen:
        raise InputError(
            "--log-format has no $request, $request_uri or $uri. Name the key's variable with --item."
        )
    log.columns, log.family = chosen, "http" if chosen["key"] in _VARIABLES["key"] else None
    for lines in log.lines():
        fields = lines["text"].str.extract_groups(pattern).struct.rename_fields(variables).struct.unnest()
        rows = select_roles(fields, chosen).with_columns(lines["line"])
        yield with_requests(log, rows.rename({"key": "request"})) if chosen["key"] == "request" else rows


def line_pattern(log_format: str) -> tuple[str, list[str]]:
    """A pattern with a group for each variable, and their names. The whole directive is taken too."""
    if len(log_format) > MAX_FORMAT_LENGTH:
        raise InputError(
            f"--log-format is longer than the limit of {MAX_FORMAT_LENGTH:,} characters. Shorten it."
        )
    parts = _VARIABLE.split(
        _unwrapped(log_format).replace("\\t", "\t").strip(" ").replace("$uri$is_args$args", "$request_uri")
    )
    literals, names = parts[::2], parts[1::2]
    pattern, variables = pl.escape_regex(literals[0]), []
    for name, literal in zip(names, literals[1:], strict=True):
        shape = _LIST if re.fullmatch(_LISTS, name) else _SHAPES.get(name, ".*?")
        shape = r'(?:[^"\\]|\\.)*' if literal.startswith('"') else shape
        pattern += f"(?:{shape})" if name in variables else f"({shape})"
        pattern += pl.escape_regex(literal)
        variables += [] if name in variables else [name]
    return f"^{pattern}$", variables


def _unwrapped(text: str) -> str:
    """The format inside `log_format main '...' '...';`, or inside its quotes alone."""
    directive = re.match(r"\s*log_format\s+\S+\s+(escape=\w+\s+)?|\s*(?=')", text)
    if directive is None:
        return text
    strings = re.findall(r"""'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"|([^\s;]+)""", text[directive.end() :])
    return re.sub(r"""\\(['"])""", r"\1", "".join("".join(groups) for groups in strings))


NGINX = Format(lambda log: log.options.log_format is not None, read, named_columns=True)
