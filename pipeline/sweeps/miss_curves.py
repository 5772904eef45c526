"""`mrc`: a policy's hit ratio against its size or lifetime."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats
from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.units import parse_capacity, parse_duration, refuse_fraction, split_list
from pipeline.simulation.curves.lru import lru_curve
from pipeline.simulation.curves.sampling import sampled_curve
from pipeline.simulation.curves.timers import lifetime_grid, timer_curves
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from pipeline.traces.sources import Source, open_trace
from pipeline.traces.store import Trace

MAX_POINTS = 10_000_000
MAX_REPLAYED_POINTS = 1000


@dataclass(frozen=True)
class Curve:
    """`table` has `capacity` and `hit_ratio`, with `error` when sampled; or `ttl`, `hit_ratio` and
    `mean_occupancy`. `timed` is false when a TTL counts requests."""

    policy: str
    unit: str
    timed: bool
    table: pl.DataFrame


def mrc(
    trace: Source,
    *,
    policy: str = "lru",
    capacity: Any = None,
    ttl: Any = None,
    bytes: bool = False,
    points: int = 25,
    sample: float | None = None,
    seed: int = 0,
    **reading: Any,
) -> Curve:
    """The hit ratio at each `capacity` or `ttl`, or else at `points` values spread on a log scale.

    LRU and the restarting TTL are exact, from one pass. Other policies are replayed, on a share `sample`
    of the items if that is given.
    """
    in_bytes = bytes
    checked = Fields({"points": points, "sample": sample, "seed": seed})
    points = checked.integer("points", least=1, most=MAX_POINTS)
    sample = checked.number("sample", None, above=0, most=1)
    policy = policy.strip().lower() if policy.strip().lower() in ("lru", "ttl") else policy
    by_lifetime = policy == "ttl" or bool(split_list(ttl))
    if by_lifetime and (split_list(capacity) or sample or policy not in ("lru", "ttl")):
        raise InputError(
            "The TTL curve is exact and has no capacity. Leave out --capacity, --sample and --policy."
        )
    opened = open_trace(trace, **reading)
    if in_bytes:
        opened.resolve(parse_capacity("100%", in_bytes))
    if by_lifetime:
        return _lifetime_curve(opened, ttl, in_bytes, points)
    capacities, in_bytes = _capacities(opened, capacity, in_bytes, points)
    table = _hit_ratios(opened, policy, capacities, in_bytes, sample, checked.integer("seed"))
    return Curve(policy, "bytes" if in_bytes else "items", opened.timed, table)


def _lifetime_curve(trace: Trace, asked: Any, in_bytes: bool, points: int) -> Curve:
    for text in split_list(asked):
        refuse_fraction(text)
    listed = [parse_duration(text, "ttl") for text in split_list(asked)]
    seconds = np.unique(listed) if listed else lifetime_grid(trace, points)
    curves = timer_curves(trace, seconds, in_bytes=in_bytes)
    table = pl.DataFrame(
        {"ttl": seconds, "hit_ratio": curves.hit_ratio, "mean_occupancy": curves.mean_occupancy}
    )
    return Curve("ttl", "bytes" if in_bytes else "items", trace.timed, table)


def _capacities(trace: Trace, asked: Any, in_bytes: bool, points: int) -> tuple[Floats, bool]:
    if split_list(asked) == ["all"]:
        if in_bytes:
            raise InputError("--capacity all lists every number of items. In bytes, raise --points instead.")
        return np.arange(1.0, trace.items + 1), False
    for text in split_list(asked):
        refuse_fraction(text)
    listed = [parse_capacity(text, in_bytes) for text in split_list(asked)]
    if len({capacity.in_bytes for capacity in listed}) > 1:
        raise InputError("--capacity mixes items and bytes. Give one curve one unit.")
    if listed:
        return np.unique([trace.resolve(capacity) for capacity in listed]), listed[0].in_bytes
    whole = trace.resolve(parse_capacity("100%", in_bytes))
    smallest = max(whole / trace.items, whole / 10_000, 1)
    return np.unique(np.geomspace(whole, smallest, points).round()), in_bytes


def _hit_ratios(
    trace: Trace, policy: str, capacities: Floats, in_bytes: bool, sample: float | None, seed: int
) -> pl.DataFrame:
    table = pl.DataFrame({"capacity": capacities.astype(np.int64)})
    first = make_job(trace, policy, capacities[0], in_bytes=in_bytes, seed=seed, windows=1)
    if not first.policy.needs_capacity:
        raise InputError(f"policy {policy} has no capacity to vary. For lifetimes, use --policy ttl alone.")
    if first.label == "lru" and sample is None:
        return table.with_columns(hit_ratio=lru_curve(trace, capacities, in_bytes=in_bytes))
    if len(capacities) > MAX_REPLAYED_POINTS:
        raise InputError(f"This curve is replayed point by point. Ask for at most {MAX_REPLAYED_POINTS:,}.")
    jobs = [replace(first, capacity=capacity) for capacity in capacities.tolist()]
    if sample is None:
        return table.with_columns(hit_ratio=pl.Series([run.row["hit_ratio"] for run in run_all(jobs)]))
    hit_ratio, error = sampled_curve(jobs, sample, seed)
    return table.with_columns(hit_ratio=hit_ratio, error=error)
