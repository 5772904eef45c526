"""Which row of a plan applies to each item of a trace. They are matched by key, never by id."""

import polars as pl

from pipeline.base.arrays import Ints
from pipeline.base.errors import InputError
from pipeline.base.parquet import damaged
from pipeline.base.progress import log
from pipeline.plans.plan import Plan
from pipeline.traces.store import Trace

LEAST_SHARED_KEYS = 0.05


def plan_rows(plan: Plan, trace: Trace) -> Ints:
    """For each item id, its row in `plan.table`: its own, else the row for unseen items, else -1."""
    if plan.table.schema.get("key") not in (pl.String, pl.Null):
        raise damaged(plan.path or "The plan", "plan", "it has no key column of text")
    rows = plan.table.select(pl.col("key").cast(pl.String)).with_row_index("row")
    unseen = rows.filter(pl.col("key").is_null())["row"]
    own = rows.drop_nulls("key").unique("key", keep="first")
    matched = trace.keys().to_frame().join(own, on="key", how="left", maintain_order="left")["row"]
    require_shared_keys(plan, trace, matched.count(), own.height)
    return matched.cast(pl.Int64).fill_null(unseen[0] if len(unseen) else -1).to_numpy()


def require_shared_keys(plan: Plan, trace: Trace, shared: int, planned: int) -> None:
    """Another day of the same traffic is welcome; a trace of some other cache is a mistake."""
    if plan.source == trace.fingerprint or not planned:
        return
    if shared < LEAST_SHARED_KEYS * min(planned, trace.items):
        raise InputError(
            f"{plan.path or 'The plan'} was made for another trace: it knows {shared:,} of the "
            f"{trace.items:,} keys of {trace.name}. Fit and optimize on this traffic."
        )
    if plan.source:
        log.info(
            "The plan was fitted on other traffic, and knows %s of these %s keys.",
            f"{shared:,}",
            f"{trace.items:,}",
        )
