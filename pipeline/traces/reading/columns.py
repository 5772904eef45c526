"""Which of a table's named columns is the time, the key, the size and so on."""

from collections.abc import Callable, Iterable

import polars as pl

from pipeline.base.errors import InputError
from pipeline.base.progress import log
from pipeline.traces.reading import cache_statuses, vocabulary
from pipeline.traces.reading.log import Reading, share_matching
from pipeline.traces.reading.names import has_word, plain_name
from pipeline.traces.reading.options import flag_of
from pipeline.traces.reading.samples import filled_text
from pipeline.traces.reading.time_column import TIME_NAMES, time_columns, with_day
from pipeline.traces.reading.trace_columns import is_trace, trace_columns
from pipeline.traces.reading.web_columns import WebColumns
from pipeline.traces.reading.web_fields import FIELDS, SITE

# Names without case or punctuation, the likeliest first. Those of web logs are in `web_fields`.
_NAMES = {
    "key": "item key cachekey objid objectid object itemid url uri requesturi requesturl path reqpath "
    "lbn lba block blockid offset page file filename fileid resource "
    "contentid obj qname domain site request query hash id name",
    "size": "size objsize objectsize itemsize bytes sizebytes bodybytessent bytessent responsebytes "
    "responsesize contentlength valuesize filesize length len",
    "key_size": "keysize keybytes keylength keylen",
    "user": "user userid client clientid clientip remoteaddr remoteip remotehost ip cip uid username",
    "namespace": "namespace vhost httphost servername volume volumeid deviceid disk db database bucket",
    "method": "method requestmethod httpmethod verb",
    "status": "status statuscode httpstatus response responsecode code",
    "op": "op operation optype command cmd opcode rw method type",
    "hit": "hit cachehit ishit cachestatus upstreamcachestatus xcache cacheresult cache result status",
    "ttl": "ttl ttls ttlseconds",
    "group": "group",
}
NAMES = {role: names.split() for role, names in _NAMES.items()}
_KNOWN = {*TIME_NAMES, *" ".join([*_NAMES.values(), *(field.names for field in FIELDS.values())]).split()}
_KNOWN -= {"b", "qs", "fwd", "chi", "crc"}  # too short to show that a row is a header
_ITEM_NAMES = ("item", "key", "objid", "objectid", "object", "itemid")
_OUR_TABLES = {"fit": {"key", "requests", "model", "rate"}, "plan": {"key", "hit_ratio", "occupancy"}}


def _mostly(test: pl.Expr) -> pl.Expr:
    return test.mean() >= 0.8


# Roles whose names also have other uses are taken only if the values fit.
_FITS: dict[str, Callable[[pl.Expr], pl.Expr]] = {
    "key": lambda values: ~_mostly(values.is_in(vocabulary.HTTP_METHODS)).fill_null(False),
    "op": lambda values: _mostly(vocabulary.operations(values).is_not_null()),
    "method": lambda values: (
        _mostly(values.str.to_uppercase().is_in(vocabulary.HTTP_METHODS))
        & ~values.str.to_lowercase().is_in(["set", "add", "del"]).any()
    ),
    "status": lambda values: _mostly(values.str.contains(r"^[1-5]\d\d(\.0)?$")),
    "hit": lambda values: cache_statuses.hits(values).is_not_null().mean() >= 0.3,
}


def known_names(names: Iterable[str]) -> int:
    return len(_KNOWN.intersection(map(_usual_name, names)))


def choose_columns(reading: Reading, sample: pl.DataFrame) -> dict[str, str]:
    """The column of each role: the one that the user named, or else one whose name and values fit."""
    for kind, columns in _OUR_TABLES.items():
        if columns <= set(sample.columns) and "time" not in sample.columns:
            raise reading.error(f"has the columns of a {kind}, not of requests. Give a trace or a log here.")
    chosen = named_by_user(reading, sample.columns)
    if is_trace(sample):
        reading.columns = trace_columns(reading, sample, chosen)
        return reading.columns
    web = _web_columns(reading, sample, chosen)
    chosen = reading.columns = web or chosen
    free = {name: _usual_name(name) for name in sample.columns if name not in chosen.values()}
    for role in _open_roles(reading, chosen, free, bool(web)):
        if (column := _usual(role, free, sample)) is not None:
            chosen[role] = column
            del free[column]
    for column in (column for column, plain in free.items() if plain in ("op", "operation")):
        if not {"op", "method"} & {*chosen, *reading.options.columns} and len(filled_text(sample[column])):
            log.warning(
                f"{reading.name}: {column!r} does not hold gets, sets and deletes, so every row is a lookup."
            )
    if not web:
        _place_host(chosen, free, reading)
    chosen |= with_day(sample, chosen["time"], list(free)) if "time" in chosen else {}
    chosen |= time_columns(reading, sample, list(free), bool(web))
    if "key" not in chosen:
        raise reading.error(
            f"has no column that looks like a key, among {_listed(sample.columns)}. Name one with --item."
        )
    if "hit" in chosen and "op" not in chosen and _marks_only_hits(sample[chosen["hit"]]):
        chosen["hit_flag"] = chosen.pop("hit")
    if web and ("op" not in chosen or chosen.keys() & {"host", "query"}):  # else the keys are paths of files
        reading.family = reading.family or "http"
    reading.columns = {role: chosen[role] for role in ("key", "time") if role in chosen} | chosen
    return reading.columns


def named_by_user(reading: Reading, columns: list[str]) -> dict[str, str]:
    asked = reading.options.columns
    return {
        role: _find(reading, role, columns)
        for role in asked
        if role == "key" or not reading.options.declines(role)
    }


