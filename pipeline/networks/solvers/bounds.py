"""Upper bounds on the objective, by Lagrangian duality: any prices give one, and good prices a tight one."""

from dataclasses import replace

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.networks.network import Flows, sum_by
from pipeline.networks.objective import Objective

SPLITS = 14
HALVINGS = 30
_LOG_PRICE_RANGE = 400.0


def without_copy_limit(flows: Flows, objective: Objective, usage: Floats) -> tuple[float, Floats, Floats]:
    """The papers' bound, which lets every cache on a path hold the item at once; its h and its prices."""
    capacity = flows.network.capacity
    low, high = np.full(len(capacity), -_LOG_PRICE_RANGE), np.full(len(capacity), _LOG_PRICE_RANGE)
    for _ in range(42):
        middle = (low + high) / 2
        held = objective.best_at(usage * np.exp(middle)[flows.cache])
        too_full = flows.by_cache(usage * held) > capacity
        low, high = np.where(too_full, middle, low), np.where(too_full, high, middle)
    prices = np.where(low > -_LOG_PRICE_RANGE, np.exp(high), 0.0)  # a cache that never filled is free
    charged = usage * prices[flows.cache]
    bound = objective.surplus_at(charged) + float(prices @ capacity)
    return bound, objective.best_at(charged) * flows.used, prices


def shared_surplus(
    flows: Flows, objective: Objective, cache_price: Floats, flow_price: Floats, ceiling: Floats
) -> Floats:
    """At least the most that each copy can earn at these prices, however many paths share it.

    A copy costs c·(1 − Π(1 − h)), which is not convex, so a local search would not give a bound. But
    Π(1 − h) is the maximum over s in [0, 1] of s·Σlog(1 − h) + s − s·log(s), and for a fixed s the paths
    part. What they earn is convex in s, so chords bound it from above; the worst chord is split each round.
    `ceiling` is a limit on each h that is known to hold.
    """
    copies, used = flows.copies, flows.used
    cost = np.maximum(cache_price[copies.cache] * copies.size, 1e-300)
    paths = replace(
        objective,
        weight=objective.weight[used],
        shift=objective.shift[used],
        gain=(objective.gain - flow_price)[used],
    )
    copy = copies.of_flow[used]

    def earned(absent: Floats) -> Floats:
        return sum_by(copy, _earned_with_barrier(paths, (cost * absent)[copy], ceiling[used]), len(cost))

    points = np.tile([0.0, 1.0], (len(cost), 1))
    values = np.column_stack([earned(points[:, 0]), earned(points[:, 1])])
    for _ in range(SPLITS):
        split = _highest_chord(points, values, cost)[1]
        points, values = np.column_stack([points, split]), np.column_stack([values, earned(split)])
        order = np.argsort(points, axis=1)
        points, values = np.take_along_axis(points, order, 1), np.take_along_axis(values, order, 1)
    return _highest_chord(points, values, cost)[0]


def _earned_with_barrier(paths: Objective, barrier: Floats, ceiling: Floats) -> Floats:
    """At least the maximum over h of weight·u(h) + gain·h + barrier·log(1 − h)."""

    def slope(held: Floats) -> Floats:
        return paths.marginal_utilities(held) + paths.gain - barrier / (1 - held)

    held, reach = ceiling / 2, ceiling / 2
    for _ in range(HALVINGS):
        reach /= 2
        held += np.copysign(reach, slope(held))
    earned = paths.utilities(held) + paths.gain * held + barrier * np.log1p(-held)
    return earned + np.abs(slope(held)) * reach


def _highest_chord(points: Floats, values: Floats, cost: Floats) -> tuple[Floats, Floats]:
    """For each copy, the bound that its chords give, and where to split the highest."""
    left, width = points[:, :-1], np.diff(points)
    slope = np.diff(values) / np.maximum(width, 1e-300)
    with np.errstate(over="ignore"):
        peak = np.clip(np.exp(np.minimum(slope / cost[:, None], 0)), left, left + width)
    entropy = peak - peak * np.log(np.maximum(peak, 1e-300)) - 1
    height = values[:, :-1] + slope * (peak - left) + cost[:, None] * entropy
    highest = np.arange(len(cost)), height.argmax(axis=1)
    return height[highest], np.clip(peak, left + width / 20, left + width * 0.8)[highest]
