"""Opening each file in turn: peeling it, finding its format, and passing over those that are no logs."""

from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import NamedTuple

import polars as pl
import xxhash

from pipeline.base.errors import InputError
from pipeline.base.progress import log as notes
from pipeline.base.progress import progress
from pipeline.traces.formats.registry import FAMILY_OF, is_generic
from pipeline.traces.reading import inputs
from pipeline.traces.reading.archives import Member, members
from pipeline.traces.reading.detection import UnknownFormatError, detect, with_rival
from pipeline.traces.reading.log import Format, Log
from pipeline.traces.reading.log_set import LogSet
from pipeline.traces.reading.overlaps import KEEP_REPEATS, Overlaps
from pipeline.traces.reading.strays import Strays, has_prompts
from pipeline.traces.wrappers.peeling import Peeled

_ONE_DISK = ("vscsi", "arc")


class _Opened(NamedTuple):
    member: Member
    peeled: Peeled
    format_name: str
    format: Format


class LogFiles:
    """Reads files into a `LogSet`. Afterwards, `repeated` has the rows that must not count again."""

    def __init__(self, log_set: LogSet) -> None:
        self.log_set = log_set
        self.repeated: list[range] = []
        self._strays: Strays[_Opened] = Strays()
        self._overlaps = Overlaps()
        self._logs_read: Counter[str] = Counter()
        self._starts: dict[tuple[int, int], str] = {}

    def requests(self, places: list[inputs.Place]) -> Generator[pl.DataFrame, None, None]:
        name = places[0].source if len(places) == 1 else f"Each of the {len(places):,} logs"
        with closing(self._overlaps):
            with (
                progress("Reading", inputs.stored_bytes(places)) as advance,
                closing(members(places, advance)) as files,
            ):
                for member in files:
                    yield from self._from_member(member)
                yield from self._from_waiting()
            self._strays.report(self.log_set.formats)
            self.repeated = self._overlaps.repeated()
        if self.repeated:
            self.log_set.left_out["requests that an earlier log has"] += sum(map(len, self.repeated))
        yield from self.log_set.finish(name)

    def _from_member(self, member: Member) -> Iterator[pl.DataFrame]:
        if not member.stream.head and not member.alone:
            notes.warning(f"{member.stream.name} is empty, and is passed over.")
            return
        size = None if member.named else member.stream.hold()
        opened = self._opened(member)
        if opened is None:
            return
        if is_generic(opened.format_name):
            if size is not None and self._strays.wait(opened.format_name, opened, size):
                return
            # Logs without times have only their order.
            yield from self._from_waiting(opened.format_name)
            if not member.named and has_prompts(self.log_set.formats):
                self._strays.refuse(None, opened.peeled.log.error("is no prompt log."))
                return
        yield from self._from_opened(opened)

    def _opened(self, member: Member) -> _Opened | None:
        log = self.log_set.log(member.stream, member.path)
        peeled = Peeled(log)
        try:
            return _Opened(member, peeled, *detect(log))
        except UnknownFormatError as error:
            if member.named:
                raise
            self._strays.refuse(None, error)
            return None

    def _from_waiting(self, only: str | None = None) -> Iterator[pl.DataFrame]:
        for opened in self._strays.released(self.log_set.formats, only):
            yield from self._from_opened(opened)

    def _from_opened(self, opened: _Opened) -> Iterator[pl.DataFrame]:
        member, peeled, format_name, format = opened
        log, rows_before = peeled.log, self.log_set.rows
        log.years.begin_log()
        log.time_unit = format.time_unit
        log.counts.unit = "record" if format.binary else "line"
        compared = not (member.alone or log.options.keep_repeats or format.drops_repeats)
        by_request = compared and FAMILY_OF.get(format_name) != "llm"
        self._overlaps.begin(log.name)
        try:
            for requests in self.log_set.checked(log, format_name, map(peeled.restore, format.read(log))):
                if by_request := by_request and self.log_set.timed:
                    self._overlaps.add(requests)
                yield requests
        except InputError as error:
            doubtful = is_generic(format_name) or log.options.format
            if member.named or not doubtful or self.log_set.rows > rows_before:
                raise with_rival(error, log, format_name) from error
            self._strays.refuse(None if log.options.format else format_name, error)
            return
        if format_name in _ONE_DISK and self._logs_read[format_name] == 1:
            notes.warning(
                f"The {format_name} format names no disk, so these logs are taken to be of the same one."
            )
        self._logs_read[format_name] += 1
        if compared and log.counts.good:
            self._refuse_copy(log, log.counts.good if by_request else 0)

    def _refuse_copy(self, log: Log, rows: int) -> None:
        """Without times to tell the shared rows by, a copy that has grown is refused too: `rows` is 0."""
        start = xxhash.xxh3_128_intdigest(log.stream.head), rows
        if start in self._starts:
            raise InputError(
                f"{log.name} starts just as {self._starts[start]} does, and would count twice. "
                f"Give each log once. {KEEP_REPEATS}"
            )
        self._starts[start] = log.name
