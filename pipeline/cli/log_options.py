"""The flags that say how to read a raw log, for every command that takes a trace."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

_COLUMN = {"metavar": "COLUMN"}
_COMMON: dict[str, dict[str, Any]] = {
    "--format": {"metavar": "NAME", "help": "A raw log's format, if it is not detected."},
    "--time": _COLUMN | {"help": "Its time column: a name, a number from 1, or none."},
    "--item": _COLUMN | {"help": "Its key column."},
    "--size": _COLUMN | {"help": "Its column of sizes in bytes."},
    "--user": _COLUMN | {"help": "Its column of clients."},
    "--time-unit": {"metavar": "s|ms|us|ns", "help": "The unit of its times, if they are numbers."},
    "--cacheable": {"is_flag": True, "help": "Keep only HTTP methods and statuses that caches store."},
}
_RARE: dict[str, dict[str, Any]] = {
    "--methods": {"metavar": "GET,HEAD", "help": "Keep only these HTTP methods."},
    "--statuses": {"metavar": "200,3xx", "help": "Keep only these HTTP statuses."},
    "--strip-query": {"is_flag": True, "help": "Cut each key at its `?`."},
    "--namespace": _COLUMN | {"help": "The column of hosts, databases or volumes that keys belong to."},
    "--op-column": _COLUMN | {"help": "The column of gets, sets and deletes."},
    "--ttl-column": _COLUMN | {"help": "The column of recorded TTLs, in seconds."},
    "--hit-column": _COLUMN | {"help": "The column of recorded hits and misses."},
    "--group-column": _COLUMN | {"help": "The column of item classes.  [default: the key's prefix]"},
    "--time-format": {"metavar": "PATTERN", "help": "How times are written, such as '%d/%m/%Y %H:%M'."},
    "--time-zone": {"metavar": "ZONE", "help": "The zone of dates that name none.  [default: UTC]"},
    "--log-format": {"metavar": "TEXT", "help": "The nginx log_format that wrote the log."},
    "--separator": {"metavar": "CHARACTER", "help": "What separates a table's columns."},
    "--header/--no-header": {"help": "Whether a table's first row names its columns."},
    "--encoding": {"metavar": "NAME", "help": "The text's encoding.  [default: UTF-8, or its mark]"},
    "--keep-repeats": {"is_flag": True, "help": "Keep the requests that several logs have in common."},
    "--max-skipped": {
        "metavar": "SHARE",
        "help": "The share of lines that may be malformed.  [default: 0.05]",
    },
}


def log_options(command: Command) -> Command:
    """Add the flags, and pass those given as `reading`, for `open_trace(source, **reading)`.

    The rarer flags work everywhere, but only `pipeline ingest --help` lists them.
    """
    return _add_flags(command, hidden=True)


def all_log_options(command: Command) -> Command:
    return _add_flags(command, hidden=False)


def _add_flags(command: Any, hidden: bool) -> Any:
    flags = _COMMON | _RARE
    names = {flag: flag.partition("/")[0].lstrip("-").replace("-", "_") for flag in flags}

    @wraps(command)
    def with_reading(*arguments: Any, **options: Any) -> Any:
        given = {name: options.pop(f"reading_{name}") for name in names.values()}
        reading = {name: value for name, value in given.items() if value is not None}
        return command(*arguments, reading=reading, **options)

    for flag, settings in reversed(flags.items()):
        click.option(
            flag, f"reading_{names[flag]}", default=None, hidden=hidden and flag in _RARE, **settings
        )(with_reading)
    return with_reading
