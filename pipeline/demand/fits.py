"""A fit: a model of the gaps of each item and pooled class, and the demand that they forecast."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pipeline.base.atomic import PathLike
from pipeline.base.parquet import damaged, read_table, write_table
from pipeline.demand.distributions.empirical import Curves
from pipeline.demand.distributions.registry import EMPIRICAL
from pipeline.demand.models import MODELS, PARAMETERS, Demand

UNSEEN = "unseen"
COLUMNS: dict[str, Any] = {
    "key": pl.String,
    "requests": pl.Int64,
    "model": pl.String,
    **dict.fromkeys(("rate", *PARAMETERS), pl.Float64),
    **dict.fromkeys(("user", "kind", "class"), pl.String),
    "size": pl.Float64,
    "gaps": pl.Int64,
    **dict.fromkeys(("pooled", "converged"), pl.Boolean),
    **dict.fromkeys(("pace", "bic", "ks_distance", "p_value"), pl.Float64),
    **dict.fromkeys(("lag_correlation", "renewal_p_value"), pl.Float64),
    **dict.fromkeys(("shortest_gap", "off_share", "off_p_value", "short_gap_ratio"), pl.Float64),
    **dict.fromkeys(("followers", "first_rate"), pl.Float64),
    **dict.fromkeys(("survival", "ended", "censored"), pl.List(pl.Float64)),
}
_HEADER = ("summary", "edges", "source", "catalogue")


@dataclass(frozen=True)
class Fit:
    """`table` has a row for each item, one for unseen items and one for each class; `kind` says which.

    Its list columns have a value for each of the bins that end at `edges`. `source` is the fingerprint of
    the trace, and `catalogue` its distinct items and bytes.
    """

    table: pl.DataFrame
    summary: dict[str, Any]
    edges: list[float]
    source: str
    catalogue: tuple[int, int | None]
    path: Path | None = None

    @classmethod
    def load(cls, path: PathLike) -> Fit:
        table, header = read_table(path, "fit")
        missing = [name for name in _HEADER if name not in header]
        if missing := missing + [name for name, kind in COLUMNS.items() if table.schema.get(name) != kind]:
            raise damaged(path, "fit", f"it lacks {missing[0]}")
        if not table["model"].is_in(MODELS).fill_null(False).all():
            raise damaged(path, "fit", "it names an unknown model")
        header["catalogue"] = tuple(header["catalogue"])
        return cls(table=table, path=Path(path), **{name: header[name] for name in _HEADER})

    def save(self, path: PathLike) -> Fit:
        header = {name: getattr(self, name) for name in _HEADER}
        return replace(self, path=write_table(path, "fit", self.table, header))

    @cached_property
    def demand(self) -> Demand:
        """The traffic to expect after the fitted part: what optimisers plan for."""
        rows = self.table.filter(pl.col("kind") != "class")
        numbers, curves = self._curves(rows)
        table = rows.select(
            "key",
            "user",
            "model",
            "rate",
            pl.col("size").fill_null(1.0),
            *PARAMETERS,
            "followers",
            "first_rate",
        ).with_columns(broadcast_rate=pl.lit(None, pl.Float64), curve=numbers)
        return Demand(
            table,
            timed=self.summary["timed"],
            source=self.source,
            name=str(self.path or f"the fit of {self.summary['trace']}"),
            sized=self.catalogue[1] is not None,
            horizon=self.edges[-1],
            users=self.summary["users"],
            pairs=self.summary["pairs"],
            catalogue=self.catalogue,
            curves=curves,
            notes=tuple(self.summary["notes"]),
        )

    def _curves(self, rows: pl.DataFrame) -> tuple[pl.Series, Curves]:
        """A thin empirical row has its class's hazard times its pace; equal rows share one curve."""
        empirical = pl.col("model") == EMPIRICAL
        rows = rows.select(
            "class", "pace", "survival", own=pl.when(empirical & ~pl.col("pooled")).then(pl.row_index())
        )
        shared = rows.drop_nulls("pace").select("class", "pace").unique(maintain_order=True)
        classes = self.table.filter(pl.col("kind") == "class").select("class", "survival")
        own = rows.drop_nulls("own")
        lines = pl.concat(
            [
                own.select("survival", pace=1.0),
                shared.join(classes, on="class", maintain_order="left").select("survival", "pace"),
            ]
        )
        survival = (
            lines["survival"].list.to_array(len(self.edges)).to_numpy() ** lines["pace"].to_numpy()[:, None]
        )
        numbered = rows.join(
            shared.with_row_index("shared", offset=own.height),
            on=["class", "pace"],
            how="left",
            maintain_order="left",
        )
        numbers = numbered.select(pl.coalesce(pl.col("own").rank("ordinal") - 1, "shared")).to_series()
        return numbers.cast(pl.Float64), Curves(np.array(self.edges), survival)
