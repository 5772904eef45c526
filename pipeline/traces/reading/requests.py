"""From a reader's rows to checked requests: the one place where values are parsed and judged."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pipeline.base.errors import InputError
from pipeline.traces import slices
from pipeline.traces.details import DETAILS, detail_types
from pipeline.traces.reading import cache_statuses, http, replies, urls, vocabulary
from pipeline.traces.reading.log import Reading
from pipeline.traces.reading.options import COLUMN_FLAGS
from pipeline.traces.reading.samples import ABSENT
from pipeline.traces.reading.times import MAX_SECONDS, Clock

MAX_SIZE = 2**50
MAX_REQUESTS_PER_ROW = 2**20
MAX_EXACT_FLOAT = 2**53
_STORED = ("time", "key", "size", "partial", "user", "op", "ttl", "group", "hit", "instruction", *DETAILS)
_PARTS = {"size": ("length", "whole_size", "reply_size"), "namespace": ("host",), "hit": ("hit_flag",)}
_GROUPED_DIGITS = r"^\d{1,3}(([, ']\d{3})+|(\.\d{3}){2,})$"


class Checker:
    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.clock = Clock(reading)
        self.uncacheable = 0
        self.has_request_lines: bool | None = None

    def requests(self, rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
        declined = [role for role in COLUMN_FLAGS if role != "key" and self.reading.options.declines(role)]
        rows = rows.drop(
            [*declined, *(part for role in declined for part in _PARTS.get(role, ()))], strict=False
        )
        rows = http.from_clients(self.reading, rows)
        if "problem" not in rows.columns:
            rows = rows.with_columns(problem=pl.lit(None, pl.String))
        rows = self._with_keys(rows)
        for name, parse in (
            ("time", self._with_times),
            ("size", self._with_sizes),
            ("op", _with_operations),
            ("key_size", _with_key_sizes),
            ("ttl", _with_ttls),
            ("repeat", lambda rows: _with_counts(rows, "repeat")),
            ("blocks", lambda rows: _with_counts(rows, "blocks")),
        ):
            if name in rows.columns:
                rows = parse(rows)
        rows = http.filtered(self.reading.counts.sound(rows), self.reading)
        self.uncacheable += http.uncacheable(rows)
        for part in _expanded(rows):
            requests = self._finished(part)
            if self.reading.sliced:
                yield from map(slices.as_slices, _repeated(slices.with_spans(requests), "slices"))
            else:
                yield requests

    def _with_keys(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.with_columns(
            self._as_text(rows[name])
            for name in ("key", "user", "group", "namespace", "host")
            if name in rows
        )
        if self.has_request_lines is None and rows["key"].count():
            starts = rows["key"].drop_nulls().head(100).str.contains(http.REQUEST_LINE)
            self.has_request_lines = starts.sum() > len(starts) / 2 and self.reading.family in (None, "http")
        if self.has_request_lines:
            rows = http.with_requests(self.reading, rows.rename({"key": "request"}))
        return _flagged(
            rows, rows["key"].is_null() | (rows["key"] == ""), pl.lit("it has no key, or another layout")
        )

    def _as_text(self, values: pl.Series) -> pl.Series:
        if values.dtype == pl.Binary:
            return values.bin.encode("hex")
        if values.dtype.is_float():
            values = values.fill_nan(None)
            if (values.abs() >= (2**24 if values.dtype == pl.Float32 else MAX_EXACT_FLOAT)).any():
                raise self.reading.error(
                    f"holds its {values.name}s as floats so large that distinct ids may have been rounded "
                    "together. Export them again as integers or text."
                )
            return values.cast(pl.String).str.strip_suffix(".0")
        return values.cast(pl.String)

    def _with_times(self, rows: pl.DataFrame) -> pl.DataFrame:
        seconds = self.clock.seconds(rows["time"])
        unread = ~(seconds.abs() < MAX_SECONDS).fill_null(False)
        return _flagged(rows, unread, _saying("time", "is not understood (see --time-format)")).with_columns(
            time=seconds
        )

    def _with_sizes(self, rows: pl.DataFrame) -> pl.DataFrame:
        sizes, unread = whole_numbers(rows["size"])
        most = MAX_REQUESTS_PER_ROW * slices.SLICE_BYTES if self.reading.sliced else MAX_SIZE
        rows = _flagged(rows, unread | (sizes > most), _saying("size", "is not a number of bytes"))
        rows = rows.with_columns(size=sizes)
        if (sizes < 0).any():
            for line, size in (
                rows.filter(pl.col("size") < 0, pl.col("problem").is_null()).head(1)["line", "size"].rows()
            ):
                raise InputError(
                    f"{self.reading.name}, {self.reading.counts.unit} {line:,}: the size {size} is negative. "
                    "Mend it, or read the log without sizes with --size none."
                )
        return rows

    def _finished(self, rows: pl.DataFrame) -> pl.DataFrame:
        if self.reading.family == "http" or {"method", "status"} & set(rows.columns):
            rows = rows.with_columns(_count(rows[name]) for name in ("length", "whole_size") if name in rows)
            rows = replies.with_replies(urls.with_keys(rows, self.reading))
            if "user" in rows.columns:
                rows = rows.with_columns(urls.plain_clients(rows["user"]))
        if self.reading.options.strip_query:
            rows = rows.with_columns(pl.col("key").str.replace(r"(?s)(.)\?.*", "${1}"))
        if "namespace" in rows.columns:
            rows = rows.with_columns(key=_in_namespace(pl.col("namespace"), pl.col("key")))
        rows = _with_typed_details(_with_hits(_with_whole_sizes(rows)))
        rows = rows.with_columns(pl.col(name).fill_null("") for name in ("user", "group") if name in rows)
        return rows.select(name for name in _STORED if name in rows.columns)


def _with_whole_sizes(rows: pl.DataFrame) -> pl.DataFrame:
    """`size` is the item's where the log shows that, and `partial` says where it does not."""
    if not {"size", "whole_size"} & set(rows.columns):
        return rows.drop("partial", strict=False)
    size = pl.col("size") if "size" in rows.columns else pl.lit(None, pl.Int64)
    partial = size.is_null() | (pl.col("partial") if "partial" in rows.columns else False)
    if "whole_size" in rows.columns:
        whole = pl.lit(_count(rows["whole_size"]))
        size, partial = whole.fill_null(size), partial & whole.is_null()
    return rows.with_columns(size=size, partial=partial.fill_null(False))


