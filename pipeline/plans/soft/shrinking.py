"""Soft-TTL, solved by its structure.

At the optimum w'(fraction) × hazard is the same in every partly held block of an item. So one anchor fixes a
whole profile: the first block that is not held whole, and its fraction. Each item's anchor is where

    (1 − θ) log(w'(fraction) × hazard) − θ log(utility) = level,    θ = α / (1 + α),

which holds from α = 0 to α = ∞ without overflow, and one search over the level fills the capacity. At α = ∞
memory that the worst item cannot use goes to the next worst.
"""

import math
from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.compiled import inlined, kernel
from pipeline.plans.pricing import blend, bracket
from pipeline.plans.soft.blocks import Blocks, pool_blocks
from pipeline.plans.soft.problem import Problem, Solution
from pipeline.plans.soft.utility import LOGARITHMIC

_LN2 = math.log(2)
_LEAST_LOG_FRACTION = -700.0


class _Curves(NamedTuple):
    """With a power for w, `tail` is the utility of a block and all after it when that block is held whole."""

    blocks: Blocks
    log_hazard: Floats
    decline: Floats  # with a power for w, a block's fraction over that of the block before
    tail: Floats
    exponent: float
    fairness: float  # θ


def solve_soft(problem: Problem) -> Solution:
    curves = _curves(problem)
    items = len(problem.requests)
    anchors, anchor_fractions = np.zeros(items, np.int64), np.zeros(items)

    def cost_at(level: float) -> float:
        return _place_anchors(curves, level, anchors, anchor_fractions)

    cheap, dear = bracket(cost_at, problem.capacity)
    # With a linear w the cost jumps at the price, and a mixture of the two sides is optimal.
    weight = blend(cost_at(cheap), cost_at(dear), problem.capacity)
    fractions = np.zeros(problem.requests.shape)
    for level, share in ((dear, 1 - weight), (cheap, weight)):
        cost_at(level)
        _add_profiles(curves, anchors, anchor_fractions, share, fractions)
    np.minimum(fractions, 1.0, out=fractions)
    log_price = dear * (1 + problem.alpha)
    has_price = math.isfinite(log_price) and log_price < -_LEAST_LOG_FRACTION
    return Solution(fractions, price=math.exp(log_price) if has_price else None)


def _curves(problem: Problem) -> _Curves:
    blocks, exponent = pool_blocks(problem.requests, problem.memory), problem.utility.exponent
    log_hazard = np.log(blocks.hazard)
    decline, tail = np.zeros(len(log_hazard)), blocks.requests
    if 0 < exponent < 1:
        log_decline = np.minimum(np.diff(log_hazard, prepend=0.0), 0) / (1 - exponent)
        decline, tail = np.exp(log_decline), np.exp(exponent * log_decline)
        _sum_tails(blocks, tail)
    return _Curves(blocks, log_hazard, decline, tail, exponent, 1 - 1 / (1 + problem.alpha))


@kernel
def _sum_tails(blocks: Blocks, tail: Floats) -> None:
    """`tail` comes in as each block's worth over that of the block before."""
    for item in range(len(blocks.starts) - 1):
        later = 0.0
        for block in range(blocks.starts[item + 1] - 1, blocks.starts[item] - 1, -1):
            decline = tail[block]
            tail[block] = blocks.requests[block] + later
            later = decline * tail[block]


@inlined
def _at_anchor(curves: _Curves, anchor: int, end: int, log_fraction: float) -> tuple[float, float, float]:
    """The left side of the condition, its slope in `log_fraction`, and the item's occupancy."""
    blocks, exponent = curves.blocks, curves.exponent
    fraction = math.exp(log_fraction)
    if exponent == LOGARITHMIC:
        value = math.log1p(fraction)
        earned, requests, spent = (
            value * blocks.requests[anchor],
            blocks.requests[anchor],
            fraction * blocks.memory[anchor],
        )
        scale = (1 + fraction) / blocks.hazard[anchor]
        for block in range(anchor + 1, end):
            later = scale * blocks.hazard[block] - 1
            if later <= 0:
                break
            earned += blocks.requests[block] * (value + curves.log_hazard[block] - curves.log_hazard[anchor])
            requests += blocks.requests[block]
            spent += later * blocks.memory[block]
        log_margin, margin_slope = -value - math.log(_LN2), -fraction / (1 + fraction)
        earned, earned_slope = earned / _LN2, -margin_slope * requests / _LN2
    else:
        earned = curves.tail[anchor] * math.exp(exponent * log_fraction)
        spent = curves.tail[anchor] / blocks.hazard[anchor] * fraction
        log_margin, margin_slope = math.log(exponent) + (exponent - 1) * log_fraction, exponent - 1
        earned_slope = exponent * earned
    utility, fairness = max(blocks.requests_before[anchor] + earned, 1e-305), curves.fairness
    return (
        (1 - fairness) * (log_margin + curves.log_hazard[anchor]) - fairness * math.log(utility),
        (1 - fairness) * margin_slope - fairness * earned_slope / utility,
        blocks.memory_before[anchor] + spent,
    )


@kernel
def _place_anchors(curves: _Curves, level: float, anchors: np.ndarray, fractions: Floats) -> float:
    """Find every item's anchor at `level`, and return the total occupancy."""
    starts = curves.blocks.starts
    total = 0.0
    for item in range(len(anchors)):
        end = starts[item + 1]
        anchor, last = starts[item], end - 1
        while anchor < last:
            middle = (anchor + last) // 2
            if _at_anchor(curves, middle, end, 0.0)[0] >= level:
                anchor = middle + 1
            else:
                last = middle

        log_fraction, low, high = 0.0, _LEAST_LOG_FRACTION, 0.0
        if _at_anchor(curves, anchor, end, low)[0] < level:
            log_fraction = high = low
        spent = 0.0
        for _ in range(100):
            value, slope, spent = _at_anchor(curves, anchor, end, log_fraction)
            low, high = (log_fraction, high) if value >= level else (low, log_fraction)
            newton = log_fraction - (value - level) / slope
            if high - low < 1e-12 or abs(newton - log_fraction) < 1e-12:
                break
            log_fraction = newton if low < newton < high else (low + high) / 2
        anchors[item] = anchor
        fractions[item] = math.exp(log_fraction) if log_fraction > _LEAST_LOG_FRACTION else 0.0
        total += spent
    return total


@kernel
def _add_profiles(
    curves: _Curves, anchors: np.ndarray, anchor_fractions: Floats, share: float, profiles: Floats
) -> None:
    blocks = curves.blocks
    for item, anchor in enumerate(anchors):
        fraction, step = 1.0, 0
        for block in range(blocks.starts[item], blocks.starts[item + 1]):
            if block == anchor:
                fraction = anchor_fractions[item]
            elif block > anchor and curves.exponent == LOGARITHMIC:
                later = (1 + fraction) * blocks.hazard[block] / blocks.hazard[block - 1] - 1
                fraction = max(min(later, fraction), 0.0)
            elif block > anchor:
                fraction *= curves.decline[block]
            while step <= blocks.last_step[block]:
                profiles[item, step] += share * fraction
                step += 1
