"""How Redis frees memory: the sampled pool, the LFU counter, and the sweep for expired keys."""

from typing import Any, NamedTuple

import numpy as np

from pipeline.base.steps import prefetch, rare_step, step
from pipeline.servers.redis.database import (
    LASTING,
    POOL,
    VOLATILE,
    Database,
    draw,
    remove,
    shrink_tables,
)

ORDERS = ("lru", "lfu", "random", "ttl", "noeviction")
LRU, LFU, RANDOM, TTL, NEVER = range(len(ORDERS))
HZ = 10
_FIRST_COUNT, _TOP_COUNT = 5, 255
_SWEEP_KEYS, _STALE_KEYS = 20, 2
_TOP_SCORE = 2**31 - 1
_ITEM_BITS = 2**32 - 1


class Rules(NamedTuple):
    order: int
    only_volatile: bool
    samples: int
    log_factor: int
    decay_minutes: int


@step
def first_stamp(rules: Rules, second: int) -> int:
    return second // 60 << 8 | _FIRST_COUNT if rules.order == LFU else second


@step
def _count(rules: Rules, stamp: int, second: int) -> int:
    idle = second // 60 - (stamp >> 8)
    decay = idle // rules.decay_minutes if idle and rules.decay_minutes else 0
    return max((stamp & _TOP_COUNT) - decay, 0)


@step
def touch(db: Database, rules: Rules, member: Any, second: int) -> None:
    if rules.order != LFU:
        member["stamp"] = second
        return
    count = _count(rules, np.int64(member["stamp"]), second)  # type: ignore[arg-type]
    if count < _TOP_COUNT and draw(db, max(count - _FIRST_COUNT, 0) * rules.log_factor + 1) == 0:
        count += 1
    member["stamp"] = second // 60 << 8 | count


@step
def _candidates(db: Database, rules: Rules) -> int:
    return db.counts[VOLATILE] + (0 if rules.only_volatile else db.counts[LASTING])


@step
def _sample(db: Database, rules: Rules) -> Any:
    place = draw(db, _candidates(db, rules))
    is_lasting = place >= db.counts[VOLATILE]
    return db.members[LASTING if is_lasting else VOLATILE, place - is_lasting * db.counts[VOLATILE]]


@step
def _score(db: Database, rules: Rules, member: Any, second: int) -> int:
    """The highest goes first."""
    if rules.order == LRU:
        return second - np.int64(member["stamp"])  # type: ignore[return-value]
    if rules.order == LFU:
        return _TOP_COUNT - _count(rules, np.int64(member["stamp"]), second)  # type: ignore[arg-type]
    return _TOP_SCORE - int(min((member["deadline"] - db.totals["origin"]) * 50, _TOP_SCORE))


@step
def _offer(db: Database, score: int, item: int) -> None:
    """A newcomer ranks below its equals. A full pool drops its worst."""
    pool, pooled, least = db.pool, db.totals["pooled"], score << 32
    place = 0
    if pooled == POOL:
        if pool[0] >= least:
            return
        while place + 1 < POOL and pool[place + 1] < least:
            pool[place] = pool[place + 1]
            place += 1
    else:
        place = pooled
        while place and pool[place - 1] >= least:
            pool[place] = pool[place - 1]
            place -= 1
        db.totals["pooled"] += 1
    pool[place] = least | item
    prefetch(db.entries, item)


@step
def evict(db: Database, rules: Rules, second: int) -> None:
    """Evict down to maxmemory, if the policy can. A pooled key keeps the score that it entered with."""
    while db.totals["used"] > db.maxmemory and rules.order != NEVER and _candidates(db, rules):
        if rules.order == RANDOM:
            remove(db, _sample(db, rules)["item"])
            continue
        for _ in range(rules.samples):
            member = _sample(db, rules)
            _offer(db, _score(db, rules, member, second), np.int64(member["item"]))  # type: ignore[arg-type]
        while db.totals["pooled"]:
            db.totals["pooled"] -= 1
            item = db.pool[db.totals["pooled"]] & _ITEM_BITS
            if db.entries[item]["cost"] and (db.entries[item]["kind"] == VOLATILE or not rules.only_volatile):
                remove(db, item)
                break


@rare_step
def run_cron(db: Database, tick: int) -> None:
    """Catch up with the sweeps. Those of a long silence need go round the keys only twice."""
    enough = 2 * (db.counts[VOLATILE] // _SWEEP_KEYS + 1)
    for due in range(max(db.totals["tick"] + 1, tick + 1 - enough), tick + 1):
        while _sweep(db, db.totals["origin"] + due / HZ) > _STALE_KEYS:
            pass
    db.totals["tick"] = tick
    shrink_tables(db)


@step
def _sweep(db: Database, now: float) -> int:
    expired = 0
    for _ in range(min(_SWEEP_KEYS, db.counts[VOLATILE])):
        cursor = db.totals["cursor"] - 1
        if not 0 <= cursor < db.counts[VOLATILE]:
            cursor = db.counts[VOLATILE] - 1
        db.totals["cursor"] = cursor
        if now > db.members[VOLATILE, cursor]["deadline"]:
            remove(db, db.members[VOLATILE, cursor]["item"])
            expired += 1
    return expired
