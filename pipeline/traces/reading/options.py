"""What the user says about a log, checked once."""

import codecs
import re
from dataclasses import dataclass
from typing import Any

import polars as pl

from pipeline.base.errors import InputError, unknown_name
from pipeline.base.fields import Fields
from pipeline.base.units import split_list
from pipeline.traces.formats.registry import ALIASES, FORMATS

UNITS_PER_SECOND = {
    "s": 1,
    "ms": 1e3,
    "us": 1e6,
    "ns": 1e9,
    "100ns": 1e7,
    "min": 1 / 60,
    "h": 1 / 3600,
    "d": 1 / 86400,
}
COLUMN_FLAGS = {
    "time": "time",
    "key": "item",
    "size": "size",
    "user": "user",
    "namespace": "namespace",
    "op": "op_column",
    "ttl": "ttl_column",
    "hit": "hit_column",
    "group": "group_column",
}
NO_COLUMN = "none"
WHITESPACE = " "
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "whitespace": WHITESPACE}


@dataclass(frozen=True)
class LogOptions:
    """`columns` maps a role, such as `key`, to the column that the user named for it."""

    format: str | None
    columns: dict[str, str]
    time_unit: str | None
    time_format: str | None
    time_zone: str | None
    log_format: str | None
    separator: str | None
    header: bool | None
    encoding: str | None
    cacheable: bool
    methods: list[str]
    statuses: list[str]
    strip_query: bool
    max_skipped: float | None
    keep_repeats: bool

    def declines(self, role: str) -> bool:
        return self.columns.get(role, "").lower() == NO_COLUMN


def flag_of(role: str) -> str:
    return "--" + COLUMN_FLAGS[role].replace("_", "-")


def check_options(given: dict[str, Any]) -> LogOptions:
    fields = Fields(given)
    return LogOptions(
        format=_format(fields.text("format", None)),
        columns={role: fields.text(flag) for role, flag in COLUMN_FLAGS.items() if flag in fields},
        time_unit=fields.choice("time_unit", UNITS_PER_SECOND, None),
        time_format=fields.text("time_format", None),
        time_zone=_zone(fields.text("time_zone", None)),
        log_format=fields.text("log_format", None),
        separator=_separator(fields.text("separator", None)),
        header=fields.flag("header") if "header" in fields else None,
        encoding=_encoding(fields.text("encoding", None)),
        cacheable=fields.flag("cacheable"),
        methods=[method.upper() for method in split_list(fields.get("methods"))],
        statuses=[_status(status) for status in split_list(fields.get("statuses"))],
        strip_query=fields.flag("strip_query"),
        max_skipped=fields.number("max_skipped", None, least=0, most=1),
        keep_repeats=fields.flag("keep_repeats"),
    )


def _format(name: str | None) -> str | None:
    if name is None:
        return None
    spelt = name.strip().lower().replace("_", "-")
    if spelt not in FORMATS | ALIASES:
        raise unknown_name("format", name, FORMATS)
    return ALIASES.get(spelt, spelt)


def _zone(name: str | None) -> str | None:
    try:
        pl.Series([0], dtype=pl.Datetime).dt.replace_time_zone(name)
    except pl.exceptions.PolarsError as error:
        raise InputError(f"--time-zone {name!r} is not known. Write it like Europe/Berlin or UTC.") from error
    return name


def _separator(text: str | None) -> str | None:
    if text is None:
        return None
    separator = _SEPARATOR_NAMES.get(text.lower(), text)
    if not re.fullmatch(r"[\x01-\x09 !#-/:-@\[-`{-~]", separator):
        raise InputError(f"--separator {text!r} is not understood. Give one punctuation mark, tab or space.")
    return separator


def _encoding(name: str | None) -> str | None:
    if name is None:
        return None
    try:
        "a".encode(name).decode(name, "backslashreplace")
    except (LookupError, ValueError) as error:
        raise InputError(f"--encoding {name!r} is not known. Write it like utf-8 or cp1252.") from error
    return codecs.lookup(name).name


def _status(text: str) -> str:
    if not re.fullmatch(r"\d(\d\d|xx)", text.lower()):
        raise InputError(f"--statuses {text!r} is not understood. Write it like 200,304 or 2xx.")
    return text.lower()
