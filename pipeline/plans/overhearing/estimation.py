"""The estimation phase: how often listening pays when the only broadcasts are other users' misses.

No closed form is known, so each item's users are simulated. Items do not affect each other, and those that
differ only in their time scale are simulated once.
"""

import heapq
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import inlined, kernel
from pipeline.base.errors import InputError
from pipeline.plans.overhearing.audience import Audience
from pipeline.plans.overhearing.closed_forms import Yield
from pipeline.plans.overhearing.timers import Timers

MAX_REQUESTS = 200_000_000
_REQUESTS_IN_ALL = 3_000_000
_REQUESTS_PER_ITEM = 300_000
# Long OFF periods freeze the users' phases, so many short runs estimate better than a long one.
_GAPS_PER_RUN = 20
_SETTLING_SHARE = 0.2
_ALIKE_WITHIN = 0.01


class Crowds(NamedTuple):
    """Rows `bounds[i]` to `bounds[i + 1]` are the users of one item."""

    bounds: Ints
    seed: Ints
    runs: Ints
    duration: Floats
    first_rate: Floats
    members: Ints  # this and the next two are by row
    off_period: Floats
    on_rate: Floats


def estimate_overheard(audience: Audience, timers: Timers, seed: int, duration: float | None = None) -> Yield:
    """What each choice's omega yields while everyone runs `timers`.

    `duration` is the paper's T, in seconds; by default each item gets as long as its rates need. A row
    that makes no request in that time is taken to overhear always, which errs towards too much memory.
    """
    listens = np.isfinite(timers.deaf_for) & (timers.probability > 0)
    heard = Yield(listens.astype(float), np.zeros(listens.shape))
    listened_to = np.bincount(audience.item, listens.any(axis=1)) > 0
    rows = np.flatnonzero(listened_to[audience.item] & (audience.rate > 0))
    if not len(rows):
        return heard
    rows = rows[np.argsort(audience.item[rows], kind="stable")]
    stand_ins = rows if audience.personal or duration else _first_alike(audience, timers, rows)
    simulated = rows[stand_ins == rows]
    requests = np.zeros(len(simulated))
    totals = Yield._make(np.zeros((len(simulated), listens.shape[1])) for _ in Yield._fields)
    crowds = _crowds(audience, simulated, seed, duration)
    _simulate(crowds, timers.take(simulated), 0.0 if duration else _SETTLING_SHARE, requests, totals)
    seen = requests > 0
    for estimate, total in zip(heard, totals, strict=True):
        estimate[simulated[seen]] = total[seen] / requests[seen, None]
        estimate[rows] = estimate[stand_ins]
    return heard


def _members(audience: Audience, rows: Ints) -> Ints:
    return np.maximum(audience.followers[rows].round(), 1).astype(np.int64)


@np.errstate(divide="ignore")
def _first_alike(audience: Audience, timers: Timers, rows: Ints) -> Ints:
    """For each row, the first that is all but the same once time is counted in ON periods."""
    on_rate, own = audience.on_rate[rows, None], timers.take(rows)
    ages = np.column_stack([audience.off_period[rows], own.keep_for, own.deaf_for]) * on_rate
    scaled = np.log1p(np.column_stack([ages, audience.first_rate[rows, None] / on_rate]))
    traits = np.column_stack([(scaled / _ALIKE_WITHIN).round(), own.probability, _members(audience, rows)])
    frame = pl.DataFrame(traits, orient="row")
    return frame.with_columns(row=rows).select(pl.col("row").first().over(frame.columns))["row"].to_numpy()


