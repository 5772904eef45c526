"""What the kernels of per-user caches share: a record for each pair and each user, chains and timers."""

from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Ids, Index
from pipeline.base.steps import step
from pipeline.simulation import heaps
from pipeline.simulation.policy import Outcome
from pipeline.simulation.users.pair_index import NO_PAIR
from pipeline.simulation.users.schedule import next_broadcast
from pipeline.traces.chunk import SET

PAIR_FIELDS = {
    "size": "f8",
    "broadcast_rate": "f8",
    "user": "u4",
    "item": "u4",
    "chain": "u4",  # the chain that it is in, or NO_CHAIN
    "next": "u4",
    "previous": "u4",
    "stored": "?",
}
USER = np.dtype(
    [(name, "f8") for name in ("held", "since", "area", "peak")]
    + [(name, "i8") for name in ("requests", "hits", "overheard", "refused")]
)
NO_CHAIN = 0
HELD, AREA, CLOCK = range(3)


class State(NamedTuple):
    """Chains are rings of pairs: one for each item's listeners, then one for each user."""

    pairs: np.ndarray
    users: np.ndarray
    heads: Ids  # by chain: its oldest pair
    timers: heaps.Heap  # at most one for each pair
    totals: Floats  # over all users
    limit: float
    event_driven: bool
    seed: int


@step
def listeners_of(item: Index) -> Index:
    return np.int64(item) + 1


@step
def chain_of(state: State, user: Index) -> Index:
    return len(state.heads) - 1 - np.int64(user)


@step
def link(state: State, chain: Index, pair: Index) -> None:
    """Add a pair that is in no chain, as the newest."""
    pairs, oldest = state.pairs, state.heads[chain]
    entry = pairs[pair]
    entry["chain"] = chain
    if oldest == NO_PAIR:
        state.heads[chain] = entry["next"] = entry["previous"] = pair
    else:
        entry["next"], entry["previous"] = oldest, pairs[oldest]["previous"]
        pairs[entry["previous"]]["next"] = pair
        pairs[oldest]["previous"] = pair


@step
def unlink(state: State, pair: Index) -> None:
    """Take a pair out of its chain, if it is in one."""
    entry = state.pairs[pair]
    if entry["chain"] != NO_CHAIN:
        state.pairs[entry["previous"]]["next"] = entry["next"]
        state.pairs[entry["next"]]["previous"] = entry["previous"]
        if state.heads[entry["chain"]] == pair:
            state.heads[entry["chain"]] = NO_PAIR if entry["next"] == pair else entry["next"]
        entry["chain"] = NO_CHAIN


@step
def pop(state: State, chain: Index) -> Index:
    """Take the oldest pair out of a chain that is not empty."""
    pair = np.int64(state.heads[chain])
    unlink(state, pair)
    return pair


@step
def set_timer(state: State, pair: Index, due: float) -> None:
    """Replace the pair's timer. An infinite one is no timer."""
    if due < np.inf:
        heaps.put(state.timers, pair, due, 0)
    elif state.timers.slots[pair]:
        heaps.discard(state.timers, pair)


@step
def await_broadcast(state: State, pair: Index, after: float) -> None:
    entry = state.pairs[pair]
    set_timer(
        state, pair, next_broadcast(state.seed, np.int64(entry["item"]), entry["broadcast_rate"], after)
    )


@step
def has_timer_due(state: State, now: float) -> bool:
    return not heaps.is_empty(state.timers) and heaps.lowest(state.timers)["priority"] <= now


@step
def first_timer(state: State) -> tuple[Index, float]:
    node = heaps.lowest(state.timers)
    return np.int64(node["item"]), node["priority"]


@step
def _advance(totals: Floats, time: float) -> None:
    totals[AREA] += totals[HELD] * (time - totals[CLOCK])
    totals[CLOCK] = time


@step
def set_stored(state: State, entry: Any, stored: bool, time: float) -> None:
    """Store a pair that is absent or drop one that is there, and account for the memory."""
    user, change = state.users[entry["user"]], entry["size"] if stored else -entry["size"]
    entry["stored"] = stored
    _advance(state.totals, time)
    state.totals[HELD] += change
    user["area"] += user["held"] * (time - user["since"])
    user["since"] = time
    user["held"] += change
    user["peak"] = max(user["peak"], user["held"])


@step
def fits(state: State, entry: Any) -> bool:
    return state.users[entry["user"]]["held"] + entry["size"] <= state.limit


@step
def report(state: State, outcome: Outcome, row: int, user: Index, op: int, hit: bool, now: float) -> None:
    """The driver sees the mean over users."""
    totals = state.totals
    _advance(totals, now)
    outcome.hit[row] = hit
    outcome.held[row], outcome.area[row] = totals[HELD] / len(state.users), totals[AREA] / len(state.users)
    totals[AREA] = 0
    state.users[user]["requests"] += op < SET
    state.users[user]["hits"] += hit and op < SET
