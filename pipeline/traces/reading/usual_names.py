"""What tables of any kind call their columns, and whether a column's values bear its name out."""

from collections.abc import Callable, Iterable

import polars as pl

from pipeline.traces.reading import cache_statuses, vocabulary
from pipeline.traces.reading.names import plain_name
from pipeline.traces.reading.samples import filled_text
from pipeline.traces.reading.time_column import TIME_NAMES
from pipeline.traces.reading.web_fields import FIELDS

# Names without case or punctuation, the likeliest first. Those of web logs are in `web_fields`.
_NAMES = {
    "key": "item key cachekey objid objectid object itemid url uri requesturi requesturl path reqpath "
    "lbn lba block blockid offset sector page file filename fileid resource "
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
    return len(_KNOWN.intersection(map(usual_name, names)))


def usual_name(name: str) -> str:
    plain = plain_name(name)
    return plain if plain in _KNOWN else plain_name(name.rpartition(".")[2])


def usual_column(role: str, free: dict[str, str], sample: pl.DataFrame) -> str | None:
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
