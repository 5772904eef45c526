"""Redis's eviction and expiry in plain Python, for strings. It draws the same random numbers as the twin."""

import math
from types import SimpleNamespace

from pipeline.servers.key_value import steps as does
from pipeline.traces.formats.key_value import vocabulary as words

CLASSES = [
    8,
    *range(16, 129, 16),
    *(2**power * quarter // 4 for power in range(7, 20) for quarter in (5, 6, 7, 8)),
]


def allocated(size):
    return next(each for each in CLASSES if each >= size)


def string_cost(key_size, size):
    value = allocated(20 + size) if size <= 44 else 16 + allocated(size + (4 if size < 256 else 6))
    return 32 + allocated(key_size + 2) + value


class PlainRedis:
    def __init__(self, settings, seed, origin):
        self.settings, self.random, self.origin = settings, seed, origin
        self.scope, _, self.order = settings.policy.rpartition("-")
        self.keys, self.lasting, self.volatile, self.pool, self.missed = {}, [], [], [], set()
        self.buckets, self.tick, self.cursor = [0, 0], 0, 0

    @property
    def used(self):
        costs = sum(key.cost for key in self.keys.values())
        return self.settings.overhead + costs + 32 * len(self.volatile) + 8 * sum(self.buckets)

    def draw(self, below):
        self.random = (self.random * 6364136223846793005 + 1442695040888963407) % 2**64
        return (self.random >> 32) * below >> 32

    def serve(self, step):
        self.now, item, action = float(step["time"]), int(step["item"]), step["action"]
        self.second = int(self.now - self.origin)
        self.cron(int((self.now - self.origin) * 10))
        if item in self.keys and self.now > self.keys[item].deadline:
            self.remove(item)
        key, deadline = self.keys.get(item), self.now + step["ttl"]
        hit = key is not None and action != does.GONE
        if action in does.LOOKUPS:
            (self.missed.discard if hit else self.missed.add)(item)
        cost = string_cost(int(step["key_size"]), int(step["value_size"]))
        has_room = self.used <= self.settings.capacity

        if action == does.REFILL:
            if item in self.missed and has_room:
                self.put(item, cost, deadline)
        elif key is None:
            if action in (words.SET, words.CHANGE, does.READ_THROUGH, does.GETEX_THROUGH) and has_room:
                self.put(item, cost, deadline)
        elif action in (words.DELETE, words.FLUSH, does.GONE):
            self.remove(item)
        elif action not in (words.INSPECT, words.NONE):
            self.touch(key)
            if action in (words.EXPIRE, does.GETEX, does.GETEX_THROUGH):
                self.put(item, key.cost, deadline)
            elif action in (words.SET, words.REPLACE) and has_room:
                self.put(item, cost, deadline)
            elif action in (words.CHANGE, words.UPDATE) and has_room:
                key.cost = cost
        while self.used > self.settings.capacity and self.order != "noeviction" and self.candidates():
            self.evict()
        return hit, self.used

    def put(self, item, cost, deadline):
        key = self.keys.get(item) or SimpleNamespace(second=self.second, count=5, deadline=None)
        moves = key.deadline is None or math.isinf(key.deadline) != math.isinf(deadline)
        if moves and item in self.keys:
            self.remove(item)
        key.cost, key.deadline, self.keys[item] = cost, deadline, key
        if not moves:
            return
        (self.lasting if math.isinf(deadline) else self.volatile).append(item)
        if not math.isinf(deadline):
            place = self.draw(len(self.volatile))
            self.volatile[-1], self.volatile[place] = self.volatile[place], item
        for table, count in enumerate([len(self.keys), len(self.volatile)]):
            fits = self.used + 8 * buckets_for(count) <= self.settings.capacity
            if count > self.buckets[table] and (fits or count > 1.618 * self.buckets[table]):
                self.buckets[table] = buckets_for(count)

    def remove(self, item):
        members = self.lasting if math.isinf(self.keys.pop(item).deadline) else self.volatile
        members[members.index(item)] = members[-1]
        members.pop()

    def count(self, key):
        minutes = self.second // 60 - key.second // 60
        return max(
            key.count - (minutes // self.settings.lfu_decay_time if self.settings.lfu_decay_time else 0), 0
        )

    def touch(self, key):
        if self.order == "lfu":
            key.count = self.count(key)
            key.count += self.draw(max(key.count - 5, 0) * self.settings.lfu_log_factor + 1) == 0
        key.second = self.second

    def candidates(self):
        return self.volatile + (self.lasting if self.scope == "allkeys" else [])

    def evict(self):
        candidates = self.candidates()
        if self.order == "random":
            self.remove(candidates[self.draw(len(candidates))])
            return
        for _ in range(self.settings.samples):
            item = candidates[self.draw(len(candidates))]
            key = self.keys[item]
            if self.order == "ttl":
                score = -int((key.deadline - self.origin) * 50)
            else:
                score = -self.count(key) if self.order == "lfu" else self.second - key.second
            self.pool = sorted([(score, item), *self.pool], key=lambda entry: entry[0])[-16:]
        while self.pool:
            if (item := self.pool.pop()[1]) in candidates:
                self.remove(item)
                return

    def cron(self, tick):
        if tick <= self.tick:
            return
        for due in range(self.tick + 1, tick + 1)[-2 * (len(self.volatile) // 20 + 1) :]:
            while self.sweep(self.origin + due / 10) > 2:
                pass
        self.tick = tick
        for table, count in enumerate([len(self.keys), len(self.volatile)]):
            if self.buckets[table] > max(10 * count, 4):
                self.buckets[table] = buckets_for(count)

    def sweep(self, now):
        before = len(self.volatile)
        for _ in range(min(20, before)):
            self.cursor = (self.cursor if 0 < self.cursor <= len(self.volatile) else len(self.volatile)) - 1
            if now > self.keys[self.volatile[self.cursor]].deadline:
                self.remove(self.volatile[self.cursor])
        return before - len(self.volatile)


def buckets_for(count):
    return max(4, 2 ** math.ceil(math.log2(max(count, 1))))
