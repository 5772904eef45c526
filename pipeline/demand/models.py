"""Demand: how often each item is requested, and how its gaps are distributed, stated or fitted."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.base.errors import InputError, unknown_name
from pipeline.base.units import Capacity
from pipeline.demand.distributions.distribution import Distribution
from pipeline.demand.distributions.empirical import Curves
from pipeline.demand.distributions.registry import DISTRIBUTIONS, EMPIRICAL

Rows = slice | Ints
ALL_ROWS = slice(None)
MODELS = [*DISTRIBUTIONS, EMPIRICAL]
PARAMETERS = ("shape", "scale", "off_period", "on_rate")
COLUMNS: dict[str, Any] = {
    **dict.fromkeys(("key", "user", "model"), pl.String),
    **dict.fromkeys(("rate", "size", *PARAMETERS, "broadcast_rate"), pl.Float64),
}


@dataclass(frozen=True)
class Demand:
    """`table` has a row per item, or per user and item; a null `key` is the class of items not seen yet.

    Under a timer that every request restarts, a row earns `rate * (1 - survival)` hits a second and
    occupies `rate * size * held`. A fit knows nothing beyond its `horizon`, so both stop changing there.
    `users` is set when rates are those of one user among so many, and `pairs` then counts the pairs of a
    user and an item that occur. `source` is the fingerprint of the fitted trace, and `catalogue` its
    distinct items and bytes. An empirical row names one of the `curves` in its `curve` column.
    """

    table: pl.DataFrame
    timed: bool = True
    source: str | None = None
    name: str = "the demand"
    sized: bool = False
    horizon: float = math.inf
    users: int | None = None
    pairs: int | None = None
    catalogue: tuple[int, int | None] | None = None
    curves: Curves | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def from_table(cls, frame: pl.DataFrame, **facts: Any) -> Demand:
        """Complete and check a frame. A row needs its model's parameters; a rate may stand for a scale."""
        given = frame.columns
        defaults = {"key": pl.int_range(pl.len()), "model": pl.lit("exponential")}
        try:
            table = frame.with_columns(
                (pl.col(name) if name in given else defaults.get(name, pl.lit(None))).cast(kind).alias(name)
                for name, kind in COLUMNS.items()
            )
        except pl.exceptions.PolarsError as error:
            raise InputError(f"The demand table holds text where numbers belong: {error}") from error
        facts.setdefault("sized", table["size"].count() > 0)
        table = _with_rates_and_scales(table.with_columns(pl.col("size").fill_null(1.0)))
        return cls(table.select(*COLUMNS, pl.exclude(*COLUMNS)), **facts)

    def column(self, name: str) -> Floats:
        """A column as an array, with NaN for null."""
        return self._arrays[name]

    def sizes(self, in_bytes: bool) -> Floats:
        return self.column("size") if in_bytes else np.ones(self.table.height)

    def resolve(self, capacity: Capacity) -> float:
        """A capacity in its unit. A share is of the distinct items, or of their bytes."""
        if self.catalogue:
            return capacity.resolve(*self.catalogue, self.name)
        items = self.table.select("key", "size").drop_nulls("key")
        if self.table["user"].count():
            items = items.unique("key")
        return capacity.resolve(items.height, float(items["size"].sum()) if self.sized else None, self.name)

    def survival(self, ages: Any, rows: Rows = ALL_ROWS) -> Floats:
        """P(gap > age) as [rows, ages]. `ages` is one list for all rows, or a matrix with a line for each."""
        ages = self._ages(ages, rows)
        survival = np.empty(ages.shape)
        with np.errstate(all="ignore"):
            for family, chosen, first, second in self.families(rows):
                lasts = np.isinf(family.mean(first, second))
                finite = family.survival(ages[chosen], first, second)
                survival[chosen] = np.where(np.isinf(ages[chosen]), lasts, finite)
        if self.curves and len(chosen := self._rows_of(EMPIRICAL, rows)):
            survival[chosen] = self.curves.survival(ages[chosen], self.column("curve")[rows][chosen])
        return survival

    def held(self, ages: Any, rows: Rows = ALL_ROWS) -> Floats:
        """The mean time in the cache after a request, under a timer of each age. Shaped like `survival`."""
        ages = self._ages(ages, rows)
        held = np.empty(ages.shape)
        with np.errstate(all="ignore"):
            for family, chosen, first, second in self.families(rows):
                finite = family.held(ages[chosen], first, second)
                held[chosen] = np.where(np.isinf(ages[chosen]), family.mean(first, second), finite)
        if self.curves and len(chosen := self._rows_of(EMPIRICAL, rows)):
            held[chosen] = self.curves.held(ages[chosen], self.column("curve")[rows][chosen])
        return held

    def _ages(self, ages: Any, rows: Rows) -> Floats:
        limited = np.minimum(np.atleast_1d(np.asarray(ages, np.float64)), self.horizon)
        return np.broadcast_to(limited, (len(self._models[rows]), limited.shape[-1]))

    def families(self, rows: Rows) -> Iterator[tuple[Distribution, Ints, Floats, Floats]]:
        """Each parametric family among `rows`, the places of its rows, and their parameters as columns."""
        for model, family in DISTRIBUTIONS.items():
            if len(chosen := self._rows_of(model, rows)):
                first, second = (self.column(name)[rows][chosen, None] for name in family.parameters)
                yield family, chosen, first, second

    def _rows_of(self, model: str, rows: Rows) -> Ints:
        return np.flatnonzero(self._models[rows] == MODELS.index(model))

    @cached_property
    def _models(self) -> Ints:
        return self.table["model"].cast(pl.Enum(MODELS)).to_physical().to_numpy()

    @cached_property
    def _arrays(self) -> dict[str, Floats]:
        return {column.name: column.to_numpy() for column in self.table if column.dtype == pl.Float64}


def _with_rates_and_scales(table: pl.DataFrame) -> pl.DataFrame:
    if not table.height:
        raise InputError("The demand has no rows. Give at least one item.")
    columns = {name: table[name].to_numpy(writable=True) for name in ("rate", *PARAMETERS)}
    for model in table["model"].unique():
        if model not in DISTRIBUTIONS:
            raise unknown_name("model", model, DISTRIBUTIONS)
        family, rows = DISTRIBUTIONS[model], (table["model"] == model).to_numpy()
        rate, first, second = (columns[name][rows] for name in ("rate", *family.parameters))
        with np.errstate(all="ignore"):
            if family.free_parameters == 1:
                first = np.full(len(first), family.limits[0])
            if "scale" in family.parameters:
                second = np.where(np.isnan(second), 1 / (rate * family.mean(first, np.ones(1))), second)
            rate = np.where(np.isnan(rate), 1 / family.mean(first, second), rate)
        for name, values in zip((*family.parameters, "rate"), (first, second, rate), strict=True):
            usable = values > 0 if name in ("shape", "scale") else values >= 0
            if not usable.all() or (name.endswith("rate") and np.isinf(values).any()):
                raise InputError(f"The {name} of a {model} item is missing or out of range. Correct it.")
            columns[name][rows] = values
    if not (table["size"].is_finite() & (table["size"] >= 0)).all():
        raise InputError("The size of an item is negative or not a number. Correct it.")
    return table.with_columns(pl.Series(name, values, nan_to_null=True) for name, values in columns.items())
