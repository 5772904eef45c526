"""The capped policy run one request at a time, by key, in plain Python."""

import zlib
from array import array

from pipeline.hazard import eviction
from pipeline.hazard.eviction import RANKINGS, EvictionTable, Newcomer
from pipeline.hazard.following import LEADER, SCOREBOARD, score, shadow_table
from pipeline.hazard.stored import read_eviction_table, read_shadows
from pipeline.plans.plan import Plan
from pipeline.traces.chunk import DELETE, SET


class LiveEvictions:
    def __init__(self, plan: Plan) -> None:
        stored = read_eviction_table(plan, plan.capacity)
        table = stored._replace(ages=stored.ages.tolist(), densities=stored.densities.tolist())
        self.cache, self.shadows = _Residents(table), read_shadows(plan, table.capacity)
        self.board, self.rows = [0.0] * SCOREBOARD, 0.0
        if self.shadows:
            self.shadow_caches = [_Residents(shadow_table(table, self.shadows)) for _ in range(RANKINGS)]

    def evictions(self, key: str, now: float, op: int, kind: int, size: float, requests: float) -> list[str]:
        self.rows += 1
        offer = kind, size, requests, self.rows, now
        if self.shadows and zlib.crc32(key.encode(errors="backslashreplace")) % self.shadows.stride == 0:
            hits = [
                cache.serve(key, op, ranking, offer)[0] for ranking, cache in enumerate(self.shadow_caches)
            ]
            if op < SET:
                score(self.shadows, self.board, hits)
        return self.cache.serve(key, op, int(self.board[LEADER]), offer)[1]


class _Residents:
    """Holds a record for each resident. Its key has a number while it is one."""

    def __init__(self, table: EvictionTable) -> None:
        self.table, self.residents, self.totals = table, array("d"), [0.0] * eviction.TOTALS
        self.places: list[int] = []
        self.numbers: dict[str, int] = {}
        self.keys: dict[int, str] = {}
        self.free: list[int] = []

    def serve(
        self, key: str, op: int, ranking: int, offer: tuple[int, float, float, float, float]
    ) -> tuple[bool, list[str]]:
        """Whether it hit, and the keys dropped. `offer` is a Newcomer without its item."""
        table, state, dropped = self.table, (self.residents, self.places, self.totals), []
        item, now = self._number(key), offer[-1]
        hit, new = eviction.take_out(table, *state, Newcomer(item, *offer), op == SET)
        storing = op != DELETE and new.size <= table.capacity
        while storing and self.totals[eviction.HELD] + new.size > table.capacity:
            victim = eviction.find_victim(table, self.residents, self.totals, ranking, new, now)
            storing = victim != eviction.NO_VICTIM
            if storing:
                dropped.append(self._retire(int(self.residents[victim * eviction.RESIDENT + eviction.ITEM])))
                eviction.vacate(*state, victim)
        if storing:
            eviction.store(table, *state, new)
        else:
            dropped.append(self._retire(item))
        return hit, dropped

    def _number(self, key: str) -> int:
        if key not in self.numbers:
            if not self.free:
                self.free.append(len(self.places))
                self.places.append(0)
                self.residents.extend([0.0] * eviction.RESIDENT)
            self.numbers[key] = self.free.pop()
            self.keys[self.numbers[key]] = key
        return self.numbers[key]

    def _retire(self, item: int) -> str:
        key = self.keys.pop(item)
        self.free.append(self.numbers.pop(key))
        return key