def _crowds(audience: Audience, rows: Ints, seed: int, duration: float | None) -> Crowds:
    items, starts = np.unique(audience.item[rows], return_index=True)
    members, rate = _members(audience, rows), audience.rate[rows]
    # A user's own first request is no broadcast for that user.
    first_rate = np.maximum(np.add.reduceat(audience.first_rate[rows], starts) - 1 / audience.duration, 0)
    total_rate = np.add.reduceat(members * rate, starts) + first_rate
    if duration:
        durations, runs = np.full(len(items), duration), np.ones(len(items))
    else:
        share = min(_REQUESTS_IN_ALL / len(items), _REQUESTS_PER_ITEM)
        affordable = np.maximum(share, _GAPS_PER_RUN * np.add.reduceat(members, starts)) / total_rate
        durations = np.minimum(_GAPS_PER_RUN / np.minimum.reduceat(rate, starts), affordable)
        runs = (affordable / durations).round()
    if (work := (runs * (durations * total_rate + np.add.reduceat(members, starts))).sum()) > MAX_REQUESTS:
        raise InputError(
            f"The estimation phase would simulate {work:,.0f} requests, and the limit is {MAX_REQUESTS:,}. "
            f"Lower {'estimation_time' if duration else 'users, or plan for time-driven broadcasts'}."
        )
    return Crowds(
        bounds=np.append(starts, len(rows)),
        seed=2 * items + seed,
        runs=runs.astype(np.int64),
        duration=durations,
        first_rate=first_rate,
        members=members,
        off_period=audience.off_period[rows],
        on_rate=audience.on_rate[rows],
    )


@inlined
def _uniform() -> float:
    return np.random.random()  # noqa: NPY002 (a kernel has a generator of its own)


@inlined
def _wait(rate: float) -> float:
    return -np.log(1 - _uniform()) / rate


@kernel
def _steady_start(crowds: Crowds, item: int) -> list[tuple[float, float, int]]:
    """A heap of (next request, last request, row). Row -1 stands for newcomers, who always miss."""
    upcoming = [(_wait(crowds.first_rate[item]), 0.0, -1)]
    for row in range(crowds.bounds[item], crowds.bounds[item + 1]):
        off_period, on_rate = crowds.off_period[row], crowds.on_rate[row]
        for _ in range(crowds.members[row]):
            age = _uniform() * (off_period + 1 / on_rate)
            if age > off_period:
                age = off_period + _wait(on_rate)
            heapq.heappush(upcoming, (max(off_period - age, 0.0) + _wait(on_rate), -age, row))
    return upcoming


@inlined
def _first_after(misses: list[float], time: float) -> float:
    low, high = 0, len(misses) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if misses[middle] > time else (middle + 1, high)
    return misses[low]


@kernel
def _simulate(crowds: Crowds, timers: Timers, settling: float, requests: Floats, totals: Yield) -> None:
    """A request is overheard if anyone has missed since its user began to listen: no cache is needed."""
    probability, keep_for, deaf_for = timers
    for item in range(len(crowds.runs)):
        np.random.seed(crowds.seed[item])  # noqa: NPY002
        for _ in range(crowds.runs[item]):
            upcoming, misses = _steady_start(crowds, item), [-np.inf]
            while upcoming[0][0] < crowds.duration[item]:
                now, last, row = upcoming[0]
                if row < 0:
                    misses.append(now)
                    heapq.heapreplace(upcoming, (now + _wait(crowds.first_rate[item]), now, row))
                    continue
                off_period, counted = crowds.off_period[row], now >= settling * crowds.duration[item]
                requests[row] += counted
                hit, draw = False, _uniform()
                for choice in range(probability.shape[1]):
                    heard = misses[-1] > last + deaf_for[row, choice]
                    if 0 <= draw < probability[row, choice]:
                        hit = heard or now - last <= keep_for[row, choice]
                    draw -= probability[row, choice]
                    if heard and counted:
                        totals.hit[row, choice] += 1
                        if deaf_for[row, choice] < off_period:
                            age = _first_after(misses, last + deaf_for[row, choice]) - last
                            totals.held_off[row, choice] += max(1 - age / off_period, 0.0)
                if not hit:
                    misses.append(now)
                heapq.heapreplace(upcoming, (now + off_period + _wait(crowds.on_rate[row]), now, row))