def _with_hits(rows: pl.DataFrame) -> pl.DataFrame:
    if "hit_flag" in rows.columns:
        return rows.with_columns(
            hit=vocabulary.translated(rows["hit_flag"], cache_statuses.hits).fill_null(False)
        )
    if "hit" not in rows.columns or rows["hit"].dtype == pl.Boolean:
        return rows
    if "cache_status" not in rows.columns:
        rows = rows.with_columns(cache_status=vocabulary.translated(rows["hit"], cache_statuses.own_word))
    return rows.with_columns(hit=vocabulary.translated(rows["hit"], cache_statuses.hits))


def _with_typed_details(rows: pl.DataFrame) -> pl.DataFrame:
    """A detail that cannot be read is unknown. It is no reason to lose the request."""
    return rows.with_columns(
        rows[name].cast(dtype, strict=False)
        if dtype == pl.String
        else _count(rows[name]).cast(dtype, strict=False)
        for name, dtype in detail_types().items()
        if name in rows.columns and rows[name].dtype != dtype
    )


def _count(values: pl.Series) -> pl.Series:
    numbers, _ = whole_numbers(values)
    return numbers.set(~numbers.is_between(0, MAX_SIZE).fill_null(True), None)


def _flagged(rows: pl.DataFrame, wrong: pl.Series, problem: pl.Expr) -> pl.DataFrame:
    """Give the wrong rows a problem, unless they have one."""
    if not wrong.any():
        return rows
    return rows.with_columns(pl.col("problem").fill_null(pl.when(wrong).then(problem)))


def _saying(column: str, problem: str) -> pl.Expr:
    value = pl.col(column).cast(pl.String).fill_null("").str.head(40).str.replace_all(r"\p{Cc}", "?")
    return pl.format(f"the {column} '{{}}' {problem}", value)


