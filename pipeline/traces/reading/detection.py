"""Which format a log is in: the one that the user names, or the first that recognises its start."""

import re
from collections.abc import Iterator
from contextlib import suppress

from pipeline.base.errors import InputError
from pipeline.base.registry import load_entry
from pipeline.traces.formats.registry import FORMATS, is_generic
from pipeline.traces.reading.log import Format, Log
from pipeline.traces.reading.options import LogOptions, flag_of

_COMMON_LINE = re.compile(
    r'(?:[\w.-]+|[\da-fA-F]*:[\da-fA-F]*:[\da-fA-F:.]*) - [\w.@-]+ \[\d\d/\w{3}/[\d:]+ [+-]\d{4}\] "'
)
_FIRST_WITH_COMMON_LINES = "varnishncsa"
_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "a workbook. Save it as CSV",
    b"%PDF": "a PDF. Give the log itself",
    b"7z\xbc\xaf": "a 7-Zip archive. Take the log out of it",
    b"Rar!\x1a": "a RAR archive. Take the log out of it",
    b"LPKSHHRH": "a binary journal. Give the output of `journalctl -o json --file` for it",
}


class UnknownFormatError(InputError):
    """The file is no log, or none that is known."""


def _loaded(name: str) -> tuple[str, Format]:
    return name, load_entry(FORMATS, name, "format")


def detect(log: Log) -> tuple[str, Format]:
    _refuse_other_files(log)
    if log.options.format:
        name, format = _loaded(log.options.format)
        if not format.binary and log.is_binary:
            raise _unknown(log, f"is binary, not {name} text. Check --format, or name its --encoding.")
        if not format.binary and not log.sample:
            raise _unknown(log, _why_unknown(log))
        _check_columns(log, name, format)
        return name, format
    fitting = _fitting(log)
    first = next(fitting, None)
    if first is None:
        raise _unknown(log, _why_unknown(log))
    if _describes_table(log.options) and not first[1].named_columns and not first[1].binary:
        first = next((entry for entry in fitting if entry[1].named_columns), first)
    _check_columns(log, *first)
    return first


def recognised(log: Log) -> str | None:
    """The format that the user named, if it fits, or else the first that does."""
    if log.options.format and _fits(log, *_loaded(log.options.format)):
        return log.options.format
    return next((name for name, _ in _fitting(log)), None)


def with_rival(error: InputError, log: Log, format: str) -> InputError:
    """A log whose lines are refused may be in two formats, or in another than the one named."""
    if not log.counts.bad or log.is_binary:
        return error
    rivals = (name for name, _ in _fitting(log) if name != format and not is_generic(name))
    with suppress(InputError):
        if rival := next(rivals, None):
            return InputError(f"{error} It was read as {format}, but has lines that fit --format {rival}.")
    return error


def _fitting(log: Log) -> Iterator[tuple[str, Format]]:
    names = list(FORMATS)
    if is_common_log(log):
        names = names[names.index(_FIRST_WITH_COMMON_LINES) :]
    return (entry for entry in map(_loaded, names) if _fits(log, *entry))


def is_common_log(log: Log) -> bool:
    """The commonest log of all is spared the loading and trying of every wrapper and most formats."""
    if log.is_binary or log.options.log_format:
        return False
    return bool(log.sample) and all(map(_COMMON_LINE.match, log.sample))


def _unknown(log: Log, problem: str) -> InputError:
    return UnknownFormatError(f"{log.name} {problem}")


def _fits(log: Log, name: str, format: Format) -> bool:
    if format.binary:
        return (log.is_binary or name == "parquet") and format.recognises(log)
    return not log.is_binary and bool(log.sample) and format.recognises(log)


def _describes_table(options: LogOptions) -> bool:
    """Such flags ask for a table, even if its lines look like those of a fixed layout."""
    named = any(not options.declines(role) for role in options.columns)
    return named or options.separator is not None or options.header is not None


def _check_columns(log: Log, name: str, format: Format) -> None:
    for role in log.options.columns:
        if not format.named_columns and not log.options.declines(role):
            raise InputError(
                f"{log.name} is in the {name} format, whose columns are fixed. Leave out {flag_of(role)}."
            )


def _refuse_other_files(log: Log) -> None:
    head = log.stream.head
    if not head:
        raise log.error("is empty. Give a log with at least one request.")
    for magic, kind in _OTHER_FILES.items():
        if head.startswith(magic):
            raise _unknown(log, f"is {kind}.")


def _why_unknown(log: Log) -> str:
    if log.is_binary:
        return "is binary, and in no known format. Give a log, or name its --format or --encoding."
    if not log.sample and log.counts.left_out:
        return f"has no requests, only {' and '.join(log.counts.left_out)}. Give the access log."
    if not log.sample:
        return "has no requests in its first lines. Give a log with at least one."
    return (
        f"is in no known format; it starts {log.sample[0][:60]!r}. "
        f"Give its nginx --log-format, or a --format from: {', '.join(FORMATS)}."
    )
