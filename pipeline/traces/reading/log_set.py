"""Reading several logs as one stream of requests, and saying what was inferred and what was left out."""

from collections.abc import Generator, Iterator
from typing import Any

import polars as pl
import xxhash

from pipeline.base.errors import InputError
from pipeline.base.progress import log as notes
from pipeline.base.progress import progress
from pipeline.traces.details import DETAILS
from pipeline.traces.formats.registry import FAMILY_OF
from pipeline.traces.formats.tables.parquet import read_frame
from pipeline.traces.reading import inputs
from pipeline.traces.reading.archives import Member, members
from pipeline.traces.reading.detection import detect
from pipeline.traces.reading.log import Log, Reading
from pipeline.traces.reading.options import LogOptions
from pipeline.traces.reading.requests import Checker
from pipeline.traces.reading.row_counts import RowCounts

_ROLE_NAMES = {"key": "item", "repeat": "count", "key_size": "key size"}


class LogSet:
    def __init__(self, options: LogOptions) -> None:
        self.options = options
        self.counts = RowCounts(options.max_skipped)
        self.formats: list[str] = []
        self.inferred: list[str] = []
        self.first: tuple[str, list[str]] | None = None
        self.families: set[str | None] = set()
        self.rows = self.uncacheable = 0

    def from_logs(self, places: list[inputs.Place]) -> Generator[pl.DataFrame, None, None]:
        starts: dict[int, str] = {}
        with progress("Reading", inputs.stored_bytes(places)) as advance:
            for member in members(places, advance):
                yield from self._from_log(member, starts)
        self._finish(places[0].source if len(places) == 1 else f"Each of the {len(places):,} logs")

    def from_frame(self, frame: pl.DataFrame | pl.LazyFrame) -> Generator[pl.DataFrame, None, None]:
        reading = Reading("The frame", self.options, self.counts)
        yield from self._checked(reading, "frame", "row", read_frame(reading, frame))
        self._finish(reading.name)

    def header(self) -> dict[str, Any]:
        """What a trace records of its origin, once the logs are read."""
        origin = {
            "format": "+".join(self.formats),
            "skipped": self.counts.skipped,
            "left_out": dict(self.counts.left_out),
            "inferred": self.inferred[:10],
        }
        return {
            "timed": self.first is not None and "time" in self.first[1],
            "family": next(iter(self.families)) if len(self.families) == 1 else None,
            "origin": origin,
        }

    def _from_log(self, member: Member, starts: dict[int, str]) -> Iterator[pl.DataFrame]:
        stream, name = member.stream, member.stream.name
        if not stream.head and not member.alone:
            notes.warning(f"{name} is empty, and is passed over.")
            return
        start = xxhash.xxh3_128_intdigest(stream.head)
        if start in starts:
            raise InputError(
                f"{name} starts just as {starts[start]} does, and would count twice. Give each log once."
            )
        starts[start] = name
        log = Log(stream, member.path, self.options, self.counts)
        format_name, format = detect(log)
        log.time_unit = format.time_unit
        yield from self._checked(log, format_name, "record" if format.binary else "line", format.read(log))

    def _checked(
        self, reading: Reading, format: str, unit: str, batches: Iterator[pl.DataFrame]
    ) -> Iterator[pl.DataFrame]:
        self.counts.begin(reading.name, unit)
        checker = Checker(reading)
        for rows in batches:
            for requests in checker.requests(rows):
                if requests.height:
                    self.families.add(_family(reading, format, requests.columns))
                    yield self._in_line(reading, requests)
        self.counts.end()
        self.uncacheable += checker.uncacheable
        self.formats += [] if format in self.formats else [format]
        columns = ", ".join(
            f"{_ROLE_NAMES.get(role, role)} = {column}" for role, column in reading.columns.items()
        )
        inferred = "; ".join(filter(None, [f"{format} format", columns, checker.clock.note]))
        if inferred not in self.inferred:
            self.inferred.append(inferred)
            notes.info(f"{reading.name}: {inferred}.")

    def _in_line(self, reading: Reading, requests: pl.DataFrame) -> pl.DataFrame:
        """Check that the logs agree on their columns, and count rows where they have no time."""
        self.first = self.first or (reading.name, requests.columns)
        differing = sorted(set(self.first[1]).symmetric_difference(requests.columns) - {"partial", *DETAILS})
        if differing:
            raise InputError(
                f"Only one of {self.first[0]} and {reading.name} has {' and '.join(differing)}. "
                "Ingest them apart, or drop what they do not share with a flag such as --size none."
            )
        self.rows += requests.height
        if "time" in requests.columns:
            return requests
        return requests.with_columns(
            time=pl.int_range(self.rows - requests.height, self.rows).cast(pl.Float64)
        )

    def _finish(self, name: str) -> None:
        left_out = ", ".join(f"{count:,} {reason}" for reason, count in self.counts.left_out.items())
        if not self.rows:
            cause = f"has no requests once these are left out: {left_out}" if left_out else "has no requests"
            raise InputError(f"{name} {cause}. Give a log with at least one.")
        if left_out:
            notes.info(f"Left out: {left_out}.")
        if not self.header()["timed"]:
            notes.info("There are no times, so the clock counts requests. If a column has them, use --time.")
        if self.uncacheable and not (self.options.methods or self.options.statuses):
            notes.info(
                f"Requests with a method or status that caches seldom store: {self.uncacheable:,}. "
                "They are kept; --cacheable leaves them out."
            )


def _family(reading: Reading, format: str, columns: list[str]) -> str | None:
    """The kind of cache that a log comes from. A table shows it by its columns, if at all."""
    family = reading.family or FAMILY_OF.get(format)
    if family not in (None, "tables", "research"):
        return family
    return "http" if {"method", "status"} & set(columns) else "key_value" if "key_size" in columns else None
