"""Reading several logs as one stream of requests, and saying what was inferred and what was left out."""

from collections import Counter
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.base.errors import InputError
from pipeline.base.progress import log as notes
from pipeline.traces.details import DETAILS
from pipeline.traces.formats.registry import FAMILY_OF
from pipeline.traces.formats.tables.parquet import read_frame
from pipeline.traces.reading.log import Log, Reading, Shared
from pipeline.traces.reading.options import LogOptions
from pipeline.traces.reading.requests import Checker
from pipeline.traces.reading.streams import Stream

_MAY_DIFFER = {"partial", "hit", "ttl", *DETAILS}  # the columns that may be unknown for some requests
_ROLE_NAMES = {"key": "item", "repeat": "count", "key_size": "key size"}


class LogSet:
    def __init__(self, options: LogOptions) -> None:
        self.options = options
        self.shared = Shared()
        self.left_out: Counter[str] = Counter()
        self.formats: list[str] = []
        self.log_formats: list[str] = []
        self.inferred: list[str] = []
        self.first: tuple[str, list[str]] | None = None
        self.families: set[str | None] = set()
        self.rows = self.skipped = self.uncacheable = 0

    @property
    def timed(self) -> bool:
        return self.first is not None and "time" in self.first[1]

    def log(self, stream: Stream, path: Path | None) -> Log:
        return Log(stream, path, self.options, self.shared)

    def from_frame(self, frame: pl.DataFrame | pl.LazyFrame) -> Generator[pl.DataFrame, None, None]:
        reading = Reading("The frame", self.options, self.shared)
        reading.counts.unit = "row"
        yield from self.checked(reading, "frame", read_frame(reading, frame))
        yield from self.finish(reading.name)

    def header(self) -> dict[str, Any]:
        """What a trace records of its origin, once the logs are read."""
        origin = {
            "format": "+".join(self.formats),
            "skipped": self.skipped,
            "left_out": dict(self.left_out),
            "inferred": self.inferred[:10],
        }
        if self.log_formats != self.formats:
            origin["log_format"] = "+".join(self.log_formats)
        return {
            "timed": self.timed,
            "family": next(iter(self.families)) if len(self.families) == 1 else None,
            "origin": origin,
        }

    def checked(
        self, reading: Reading, format: str, batches: Iterator[pl.DataFrame]
    ) -> Iterator[pl.DataFrame]:
        checker = Checker(reading)
        for rows in batches:
            for requests in checker.requests(rows):
                if requests.height:
                    yield self._in_line(reading.name, requests, _family(reading, format, requests.columns))
        reading.counts.end()
        self.skipped += reading.counts.bad
        self.left_out += reading.counts.left_out
        self.uncacheable += checker.uncacheable
        self.formats += [] if format in self.formats else [format]
        self.log_formats = list(
            dict.fromkeys([*self.log_formats, *(reading.log_format or format).split("+")])
        )
        columns = ", ".join(
            f"{_ROLE_NAMES.get(role, role)} = {column}" for role, column in reading.columns.items()
        )
        layers = " in ".join([f"{format} format", *reversed(reading.wrappers)])
        inferred = "; ".join(filter(None, [layers, columns, checker.clock.note]))
        if inferred not in self.inferred:
            self.inferred.append(inferred)
            notes.info(f"{reading.name}: {inferred}.")

    def _in_line(self, name: str, requests: pl.DataFrame, family: str | None) -> pl.DataFrame:
        """Check that the logs agree on their columns, and count rows where they have no time."""
        self.first = self.first or (name, requests.columns)
        differing = sorted(set(self.first[1]).symmetric_difference(requests.columns) - _MAY_DIFFER)
        if differing:
            raise InputError(
                f"Only one of {self.first[0]} and {name} has {' and '.join(differing)}. "
                "Ingest them apart, or drop what they do not share with a flag such as --size none."
            )
        self.rows += requests.height
        self.families.add(family)
        if "time" in requests.columns:
            return requests
        return requests.with_columns(
            time=pl.int_range(self.rows - requests.height, self.rows).cast(pl.Float64)
        )

    def finish(self, name: str) -> Iterator[pl.DataFrame]:
        """The requests that readers held back until every log was read."""
        for family, release in self.shared.held.items():
            yield from (self._in_line(name, requests, family) for requests in release() if requests.height)
        self._report(name)

    def _report(self, name: str) -> None:
        left_out = ", ".join(f"{count:,} {reason}" for reason, count in self.left_out.items())
        if not self.rows:
            cause = f"has no requests once these are left out: {left_out}" if left_out else "has no requests"
            raise InputError(f"{name} {cause}. Give a log with at least one.")
        if left_out:
            notes.info(f"Left out: {left_out}.")
        if year := self.shared.years.first_year:
            notes.info(f"The times have no year, and are taken to start in {year}.")
        if not self.timed:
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
