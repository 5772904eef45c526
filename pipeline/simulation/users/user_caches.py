"""A cache for each user. Capacity and occupancy are those of one cache, never the sum over users.

A cache knows an item from its user's first request for it, and listens for no other. That keeps memory in
proportion to the pairs that occur, and makes every first request a miss.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import polars as pl

from pipeline.base.arrays import Ints
from pipeline.base.errors import InputError
from pipeline.simulation.heaps import new_heap
from pipeline.simulation.policy import Cache, Outcome, Setup
from pipeline.simulation.users.pair_index import PairIndex
from pipeline.simulation.users.state import CLOCK, PAIR_FIELDS, USER, State
from pipeline.traces.chunk import Chunk
from pipeline.traces.store import Trace

MAX_PAIRS = 2**32 - 2
_GROWTH = 4  # records take no memory until they are used
BROADCASTS = ("none", "time-driven", "event-driven")


def require_users(trace: Trace) -> None:
    if "user" not in trace.columns:
        raise InputError(
            f"{trace.name} has no user column, and this policy gives each user a cache. Name the column "
            "with `pipeline ingest --user`, or give `pipeline generate` --users."
        )


def _copy_bytes(source: Any, target: Any) -> None:
    """Far quicker than assigning records, which goes field by field."""
    target.view(np.uint8)[: source.nbytes] = source.view(np.uint8)


class UserCaches(Cache):
    columns = ("op", "user")
    expires = True
    pair_fields: ClassVar[Mapping[str, str]] = {}

    def __init__(self, setup: Setup, broadcasts: str, limit: float | None) -> None:
        require_users(setup.trace)
        self.trace, self.warmup, self.broadcasts = setup.trace, setup.warmup, broadcasts
        self.index = PairIndex()
        self.position = self.first_requests = 0
        self.counted_from = self.trace.start
        self.state = State(
            pairs=np.zeros(1, np.dtype([*self.pair_fields.items(), *PAIR_FIELDS.items()], align=True)),
            users=np.zeros(self.trace.users, USER),
            heads=np.zeros(1 + self.trace.items + self.trace.users, np.uint32),
            timers=new_heap(1),
            totals=np.zeros(3),
            limit=math.inf if limit is None else float(limit),
            event_driven=broadcasts == "event-driven",
            seed=setup.seed % 2**63,
        )

    def introduce(self, newcomers: np.ndarray) -> None:
        """Complete the records of pairs that have just occurred for the first time."""
        raise NotImplementedError

    def serve_pairs(self, chunk: Chunk, pairs: Ints, outcome: Outcome) -> None:
        raise NotImplementedError

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        if self.position == self.warmup > 0:
            self._start_counting()
        self.position += len(chunk.item)
        pairs, firsts = self.index.number(chunk)
        if len(firsts):
            newcomers = self._make_room(len(firsts))
            newcomers["user"], newcomers["item"] = chunk.user[firsts], chunk.item[firsts]
            self.introduce(newcomers)
            self.first_requests += int(np.count_nonzero(chunk.is_lookup()[firsts]))
        self.serve_pairs(chunk, pairs, outcome)

    def summary(self) -> Mapping[str, Any]:
        users = self._users()
        return {
            "users": self.trace.users,
            "broadcasts": self.broadcasts,
            "first_requests": self.first_requests,
            "overheard": int(self.state.users["overheard"].sum()),
            "refused": int(self.state.users["refused"].sum()),
            "peak_occupancy": users["peak_occupancy"].max(),
            "busiest_occupancy": users["mean_occupancy"].max(),
        }

    def tables(self) -> Mapping[str, pl.DataFrame]:
        return {"users": self._users().insert_column(0, self.trace.keys("user").alias("user"))}

    def _make_room(self, added: int) -> np.ndarray:
        state, needed = self.state, self.index.count + 1
        if needed > MAX_PAIRS:
            raise InputError(
                f"{self.trace.name} has over {MAX_PAIRS:,} pairs of a user and an item. Split it."
            )
        if needed > len(state.pairs):
            pairs, timers = np.zeros(_GROWTH * needed, state.pairs.dtype), new_heap(_GROWTH * needed)
            for old, larger in zip((state.pairs, *state.timers), (pairs, *timers), strict=True):
                _copy_bytes(old, larger)
            self.state = state._replace(pairs=pairs, timers=timers)
        return self.state.pairs[needed - added : needed]

    def _start_counting(self) -> None:
        users, self.counted_from = self.state.users, self.state.totals[CLOCK]
        held = users["held"].copy()
        users.fill(0)
        users["held"], users["peak"], users["since"] = held, held, self.counted_from
        self.first_requests = 0

    def _users(self) -> pl.DataFrame:
        users, now = self.state.users, self.state.totals[CLOCK]
        area, length = users["area"] + users["held"] * (now - users["since"]), now - self.counted_from
        return pl.DataFrame(
            {
                "requests": users["requests"],
                "hits": users["hits"],
                "mean_occupancy": area / length if length > 0 else users["held"],
                "peak_occupancy": users["peak"],
            }
        )
