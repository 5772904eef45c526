"""MCDP and MCD under Poisson requests: from timers to hit probabilities, and back.

A miss puts the one copy at the first level, and a hit moves it a level towards the user. When its timer
runs out, MCDP (move copy down with push) sends it a level back, and MCD (move copy down) drops it.
Panigrahy, Li, Zafari, Towsley and Yu, "A TTL-based Approach for Content Placement in Edge Networks".

An optimum may hold an item at some level and never at the one before. The papers' timers are then 0 and
infinity, and the copy never arrives. Such a level has the timer PASSED: the copy goes straight over it.
"""

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import inlined, kernel

POLICIES = ("mcdp", "mcd")
PASSED = -1.0
LONGEST = 18.0  # in mean gaps: stands in for an infinite timer, and runs out once in 66 million times


def hit_probabilities(policy: str, rate: Floats, timers: Floats, length: Ints) -> Floats:
    """[flows, levels]: the share of time, and so of requests, for which each level holds the copy."""
    level = np.arange(timers.shape[1])
    gaps = np.clip(rate[:, None] * timers, 0, 700)
    restarts = (policy == "mcdp") | (level == length[:, None] - 1)
    with np.errstate(divide="ignore"):
        log_step = np.log(-np.expm1(-gaps)) + np.where(restarts, gaps, 0)
    passed = timers == PASSED
    log_odds = np.cumsum(np.where(passed, 0, log_step), axis=1)
    log_odds[passed | (level >= length[:, None])] = -np.inf
    largest = np.maximum(log_odds.max(axis=1, keepdims=True), 0)
    odds = np.exp(log_odds - largest)
    return odds / (np.exp(-largest) + odds.sum(axis=1, keepdims=True))


@inlined
def set_timers(push: bool, rate: float, held: Floats, length: int, timers: Floats) -> None:
    """One flow's timers, all finite, for the hit probabilities `held`. Level -1 is the origin."""
    above, share, missed = -1, 0.0, 1.0
    for level in range(length - 1, -2, -1):
        if level >= 0:
            missed -= held[level]
            timers[level] = PASSED if above >= 0 else 0.0
        own = held[level] if level >= 0 else max(missed, 1e-300)
        if own <= 0:
            continue
        if above >= 0:
            restarts = push or above == length - 1
            own = max(
                own, share * (np.exp(-LONGEST) if restarts else 1.0)
            )  # as far as a finite timer reaches
            gaps = np.log1p(share / own) if restarts else -np.log1p(-share / own)
            timers[above] = min(gaps, LONGEST) / rate
        above, share = level, own


@kernel
def _set_all_timers(push: bool, rate: Floats, held: Floats, length: Ints, timers: Floats) -> None:
    for flow in range(len(rate)):
        set_timers(push, rate[flow], held[flow], length[flow], timers[flow])


def timers_for(policy: str, rate: Floats, held: Floats, length: Ints) -> Floats:
    timers = np.zeros(held.shape)
    _set_all_timers(policy == "mcdp", np.array(rate), np.ascontiguousarray(held), length, timers)
    return timers


def moves_per_request(policy: str, length: Ints, levels: int) -> Floats:
    """[flows, 1 + levels]: the moves that a request answered by the origin, or by each level, leads to.

    Under MCDP every move up from a cache is matched by a push back, so moves are linear in the hit
    probabilities for both policies. Dropping a copy is not a move.
    """
    below_the_edge = np.arange(levels + 1) < length[:, None]
    moves = np.where(below_the_edge, 2.0 if policy == "mcdp" else 1.0, 0.0)
    moves[:, 0] = 1
    return moves
