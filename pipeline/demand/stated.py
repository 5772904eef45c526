"""Demand as a YAML file states it: a list of items, or a Zipf catalogue in one line."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pipeline.base.atomic import PathLike
from pipeline.base.errors import InputError
from pipeline.base.fields import REQUIRED, Fields
from pipeline.demand.distributions.registry import ALIASES, DISTRIBUTIONS
from pipeline.demand.models import COLUMNS, Demand

MAX_ITEMS = 20_000_000
MAX_RATE = 1e30

_DEMAND_SECTION = re.compile(rb'^(demand|\{?\s*"demand"):\s*([\[{#\r\n])', re.MULTILINE)
_SHARED = ("model", "key", "user", "size", "count", "items", "zipf", "broadcast_rate")
_ENTRY = COLUMNS | {"count": pl.Int64, "zipf": pl.Float64, "entry": pl.UInt32}


def is_model_file(path: PathLike) -> bool:
    """Whether a file is named as YAML or, whatever its name, opens with a `demand:` section."""
    if Path(path).suffix.lower() in (".yaml", ".yml"):
        return True
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        return bool(_DEMAND_SECTION.search(file.read(4096)))


def read_demand(fields: Fields) -> Demand:
    """The `demand:` of a model file. Items without a key are numbered from 0, for each user apart."""
    listed = isinstance(fields.get("demand"), list | tuple)
    entries = fields.sections("demand") if listed else [fields.section("demand")]
    rows = [_read_entry(entry) | {"entry": index} for index, entry in enumerate(entries)]
    if not 0 < sum(row["count"] for row in rows) <= MAX_ITEMS:
        raise fields.error("demand", f"must hold from 1 to {MAX_ITEMS:,} items.")
    table = _expand(pl.DataFrame(rows, schema=_ENTRY))
    for broken, name, problem in (
        (~pl.struct("user", "key").is_first_distinct(), "key", "is that of an earlier item. Rename one."),
        (pl.col("user").is_null() & (pl.col("user").count() > 0), "user", "is missing. Name all or none."),
    ):
        if len(culprits := table.filter(broken)["entry"]):
            raise entries[culprits[0]].error(name, problem)
    demand = Demand.from_table(table.select(*COLUMNS), name=fields.source or "the demand")
    if not demand.column("rate").any():
        raise InputError(f"{fields.label('demand')} has no requests. Give some item a rate above 0.")
    return demand


def _read_entry(entry: Fields) -> dict[str, Any]:
    model = entry.choice("model", [*DISTRIBUTIONS, *ALIASES], "exponential")
    model = ALIASES.get(model, model)
    row = _read_on_off(entry) if model == "on-off" else _read_scaled(entry, model)
    if "count" in entry and "items" in entry:
        raise entry.error("count", "and items cannot both be given. Keep one.")
    if "zipf" in entry and "items" not in entry:
        raise entry.error("items", "is missing. Say how many items share the rate.")
    count = entry.integer("items" if "items" in entry else "count", 1, least=1, most=MAX_ITEMS)
    if count > 1 and "key" in entry:
        raise entry.error("key", f"names one item, but this entry has {count:,}. Leave it out.")
    return row | {
        "model": model,
        "key": entry.text("key", None),
        "user": entry.text("user", None),
        "size": entry.number("size", None, above=0, most=2**53),
        "broadcast_rate": entry.number("broadcast_rate", None, least=0, infinite=True),
        "count": count,
        "zipf": entry.number("zipf", 0.0, least=0, most=10) if "items" in entry else None,
    }


def _read_scaled(entry: Fields, model: str) -> dict[str, float]:
    least, most = DISTRIBUTIONS[model].limits
    entry.allow_only([*_SHARED, "rate", "scale", *(["shape"] if least < most else [])])
    shape = entry.number("shape", least=least, most=most) if least < most else least
    if "scale" not in entry:
        default = 1.0 if "items" in entry else REQUIRED
        rate = entry.number("rate", default, above=0, most=MAX_RATE)
        if rate < 1 / MAX_RATE:
            raise entry.error("rate", f"is {entry.text('rate')}. It must be at least {1 / MAX_RATE:g}.")
        return {"shape": shape, "rate": rate}
    if "rate" in entry:
        raise entry.error("scale", "and rate each set the mean gap. Keep one.")
    return {"shape": shape, "scale": entry.number("scale", least=1 / MAX_RATE, most=MAX_RATE)}


def _read_on_off(entry: Fields) -> dict[str, float]:
    entry.allow_only([*_SHARED, "off_period", "on_rate"])
    return {
        "off_period": entry.duration("off_period"),
        "on_rate": entry.number("on_rate", least=0, most=MAX_RATE),
    }


def _expand(entries: pl.DataFrame) -> pl.DataFrame:
    """A row per item. In a catalogue, each item is the entry slowed down to its share of the requests."""
    table = entries[np.repeat(np.arange(entries.height), entries["count"].to_numpy())]
    weight = (pl.int_range(pl.len()).over("entry") + 1.0) ** -pl.col("zipf")
    table = table.with_columns(share=weight).with_columns(
        (pl.col("share") / pl.col("share").sum().over("entry")).fill_null(1.0)
    )
    return table.with_columns(
        pl.col("rate", "on_rate", "broadcast_rate") * pl.col("share"),
        pl.col("scale", "off_period") / pl.col("share"),
        pl.col("key").fill_null(pl.int_range(pl.len()).over("user").cast(pl.String)),
    )