def whole_numbers(values: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The numbers, and which values are neither a whole number nor absent."""
    if not values.dtype.is_integer():
        values = values.fill_nan(None).cast(pl.String) if values.dtype.is_float() else values.cast(pl.String)
    numbers = values.cast(pl.Int64, strict=False)
    unread = numbers.is_null() & values.is_not_null()
    if values.dtype != pl.String or not unread.any():
        return numbers, unread
    again = unread.arg_true()
    text = pl.first().str.normalize("NFKC").str.strip_chars()
    # 1.234 may be a thousand and more, or one and a fraction, so it is left unread.
    plain = pl.when(text.str.contains(_GROUPED_DIGITS)).then(text.str.replace_all(r"\D", ""))
    number = (
        plain.when(~text.str.contains(r"^[1-9]\d{0,2}\.\d{3}$")).then(text).cast(pl.Float64, strict=False)
    )
    whole = pl.when(number == number.floor()).then(number.cast(pl.Int64, strict=False))
    retried = (
        values.gather(again).to_frame().select(number=whole, unread=whole.is_null() & ~text.is_in(ABSENT))
    )
    return numbers.scatter(again, retried["number"]), unread.scatter(again, retried["unread"])


def _with_operations(rows: pl.DataFrame) -> pl.DataFrame:
    ops = vocabulary.translated(rows["op"], vocabulary.operations)
    return _flagged(rows, ops.is_null(), _saying("op", "is not a get, set or delete")).with_columns(op=ops)


def _with_key_sizes(rows: pl.DataFrame) -> pl.DataFrame:
    """An item is its key and its value. A read that found no value is a recorded miss."""
    if "size" not in rows.columns:
        return rows
    key_sizes, unread = whole_numbers(rows["key_size"])
    rows = _flagged(
        rows, unread | ~key_sizes.is_between(0, MAX_SIZE), _saying("key_size", "is not a number of bytes")
    )
    value, partial = pl.col("size"), pl.col("partial") if "partial" in rows.columns else False
    if "hit" not in rows.columns and "op" in rows.columns:
        rows = rows.with_columns(hit=pl.when(pl.col("op") == "get").then(value > 0))
    return rows.with_columns(
        size=value + key_sizes.fill_null(0), key_size=key_sizes, partial=(value == 0) | partial
    )


def _with_ttls(rows: pl.DataFrame) -> pl.DataFrame:
    """A TTL of zero or less is how logs say that there is none."""
    if rows["ttl"].dtype == pl.Duration:
        rows = rows.with_columns(pl.col("ttl").dt.total_seconds(fractional=True))
    if rows["ttl"].dtype == pl.Float64:
        return rows.with_columns(ttl=pl.when(pl.col("ttl").fill_nan(None) > 0).then("ttl"))
    text = rows["ttl"].cast(pl.String).str.strip_chars()
    ttls = text.cast(pl.Float64, strict=False).fill_nan(None)
    rows = _flagged(
        rows, ttls.is_null() & ~text.is_in([*ABSENT, "NaN"]), _saying("ttl", "is not a number of seconds")
    )
    return rows.with_columns(ttl=pl.when(ttls > 0).then(ttls))


def _with_counts(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    counts, _ = whole_numbers(rows[name])
    wrong = ~counts.is_between(0, MAX_REQUESTS_PER_ROW).fill_null(False)
    problem = pl.lit(f"its count of requests is not between 0 and {MAX_REQUESTS_PER_ROW:,}")
    return _flagged(rows, wrong, problem).with_columns(counts.alias(name))


def _expanded(rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """A row for each request."""
    if "repeat" in rows.columns:
        yield from _repeated(rows, "repeat")
    elif "blocks" in rows.columns:
        key = (pl.col("key").cast(pl.Int64) + pl.col("step")).cast(pl.String)
        yield from (part.with_columns(key) for part in _repeated(rows, "blocks"))
    else:
        yield rows


def _repeated(rows: pl.DataFrame, name: str) -> Iterator[pl.DataFrame]:
    """Each row as often as this column says, in parts of bounded size. `step` counts its copies from 0."""
    counts = rows[name].to_numpy()
    cuts = np.flatnonzero(np.diff(counts.cumsum() // MAX_REQUESTS_PER_ROW)) + 1
    for start, stop in zip([0, *cuts], [*cuts, len(counts)], strict=True):
        each = counts[start:stop]
        part = rows[np.arange(start, stop).repeat(each)]
        yield part.with_columns(step=np.arange(part.height) - (each.cumsum() - each).repeat(each))


def _in_namespace(namespace: pl.Expr, key: pl.Expr) -> pl.Expr:
    """`example.com/a` or `volume:7`. The joining mark is escaped in the namespace, so keys stay distinct."""
    escaped = namespace.str.replace_many({"%": "%25", "/": "%2F"})
    return (
        pl.when(namespace.is_null() | namespace.is_in(["", "-"]))
        .then(key)
        .when(key.str.starts_with("/"))
        .then(escaped + key)
        .otherwise(escaped.str.replace_all(":", "%3A", literal=True) + ":" + key)
    )
