"""The (tau, omega) policy and its random mixtures, as arrays and as the columns of a plan."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats
from pipeline.base.errors import InputError
from pipeline.base.parquet import damaged
from pipeline.plans.plan import Plan

MAX_CHOICES = 16
COLUMNS = ("probability", "tau", "omega")


class Timers(NamedTuple):
    """[rows, choices]. Each request draws one choice of its row.

    The item is then kept until the age `keep_for` (tau), ignored on the air until the age `deaf_for`
    (omega), and from then on stored when it is next broadcast.
    """

    probability: Floats
    keep_for: Floats
    deaf_for: Floats

    @classmethod
    def certain(cls, keep_for: Any, deaf_for: Any) -> Timers:
        """One choice for each row."""
        keep, deaf = (
            np.array(ages, float).reshape(-1, 1) for ages in np.broadcast_arrays(keep_for, deaf_for)
        )
        return cls(np.ones(keep.shape), keep, deaf)

    @classmethod
    def from_columns(cls, table: pl.DataFrame) -> Timers:
        """From a list a row. Short mixtures are padded with choices that are never drawn."""
        width = table.select(pl.max_horizontal(pl.col(COLUMNS).list.len().max(), 1)).item()
        if width > MAX_CHOICES:
            raise InputError(f"A mixture has {width:,} pairs of timers, and the limit is {MAX_CHOICES}.")

        def padded(name: str, padding: float) -> Floats:
            places = (pl.col(name).list.get(i, null_on_oob=True).alias(str(i)) for i in range(width))
            return table.select(places).cast(pl.Float64).fill_null(padding).to_numpy(order="c", writable=True)

        return cls(padded("probability", 0.0), padded("tau", 0.0), padded("omega", np.inf))

    @classmethod
    def of_plan(cls, plan: Plan) -> Timers:
        place = plan.path or "The plan"
        try:
            timers = cls.from_columns(plan.table)
        except pl.exceptions.PolarsError as error:
            raise damaged(place, "plan", "it needs the list columns probability, tau and omega") from error
        if not ((timers.keep_for >= 0) & (timers.deaf_for >= timers.keep_for)).all():
            raise damaged(place, "plan", "a tau is negative, or an omega is below its tau")
        if not ((timers.probability >= 0).all() and np.allclose(timers.probability.sum(axis=1), 1)):
            raise damaged(place, "plan", "the probability of a row does not add up to 1")
        return timers

    def to_columns(self) -> pl.DataFrame:
        """A list a row, without the choices that are never drawn."""
        return pl.DataFrame(
            pl.Series(name, np.where(self.probability > 0, values, np.nan))
            .arr.to_list()
            .list.filter(pl.element().is_not_nan())
            for name, values in zip(COLUMNS, self, strict=True)
        )

    def take(self, rows: Any) -> Timers:
        return Timers._make(values[rows] for values in self)