def select_roles(rows: pl.DataFrame, chosen: dict[str, str], *kept: str) -> pl.DataFrame:
    """The chosen columns under the names of their roles. Names are never read as patterns."""
    roles = {role: rows[column] for role, column in chosen.items()}
    if "date" in roles:
        roles["time"] = roles.pop("date").cast(pl.String) + " " + roles["time"].cast(pl.String)
    return pl.DataFrame(roles | {name: rows[name] for name in kept})


def _web_columns(reading: Reading, sample: pl.DataFrame, named: dict[str, str]) -> dict[str, str] | None:
    """None unless the keys are URLs, or the rows have methods and statuses."""
    free = {name: plain_name(name) for name in sample.columns if name not in named.values()}
    operations = [
        name
        for name, plain in free.items()
        if plain in NAMES["op"][:6]
        and filled_text(sample[name]).str.to_lowercase().is_in(list(vocabulary.OPERATION_OF)).all()
    ]
    web = WebColumns(
        sample[[name for name in sample.columns if name not in operations] or sample.columns], named
    )
    has_replies = all(web.named(role, list(web.values)) for role in ("method", "status"))
    key = _usual("key", {name: _usual_name(name) for name in free}, sample)
    if "key" not in named and key and _outranks_urls(key, sample.columns, has_replies):
        web.chosen["key"] = key
    if "key" not in web.choose(["key"]):
        if not (key and has_replies):
            return None
        web.chosen["key"] = key
    if not has_replies and share_matching(filled_text(sample[web.chosen["key"]]), FIELDS["key"].shape) < 0.6:
        return None
    if "namespace" in named and share_matching(filled_text(sample[named["namespace"]]), SITE) > 0.5:
        web.chosen["host"] = web.chosen.pop("namespace")
    asked = {"host" if role == "namespace" else role for role in reading.options.columns}
    web.choose(role for role in FIELDS if role not in asked and (role, "size" in asked) != ("length", True))
    return web.settle(reading) if "namespace" not in reading.options.columns else web.chosen


def _outranks_urls(key: str, columns: list[str], has_replies: bool) -> bool:
    """Outside an access log, a column of paths may be no more than a remark on some other key."""
    vague = (*FIELDS["key"].names.split(), "domain", "site", "query", "hash", "id", "name")
    has_url = any(_usual_name(name) in FIELDS["key"].names.split() for name in columns)
    return plain_name(key) in _ITEM_NAMES or not (has_replies or (has_url and _usual_name(key) in vague))


def _open_roles(reading: Reading, chosen: dict[str, str], free: dict[str, str], is_web: bool) -> list[str]:
    """In a web log, what `web_fields` passed over stays so: a request's own size is not the reply's."""
    closed = {*chosen, *reading.options.columns}
    if is_web:
        closed |= {"status", "method", "key_size", *(["namespace"] if "host" in chosen else [])}
        closed |= {"op"} if "method" in chosen else set()
        if any(has_word(name, "res|resp|response|headers?|body") for name in [*free, *chosen.values()]):
            closed.add("size")
        if any("." in name for name in free):
            closed |= {"namespace", "group", "user"}
    return [role for role in NAMES if role not in closed]


def _usual_name(name: str) -> str:
    plain = plain_name(name)
    return plain if plain in _KNOWN else plain_name(name.rpartition(".")[2])


def _find(reading: Reading, role: str, columns: list[str]) -> str:
    wanted = reading.options.columns[role]
    matches = [name for name in columns if name == wanted]
    matches = matches or [name for name in columns if plain_name(name) == plain_name(wanted) != ""]
    if matches:
        return matches[0]
    if wanted.isdecimal() and len(wanted) < 6 and 1 <= int(wanted) <= len(columns):
        return columns[int(wanted) - 1]
    raise InputError(
        f"{reading.name} has no column {wanted!r} for {flag_of(role)}. "
        f"Give one of {_listed(columns)}, or its number, counting from 1."
    )


def _usual(role: str, free: dict[str, str], sample: pl.DataFrame) -> str | None:
    """An empty column is taken only for want of another."""
    fitting = [
        column
        for usual in NAMES[role]
        for column, plain in free.items()
        if plain == usual and not sample[column].dtype.is_nested() and _fits(role, sample[column])
    ]
    return min(fitting, key=lambda column: _is_empty(sample[column]), default=None)


def _is_empty(values: pl.Series) -> bool:
    return values.dtype != pl.Binary and not len(filled_text(values))


def _fits(role: str, values: pl.Series) -> bool:
    return role not in _FITS or bool(filled_text(values).to_frame().select(_FITS[role](pl.first())).item())


def _marks_only_hits(values: pl.Series) -> bool:
    """Whether a flag is written at hits and left out at misses, as Google's `cacheHit` is."""
    marks = filled_text(values).str.to_lowercase()
    if not len(marks):
        return plain_name(values.name).endswith("cachehit")
    return marks.is_in(["true", "yes", "1", *(["hit"] if len(marks) < len(values) else [])]).all()


def _place_host(chosen: dict[str, str], free: dict[str, str], reading: Reading) -> None:
    """Where keys are no URLs, `host` is the key itself, as in DNS logs, or else the server that holds it."""
    host = next((column for column, plain in free.items() if plain in ("host", "hostname")), None)
    role = "namespace" if "key" in chosen else "key"
    if "key" in chosen and "user" not in chosen and plain_name(chosen["key"]) in ("url", "request"):
        role = "user"
    if host and role not in chosen and role not in reading.options.columns:
        chosen[role] = host


def _listed(columns: list[str]) -> str:
    return ", ".join(repr(name[:40]) for name in columns[:30]) + (", ..." if len(columns) > 30 else "")
