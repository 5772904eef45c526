"""A log written by an nginx `log_format` that the user gives."""

import re
from collections.abc import Iterator

import polars as pl

from pipeline.base.errors import InputError
from pipeline.traces.formats.http.combined import COMBINED, with_requests
from pipeline.traces.reading.columns import named_by_user, select_roles
from pipeline.traces.reading.log import Format, Log

MAX_FORMAT_LENGTH = 4_000
_VARIABLE = re.compile(r"\$\{?(\w+)\}?", re.ASCII)
_VARIABLES = {
    "time": ("msec", "time_iso8601", "time_local"),
    "key": ("request_uri", "request", "uri", "document_uri"),
    "size": ("body_bytes_sent", "bytes_sent", "sent_http_content_length"),
    "user": ("remote_addr", "http_x_forwarded_for"),
    "namespace": ("host", "http_host", "server_name"),
    "method": ("request_method",),
    "status": ("status",),
    "hit": ("upstream_cache_status",),
}
# These may hold the very character that follows them in the format.
_SHAPES = {
    "time_local": r"[^ ]+ [-+][0-9]{4}",
    "time_iso8601": r"[0-9T:+-]{25}",
    "msec": r"[0-9]+\.[0-9]+",
    "status": r"[0-9]{3}",
    "request": r"[A-Z]+ [^ ]+ HTTP/[0-9.]+|.*?",
}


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
    if "key" not in chosen:
        raise InputError(
            "--log-format has no $request, $request_uri or $uri. Name the key's variable with --item."
        )
    log.columns = chosen
    query = next(
        (name for name in ("args", "query_string") if name in variables and chosen["key"] == "uri"), None
    )
    for lines in log.lines():
        fields = lines["text"].str.extract_groups(pattern).struct.rename_fields(variables).struct.unnest()
        rows = select_roles(fields, chosen).with_columns(lines["line"])
        if query:
            rows = rows.with_columns(key=with_query(pl.col("key"), pl.lit(fields[query])))
        yield with_requests(log, rows.rename({"key": "request"})) if chosen["key"] == "request" else rows


def with_query(path: pl.Expr, query: pl.Expr) -> pl.Expr:
    return pl.when(query.is_in(["", "-"]) | query.is_null()).then(path).otherwise(path + "?" + query)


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
        shape = r'(?:[^"\\]|\\.)*' if literal.startswith('"') else _SHAPES.get(name, ".*?")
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
