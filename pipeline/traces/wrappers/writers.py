"""Telling the log from what other programs, and the server's other stream, wrote into the same file."""

import re
from collections.abc import Iterator
from contextlib import suppress

import polars as pl

from pipeline.base.errors import InputError
from pipeline.base.progress import log as notes
from pipeline.traces.formats.registry import is_generic
from pipeline.traces.reading.detection import recognised
from pipeline.traces.reading.log import SAMPLE_LINES, Log
from pipeline.traces.wrappers.wrapper import Lines

MAX_WRITERS = 50  # those that are looked at in a block, the busiest first
_ANY_TEXT = ("csv", "lines")
_STREAMS = r"\b(stdout|stderr)\b"


def of_the_log(frames: Lines, log: Log) -> Lines:
    """Keep the writers whose lines are in the log's format, which the first lines settle."""
    kept: list[str] = []
    format, has_others = None, False
    for lines in frames:
        if lines.is_empty():
            continue
        if not kept:
            format, kept = _chosen(dict(_formats(lines, log)), log)
        elif format:
            others = lines.filter(~pl.col("source").is_in(kept))
            kept += _like(kept[0], format, dict(_formats(others, log)))
        ours = log.counts.keep(lines, pl.col("source").is_in(kept), "lines of other programs or streams")
        has_others = has_others or ours.height < lines.height
        yield ours
    programs = list(dict.fromkeys(re.sub(_STREAMS, "", writer).strip() for writer in kept))
    if len(programs) > 1:
        notes.warning(
            f"{log.name} has the requests of {', '.join(programs[:10])}, which are read as one log. "
            "If one passes requests on to another, they count twice: give the lines of one alone."
        )
    elif has_others:
        notes.info(f"{log.name}: only the lines from {' and '.join(kept)} are read.")


def _formats(lines: pl.DataFrame, log: Log) -> Iterator[tuple[str, str | None]]:
    busiest = (
        lines.group_by("source", maintain_order=True).len().sort("len", descending=True, maintain_order=True)
    )
    for writer in busiest["source"].head(MAX_WRITERS):
        text = lines.filter(pl.col("source") == writer)["text"].head(SAMPLE_LINES)
        format = None
        with suppress(InputError):
            format = recognised(log.with_text(text.str.join("\n").item()))
        yield writer, format


def _chosen(found: dict[str, str | None], log: Log) -> tuple[str | None, list[str]]:
    formats = list(dict.fromkeys(filter(None, found.values())))
    known = [format for format in formats if not is_generic(format)]
    if len(known) > 1 and log.options.format not in formats:
        each = ", ".join(f"{format} from {writer}" for writer, format in found.items() if format in known)
        raise log.error(f"holds logs of several formats: {each}. Choose one with --format.")
    for format in (log.options.format, *known, *formats):
        if format in formats and format not in _ANY_TEXT:
            return format, _like(next(writer for writer in found if found[writer] == format), format, found)
    return None, [min(found, key=lambda writer: "stderr" in writer)]


def _like(busiest: str, format: str, found: dict[str, str | None]) -> list[str]:
    """The writers of this format. JSON on the other stream is not an access log as well."""
    return [
        writer
        for writer, its_format in found.items()
        if its_format == format and (not is_generic(format) or ("stderr" in writer) == ("stderr" in busiest))
    ]
