"""The fitted hazard model as an eviction policy, under a hard limit.

`hazard.eviction` has the rule, and `hazard.following` chooses its ranking.
"""

import numpy as np

from pipeline.base.arrays import Flags, Ints
from pipeline.base.compiled import kernel
from pipeline.hazard.eviction import MODEL, RANKINGS, EvictionTable
from pipeline.hazard.following import LEADER, SCOREBOARD, Shadows, score, shadow_table
from pipeline.hazard.memory_value import hit_densities
from pipeline.hazard.refitting import SeenGaps
from pipeline.hazard.stored import BUDGETED, read_eviction_table, read_life_table, read_shadows
from pipeline.simulation.policy import Cache, Outcome, Policy, Setup
from pipeline.simulation.timers.fitted_ttl import in_unit
from pipeline.simulation.timers.fitted_ttl_classes import RequestClasses
from pipeline.simulation.timers.fitted_ttl_periods import PARAMETERS, cut_at_refits, read_period
from pipeline.simulation.timers.fitted_ttl_residents import Requests, Residents
from pipeline.traces.checksums import key_checksums
from pipeline.traces.chunk import Chunk, make_chunk
from pipeline.traces.store import Trace


class FittedTtlCapped(Cache):
    def __init__(self, setup: Setup) -> None:
        assert setup.plan is not None
        self.classes = RequestClasses(setup.plan, setup.trace)
        self.columns, self.in_bytes = self.classes.columns, setup.in_bytes
        self.table = read_eviction_table(setup.plan, setup.capacity)
        self.residents, self.rows = Residents(setup.trace.items), 0
        shadows = read_shadows(setup.plan, self.table.capacity)
        self.contest = _Contest(shadows, setup.trace) if shadows else None
        self.period = read_period(setup.parameters)
        if self.period:
            self.gaps = SeenGaps(*read_life_table(setup.plan, in_requests=True), setup.trace.items)

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        (kinds, counts), chunk = self.classes.with_counts(chunk), in_unit(chunk, self.in_bytes)
        parts = cut_at_refits(self.rows, len(kinds), self.period) if self.period else [(0, len(kinds))]
        for start, stop in parts:
            rows = np.arange(self.rows + 1, self.rows + 1 + stop - start)
            requests = Requests(chunk.rows(start, stop), kinds[start:stop], counts[start:stop], rows)
            rankings = (
                self.contest.leaders(self.table, requests) if self.contest else np.full_like(rows, MODEL)
            )
            self.residents.serve(self.table, requests, rankings, outcome.hit[start:], outcome.held[start:])
            self.rows += len(rows)
            if self.period:
                self._learn(requests)

    def summary(self) -> dict[str, None]:
        return {"predicted_hit_ratio": None, "predicted_occupancy": None}  # the plan's are for its timers

    def _learn(self, requests: Requests) -> None:
        self.gaps.add(requests.chunk, requests.kinds, requests.rows.astype(float))
        if self.rows % self.period == 0:
            ages, densities = hit_densities(self.gaps.hazards())
            self.table = self.table._replace(ages=np.append(ages[:-1], np.inf), densities=densities.ravel())
            for residents in [self.residents, *(self.contest.caches if self.contest else ())]:
                residents.revalue(self.table)


class _Contest:
    """A shadow cache for each ranking, and their scores."""

    def __init__(self, shadows: Shadows, trace: Trace) -> None:
        self.shadows, self.board = shadows, np.zeros(SCOREBOARD)
        stride = shadows.stride
        self.sampled = key_checksums(trace) % stride == 0 if stride > 1 else np.ones(trace.items, bool)
        self.numbers = np.cumsum(self.sampled, dtype=np.uint32)
        self.caches = [Residents(int(self.numbers[-1]) + 1) for _ in range(RANKINGS)]

    def leaders(self, table: EvictionTable, requests: Requests) -> Ints:
        """The ranking to use at each request."""
        chunk, *others = requests
        seen = np.flatnonzero(self.sampled[chunk.item])
        columns = {name: column[seen] for name, column in chunk._asdict().items() if len(column)}
        sample = make_chunk(**columns | {"item": self.numbers[columns["item"]]})
        sampled = Requests(sample, *(column[seen] for column in others))
        table, hits = shadow_table(table, self.shadows), np.empty((RANKINGS, len(seen)), np.uint8)
        for ranking, cache in enumerate(self.caches):
            cache.serve(table, sampled, np.full_like(seen, ranking), hits[ranking], np.empty(len(seen)))
        return _leaders(self.shadows, self.board, seen, (hits * sample.is_lookup()).T.copy(), len(chunk.item))


@kernel
def _leaders(shadows: Shadows, board: np.ndarray, seen: Ints, hits: Flags, rows: int) -> Ints:
    leaders, upcoming = np.empty(rows, np.int64), 0
    for row in range(rows):
        if upcoming < len(seen) and seen[upcoming] == row:
            score(shadows, board, hits[upcoming])
            upcoming += 1
        leaders[row] = board[LEADER]
    return leaders


POLICY = Policy(FittedTtlCapped, PARAMETERS, plan_kinds=(BUDGETED,))
