"""The twin of Redis. It draws other random numbers than the server does, so they agree only statistically."""

from functools import partial
from typing import Any

import numpy as np

from pipeline.base.arrays import Flags, Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.base.steps import prefetch, step
from pipeline.servers.key_value import steps as does
from pipeline.servers.redis import eviction
from pipeline.servers.redis.database import VOLATILE, Database, add, member_of, new_database, remove
from pipeline.servers.redis.eviction import Rules
from pipeline.servers.redis.memory import ENTRY, key_cost, value_cost
from pipeline.traces.chunk import ROUNDING

_LOOK_AHEAD = 32


class RedisTwin:
    def __init__(self, items: int, maxmemory: int, overhead: int, rules: Rules, seed: int) -> None:
        self.db, self.rules = new_database(items, maxmemory, overhead, seed), rules

    def serve(self, steps: np.ndarray, hits: Flags, held: Floats) -> None:
        if np.isnan(self.db.totals["origin"]):
            self.db.totals["origin"] = steps["time"][0] // 60 * 60
        _serve(self.db, self.rules, steps, hits, held)

    def held_by_item(self) -> Ints:
        costs = self.db.entries["cost"]
        return costs + ENTRY * ((costs > 0) & (self.db.entries["kind"] == VOLATILE))

    def reserved(self) -> int:
        return int(self.db.totals["used"])


@partial(kernel, _nrt=False)
def _serve(db: Database, rules: Rules, steps: np.ndarray, hits: Flags, held: Floats) -> None:
    last = len(steps) - 1
    for index in range(len(steps)):
        prefetch(db.entries, steps[min(index + _LOOK_AHEAD, last)]["item"])
        nearer = db.entries[steps[min(index + _LOOK_AHEAD // 2, last)]["item"]]
        prefetch(db.members[nearer["kind"]], nearer["slot"])
        row = steps[index]
        now, item, action = row["time"], row["item"], row["action"]
        elapsed, entry = now - db.totals["origin"], db.entries[item]
        if int(elapsed * eviction.HZ) > db.totals["tick"]:
            eviction.run_cron(db, int(elapsed * eviction.HZ))
        if entry["cost"] and now - member_of(db, item)["deadline"] > abs(now) * ROUNDING:
            remove(db, item)

        is_there = entry["cost"] > 0
        hits[index] = is_there and action != does.GONE
        if does.IS_LOOKUP[action]:
            entry["missed"] = not hits[index]
        effect = does.EFFECTS[action, int(is_there)]
        if effect == does.REMOVE:
            remove(db, item)
        elif effect != does.NOTHING and (action != does.REFILL or entry["missed"]):
            if is_there and action != does.REFILL:
                eviction.touch(db, rules, member_of(db, item), int(elapsed))
            # A server that could not get below maxmemory refuses writes.
            if effect == does.RETIME or (effect >= does.STORE and db.totals["used"] <= db.maxmemory):
                _write(db, row, effect, eviction.first_stamp(rules, int(elapsed)))
        if db.totals["used"] > db.maxmemory:
            eviction.evict(db, rules, int(elapsed))
        held[index] = db.totals["used"]


@step
def _write(db: Database, row: Any, effect: int, stamp: int) -> None:
    item, deadline = row["item"], row["time"] + row["ttl"]
    entry = db.entries[item]
    cost = entry["cost"]
    if effect != does.RETIME:
        cost = key_cost(np.int64(row["key_size"]))  # type: ignore[arg-type]
        cost += value_cost(row["value_size"], row["encoding"], np.int64(row["elements"]))  # type: ignore[arg-type]
    if entry["cost"]:
        member = member_of(db, item)
        stamp = np.int64(member["stamp"])  # type: ignore[assignment]
        deadline = member["deadline"] if effect == does.STORE_KEEPING_TTL else deadline
        if (deadline < np.inf) == (entry["kind"] == VOLATILE):
            db.totals["used"] += cost - entry["cost"]
            entry["cost"], member["deadline"] = cost, deadline
            return
        remove(db, item)
    add(db, item, cost, stamp, deadline)
