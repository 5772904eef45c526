"""Each item's own timer from a plan, restarted by every request, with no limit on memory.

A plan made user by user runs a cache for each, and its occupancy is that of an average one.
"""

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.base.errors import InputError
from pipeline.base.parquet import damaged
from pipeline.base.progress import log
from pipeline.demand.pairs import Pairs
from pipeline.plans.matching import plan_rows
from pipeline.plans.plan import Plan
from pipeline.simulation.policy import Cache, Outcome, Policy, Setup
from pipeline.simulation.timers.timer_table import NOT_STORED, TimerCache
from pipeline.traces.chunk import Chunk, make_chunk
from pipeline.traces.store import Trace


class PlannedTtl(TimerCache):
    def __init__(self, timers: Floats, restarts: bool) -> None:
        super().__init__(len(timers), restarts)
        self.timers = timers

    def lifetimes(self, chunk: Chunk) -> Floats:
        return self.timers.take(chunk.item)

    def summary(self) -> dict[str, None]:
        """The plan's forecasts are for timers that restart."""
        return {} if self.table.restarts else dict.fromkeys(("predicted_hit_ratio", "predicted_occupancy"))


class PersonalTtl(Cache):
    columns = ("op", "user")
    expires = True

    def __init__(self, plan: Plan, trace: Trace, restarts: bool) -> None:
        if not trace.users:
            raise InputError(f"The plan gives each user a cache, and {trace.name} has no user column.")
        self.users = trace.users
        self.pairs = Pairs(trace.chunks(["user"]))
        self.caches = PlannedTtl(_timers(plan)[_pair_rows(plan, trace, self.pairs)], restarts)

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        self.caches.serve(make_chunk(**chunk._asdict() | {"item": self.pairs.number(chunk)}), outcome)
        outcome.held[:] /= self.users
        outcome.area[:] /= self.users


def _timers(plan: Plan) -> Floats:
    """The lifetime for each row of the plan, and then for row -1: the items that it does not cover."""
    if (
        not plan.table.schema.get("ttl", pl.Null).is_numeric()
        or not (plan.table["ttl"].to_numpy() >= 0).all()
    ):
        raise damaged(plan.path or "The plan", "plan", "a ttl is missing or negative")
    timers = np.append(plan.table["ttl"].to_numpy(), float(plan.settings.get("min_ttl") or 0))
    return np.where(timers > 0, timers, NOT_STORED)


def _pair_rows(plan: Plan, trace: Trace, pairs: Pairs) -> Ints:
    by_item = plan_rows(plan, trace)
    if "user" not in plan.table.columns:
        return by_item[pairs.item]
    rows = plan.table.select("key", "user").with_row_index("row")
    unseen = rows.filter(pl.col("key").is_null())["row"]
    named = pl.DataFrame(
        {"key": trace.keys().gather(pairs.item), "user": trace.keys("user").gather(pairs.user)}
    )
    own = rows.unique(["key", "user"], keep="first")
    matched = named.join(own, on=["key", "user"], how="left", maintain_order="left")["row"]
    return matched.cast(pl.Int64).fill_null(unseen[0] if len(unseen) else -1).to_numpy()


def _build(setup: Setup) -> Cache:
    plan = setup.plan
    assert plan is not None
    if plan.source == setup.trace.fingerprint and not setup.warmup:
        log.info("This replay counts requests that the fit saw. To test it, use fit --train and --warmup.")
    restarts = setup.parameters.flag("reset", True)
    if plan.settings.get("per_user"):
        return PersonalTtl(plan, setup.trace, restarts)
    return PlannedTtl(_timers(plan)[plan_rows(plan, setup.trace)], restarts)


POLICY = Policy(
    _build,
    {"reset": "whether a hit restarts the timer (true)"},
    needs_capacity=False,
    plan_kinds=("ttl",),
    splits_by_item=True,
)
