"""What a plan says about each pair of a user and an item. They are matched by key, never by id."""

from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.base.arrays import Ids, Ints
from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.parquet import damaged
from pipeline.base.progress import log
from pipeline.demand.pairs import pair_codes
from pipeline.plans.matching import plan_rows
from pipeline.plans.plan import Plan
from pipeline.simulation.users.user_caches import BROADCASTS, require_users
from pipeline.traces.store import Trace

UNPLANNED = -1


class PlannedPairs:
    """A pair takes its own row, else the row for unseen items, else none."""

    def __init__(self, plan: Plan, trace: Trace) -> None:
        require_users(trace)
        place = plan.path or "The plan"
        if missing := {"key", "user", "broadcast_rate"} - set(plan.table.columns):
            raise damaged(place, "plan", f"it has no {min(missing)} column")
        settings = Fields(plan.settings, str(place))
        self.broadcasts = settings.choice("broadcasts", BROADCASTS)
        rates = plan.table["broadcast_rate"].cast(pl.Float64, strict=False).fill_nan(None).fill_null(0.0)
        self.broadcast_rates = np.append(rates.to_numpy(), 0.0)  # by row, and last for UNPLANNED
        if self.broadcasts == "event-driven" and settings.integer("users") != trace.users:
            log.warning(
                "The plan is for %s users and %s has %s, so its prediction does not hold here.",
                *(f"{settings.integer('users'):,}", trace.name, f"{trace.users:,}"),
            )

        named = plan.table.select("key", "user").with_row_index("row")
        by_key = plan_rows(replace(plan, table=named), trace)  # also refuses a plan for other traffic
        shared = np.append(named["user"].is_null().to_numpy(), False)
        unseen = named.filter(pl.col("key").is_null() & pl.col("user").is_null())["row"]
        self._by_item = np.where(shared[by_key], by_key, unseen[0] if len(unseen) else UNPLANNED)

        own = named.join(_numbered(trace, "user", "user"), on="user").join(
            _numbered(trace, "item", "key"), on="key"
        )
        if named["user"].count() and not own.height:
            raise InputError(
                f"{place} was made for another trace: it knows no user of {trace.name}. Plan again."
            )
        codes = pair_codes(own["user_id"].to_numpy(), own["item_id"].to_numpy())
        order = np.argsort(codes)
        self._codes, self._own_rows = codes[order], own["row"].to_numpy()[order]

    def rows(self, user: Ids, item: Ids) -> Ints:
        if not len(self._codes):
            return self._by_item[item]
        codes = pair_codes(user, item)
        nearest = np.minimum(np.searchsorted(self._codes, codes), len(self._codes) - 1)
        return np.where(self._codes[nearest] == codes, self._own_rows[nearest], self._by_item[item])


def _numbered(trace: Trace, column: str, name: str) -> pl.DataFrame:
    return trace.keys(column).alias(name).to_frame().with_row_index(f"{column}_id")
