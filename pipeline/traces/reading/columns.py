"""Which of a table's named columns is the time, the key, the size and so on."""

import re
import unicodedata
from collections.abc import Callable, Iterable

import polars as pl

from pipeline.base.errors import InputError
from pipeline.base.progress import log
from pipeline.traces.reading import vocabulary
from pipeline.traces.reading.log import Reading
from pipeline.traces.reading.options import flag_of
from pipeline.traces.reading.times import is_date

# Names without case or punctuation, the likeliest first.
_NAMES = {
    "key": "item key cachekey objid objectid object itemid url uri requesturi requesturl path csuristem "
    "clientrequesturi clientrequestpath lbn lba block blockid offset page file filename fileid resource "
    "contentid obj qname domain site request query hash id name",
    "time": "time timestamp ts datetime eventtime requesttimestamp timelocal timeiso8601 msec epoch unixtime "
    "clocktime optime accesstime arrivaltime arrival edgestarttimestamp starttime createdat date t",
    "size": "size objsize objectsize itemsize bytes sizebytes bodybytessent bytessent responsebytes "
    "responsesize contentlength valuesize filesize scbytes edgeresponsebytes length len",
    "user": "user userid client clientid clientip remoteaddr remoteip remotehost ip cip uid username",
    "namespace": "namespace vhost httphost servername clientrequesthost volume volumeid deviceid disk db "
    "database bucket",
    "op": "op operation optype command cmd opcode rw method type",
    "method": "method requestmethod httpmethod csmethod clientrequestmethod verb",
    "status": "status statuscode httpstatus response responsecode scstatus edgeresponsestatus code",
    "hit": "hit cachehit ishit cachestatus upstreamcachestatus cachecachestatus xcache cacheresult cache "
    "result status",
    "ttl": "ttl ttls ttlseconds",
    "group": "group",
}
NAMES = {role: names.split() for role, names in _NAMES.items()}
_KNOWN = {"host", *(name for names in NAMES.values() for name in names)}
_UNIT = re.compile(
    r"(?<=time|tamp|poch)(in)?(utc|s|secs?|seconds|[muµμn]s|(milli|micro|nano)(s|seconds)?)$|(?<=^ts)[mun]?s$"
)
_OUR_TABLES = {"fit": {"key", "requests", "model", "rate"}, "plan": {"key", "hit_ratio", "occupancy"}}
_EPOCH = r"^1\d{9}(\d{3}){0,3}(\.\d+)?$"


def _mostly(test: pl.Expr) -> pl.Expr:
    return test.mean() >= 0.8


# Roles whose names also have other uses are taken only if the values fit.
_FITS: dict[str, Callable[[pl.Expr], pl.Expr]] = {
    "op": lambda values: _mostly(vocabulary.operations(values).is_not_null()),
    "method": lambda values: _mostly(values.str.to_uppercase().is_in(vocabulary.HTTP_METHODS)),
    "status": lambda values: _mostly(values.str.contains(r"^[1-5]\d\d(\.0)?$")),
    "hit": lambda values: vocabulary.hits(values).is_not_null().mean() >= 0.3,
}


def plain_name(name: str) -> str:
    """`objectid` for `Object ID`, and `time` for `time (ms)`."""
    folded = re.sub(
        r"\(.{0,20}\)$|\[.{0,20}\]$", "", unicodedata.normalize("NFKC", name[:200]).strip().lower()
    )
    return _UNIT.sub("", re.sub(r"[\W_]", "", folded))


def known_names(names: Iterable[str]) -> int:
    return len(_KNOWN.intersection(map(plain_name, names)))


def choose_columns(reading: Reading, sample: pl.DataFrame) -> dict[str, str]:
    """The column of each role: the one that the user named, or else the one with a usual name."""
    for kind, columns in _OUR_TABLES.items():
        if columns <= set(sample.columns) and "time" not in sample.columns:
            raise reading.error(f"has the columns of a {kind}, not of requests. Give a trace or a log here.")
    chosen = named_by_user(reading, sample.columns)
    free = {name: plain_name(name) for name in sample.columns if name not in chosen.values()}
    free |= {name: plain_name(name.rpartition(".")[2]) for name in free if free[name] not in _KNOWN}
    for role in ("key", "time", "size", "user", "namespace", "method", "status", "op", "hit", "ttl", "group"):
        if role not in reading.options.columns and (column := _usual(role, free, sample)) is not None:
            chosen[role] = column
            del free[column]
    for column in (column for column, plain in free.items() if plain in ("op", "operation")):
        if "op" not in chosen and "op" not in reading.options.columns and len(_text(sample[column])):
            log.warning(
                f"{reading.name}: {column!r} does not hold gets, sets and deletes, so every row is a lookup."
            )
    _place_host(chosen, free, reading)
    _place_time(chosen, free, sample, reading)
    if "key" not in chosen:
        raise reading.error(
            f"has no column that looks like a key, among {_listed(sample.columns)}. Name one with --item."
        )
    reading.columns = chosen
    return chosen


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
    for usual in NAMES[role]:
        for column in (column for column, plain in free.items() if plain == usual):
            values = sample[column]
            if not values.dtype.is_nested() and (role not in _FITS or _fits(role, values)):
                return column
    return None


def _fits(role: str, values: pl.Series) -> bool:
    text = _text(values)
    if role == "method" and text.str.to_lowercase().is_in(["set", "add", "del"]).any():
        return False
    return bool(text.to_frame().select(_FITS[role](pl.first())).item())


def _text(values: pl.Series) -> pl.Series:
    try:
        text = values.cast(pl.String).drop_nulls().alias("text")
    except pl.exceptions.PolarsError:
        return pl.Series("text", dtype=pl.String)
    return text.filter(~text.is_in(["", "-"]))


def _place_host(chosen: dict[str, str], free: dict[str, str], reading: Reading) -> None:
    """`host` is the client in tables made from common logs, the key in DNS logs, and else the server."""
    host = next((column for column, plain in free.items() if plain in ("host", "hostname")), None)
    if host is None:
        return
    if "key" not in chosen:
        role = "key"
    elif "user" not in chosen and (
        plain_name(chosen["key"]) in ("url", "request") or "logname" in free.values()
    ):
        role = "user"
    else:
        role = "namespace"
    if role not in chosen and role not in reading.options.columns:
        chosen[role] = host


def _place_time(chosen: dict[str, str], free: dict[str, str], sample: pl.DataFrame, reading: Reading) -> None:
    """Join a clock to its date, or take a column of dates whatever its name."""
    if "time" in chosen:
        date = next((column for column, plain in free.items() if plain in ("date", "day")), None)
        if date and _text(sample[chosen["time"]]).str.contains(r"^\d\d?:\d\d").any():
            chosen["date"] = date
    elif "time" not in reading.options.columns:
        dated = next((column for column in free if holds_times(sample[column])), None)
        if dated is not None:
            chosen["time"] = dated


def holds_times(values: pl.Series) -> bool:
    """Whether most values are dates, or Unix times that lie close together, as ids would not."""
    if values.dtype.is_temporal():
        return True
    text = _text(values)
    if sum(map(is_date, text)) > len(text) / 2:
        return True
    epochs = text.filter(text.str.contains(_EPOCH))
    return len(epochs) > len(text) / 2 and epochs.str.head(2).n_unique() <= 2


def _listed(columns: list[str]) -> str:
    return ", ".join(repr(name[:40]) for name in columns[:30]) + (", ..." if len(columns) > 30 else "")
