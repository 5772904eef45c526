"""Timers that a model states in place of optimising them: `tau` and `omega`, or a list of `timers`."""

import math
from typing import Any

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats
from pipeline.base.fields import Fields
from pipeline.demand.models import Demand
from pipeline.plans.overhearing.timers import COLUMNS, MAX_CHOICES, Timers

OPTIONS = ("tau", "omega", "timers")
_END_OF_OFF_PERIOD = math.nan  # stands for each row's own s
_SUM_WITHIN = 1e-3
_ENTRY: dict[str, Any] = {
    **dict.fromkeys(("key", "user"), pl.String),
    **dict.fromkeys(COLUMNS, pl.Float64),
    "entry": pl.Int64,
}


def read_timers(options: Fields, demand: Demand, off_period: Floats) -> Timers:
    """Entries for the same key and user form a mixture. A row takes the one that names it most closely."""
    alone = "tau" in options or "omega" in options
    if alone and "timers" in options:
        raise options.error("timers", "cannot be given together with tau or omega. Keep one.")
    entries = [options] if alone else options.sections("timers")
    if not entries:
        raise options.error("timers", "is empty. Give an entry such as {tau: 0, omega: 5}.")
    rows = [_read_pair(options) if alone else _read_entry(entry) for entry in entries]
    choices = pl.DataFrame([row | {"entry": index} for index, row in enumerate(rows)], schema=_ENTRY)
    _check_entries(choices, entries, demand)
    mixtures = choices.group_by("key", "user", maintain_order=True).agg(
        pl.col("probability") / pl.col("probability").sum(), "tau", "omega", pl.col("entry").first()
    )
    chosen = _closest(mixtures, demand.table.select("key", "user"))
    if chosen.has_nulls():
        key = demand.table["key"].filter(chosen.is_null())[0]
        raise options.error("timers", f"has no entry for the item {key!r}. Add one without a key.")
    timers = Timers.from_columns(mixtures).take(chosen.to_numpy())
    deaf_for = np.where(np.isnan(timers.deaf_for), off_period[:, None], timers.deaf_for)
    for row in np.flatnonzero((deaf_for < timers.keep_for).any(axis=1))[:1]:
        raise entries[mixtures["entry"][chosen[int(row)]]].error(
            "omega", f"is an off_period of {off_period[row]:g}, below tau. It must be at least tau."
        )
    return timers._replace(deaf_for=deaf_for)


def _read_entry(entry: Fields) -> dict[str, Any]:
    entry.allow_only(["key", "user", *COLUMNS])
    return _read_pair(entry) | {
        "key": entry.text("key", None),
        "user": entry.text("user", None),
        "probability": entry.number("probability", 1.0, least=0, most=1),
    }


def _read_pair(entry: Fields) -> dict[str, Any]:
    keep_for = entry.duration("tau", 0.0)
    if entry.text("omega", "").strip().lower().replace("-", "_") == "off_period":
        deaf_for = _END_OF_OFF_PERIOD
    else:
        deaf_for = entry.duration("omega", math.inf)
    if deaf_for < keep_for:
        raise entry.error("omega", f"is {deaf_for:g}, below tau ({keep_for:g}). It must be at least tau.")
    return {"probability": 1.0, "tau": keep_for, "omega": deaf_for}


def _check_entries(choices: pl.DataFrame, entries: list[Fields], demand: Demand) -> None:
    total = pl.col("probability").sum().over("key", "user")
    for name, broken, problem in (
        ("key", ~pl.col("key").is_in(demand.table["key"].implode()), "is not an item of the demand."),
        ("user", ~pl.col("user").is_in(demand.table["user"].implode()), "is not a user of the demand."),
        (
            "tau",
            pl.len().over("key", "user") > MAX_CHOICES,
            f"is in a mixture of over {MAX_CHOICES} entries.",
        ),
        ("probability", (total - 1).abs() > _SUM_WITHIN, "must add up to 1 over the entries of a mixture."),
    ):
        if len(culprits := choices.filter(broken)["entry"]):
            raise entries[culprits[0]].error(name, problem)


def _closest(mixtures: pl.DataFrame, rows: pl.DataFrame) -> pl.Series:
    numbered = mixtures.select("key", "user").with_row_index("mixture")
    nobody = pl.lit(None, pl.String)
    ways = [{}, {"user": nobody}, {"key": nobody}, {"user": nobody, "key": nobody}]
    matches = [
        rows.with_columns(**unnamed).join(
            numbered, on=["key", "user"], how="left", nulls_equal=True, maintain_order="left"
        )["mixture"]
        for unnamed in ways
    ]
    return pl.select(pl.coalesce(matches)).to_series()
