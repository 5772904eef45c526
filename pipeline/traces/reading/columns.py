"""Which of a table's named columns is the time, the key, the size and so on."""

import re

import polars as pl

from pipeline.base.errors import InputError
from pipeline.base.progress import log
from pipeline.traces.reading.log import Reading
from pipeline.traces.reading.names import plain_name
from pipeline.traces.reading.options import flag_of
from pipeline.traces.reading.samples import filled_text
from pipeline.traces.reading.time_column import time_columns, with_day
from pipeline.traces.reading.trace_columns import is_trace, trace_columns
from pipeline.traces.reading.usual_names import usual_column, usual_name
from pipeline.traces.reading.web_tables import open_roles, web_roles

_BLOCKS = ("lbn", "lba", "offset", "sector", "block")
_VOLUME = r"(host|volume|vol|disk|device|dev|lun|asu)(name|id|number|num|no)?"
_OUR_TABLES = {"fit": {"key", "requests", "model", "rate"}, "plan": {"key", "hit_ratio", "occupancy"}}


def choose_columns(reading: Reading, sample: pl.DataFrame) -> dict[str, str]:
    """The column of each role: the one that the user named, or else one whose name and values fit."""
    for kind, columns in _OUR_TABLES.items():
        if columns <= set(sample.columns) and "time" not in sample.columns:
            raise reading.error(f"has the columns of a {kind}, not of requests. Give a trace or a log here.")
    chosen = named_by_user(reading, sample.columns)
    if is_trace(sample):
        reading.columns = trace_columns(reading, sample, chosen)
        return reading.columns
    web = web_roles(reading, sample, chosen)
    chosen = reading.columns = web or chosen
    free = {name: usual_name(name) for name in sample.columns if name not in chosen.values()}
    for role in open_roles(reading, chosen, free, bool(web)):
        if (column := usual_column(role, free, sample)) is not None:
            chosen[role] = column
            del free[column]
    for column in (column for column, plain in free.items() if plain in ("op", "operation")):
        if not {"op", "method"} & {*chosen, *reading.options.columns} and len(filled_text(sample[column])):
            log.warning(
                f"{reading.name}: {column!r} does not hold gets, sets and deletes, so every row is a lookup."
            )
    if (
        "key" in chosen
        and usual_name(chosen["key"]) in _BLOCKS
        and "namespace" not in reading.options.columns
    ):
        _place_volume(chosen, sample.columns)
    elif not web:
        _place_host(chosen, free, reading)
    chosen |= with_day(sample, chosen["time"], list(free)) if "time" in chosen else {}
    chosen |= time_columns(reading, sample, list(free), bool(web))
    if "key" not in chosen:
        raise reading.error(
            f"has no column that looks like a key, among {_listed(sample.columns)}. Name one with --item."
        )
    if "hit" in chosen and "op" not in chosen and _marks_only_hits(sample[chosen["hit"]]):
        chosen["hit_flag"] = chosen.pop("hit")
    if web and ("op" not in chosen or chosen.keys() & {"host", "query"}):  # else the keys are paths of files
        reading.family = reading.family or "http"
    reading.columns = {role: chosen[role] for role in ("key", "time") if role in chosen} | chosen
    return reading.columns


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
    for role in [role for role in roles if role.startswith("namespace ")]:
        part = roles.pop(role).cast(pl.String).fill_null("").str.replace_all("_", "%5F", literal=True)
        roles["namespace"] = roles["namespace"].cast(pl.String).fill_null("") + "_" + part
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


def _marks_only_hits(values: pl.Series) -> bool:
    """Whether a flag is written at hits and left out at misses, as Google's `cacheHit` is."""
    marks = filled_text(values).str.to_lowercase()
    if not len(marks):
        return plain_name(values.name).endswith("cachehit")
    return marks.is_in(["true", "yes", "1", *(["hit"] if len(marks) < len(values) else [])]).all()


def _place_volume(chosen: dict[str, str], columns: list[str]) -> None:
    """A block's number means something only on its own machine and disk."""
    taken = {column for role, column in chosen.items() if role != "namespace"}
    parts = [name for name in columns if name not in taken and re.fullmatch(_VOLUME, usual_name(name))]
    parts += [name for name in [chosen.get("namespace")] if name and name not in parts]
    chosen |= {
        f"namespace {place}" if place > 1 else "namespace": name for place, name in enumerate(parts, 1)
    }


def _place_host(chosen: dict[str, str], free: dict[str, str], reading: Reading) -> None:
    """Where keys are no URLs, `host` is the key itself, as in DNS logs, or else the server that holds it."""
    host = next((column for column, plain in free.items() if plain in ("host", "hostname")), None)
    role = "namespace" if "key" in chosen else "key"
    if "key" in chosen and "user" not in chosen and plain_name(chosen["key"]) in ("url", "request"):
        role = "user"
    if host and role not in chosen and role not in reading.options.columns:
        chosen[role] = host


def _listed(columns: list[str]) -> str:
    return ", ".join(repr(name[:40]) for name in columns[:30]) + (", ..." if len(columns) > 30 else "")
