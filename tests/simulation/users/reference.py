"""Per-user caches written plainly: every broadcast is listed, and is offered to every user in turn."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from itertools import accumulate

import numpy as np

from pipeline.simulation.users.schedule import next_broadcast
from pipeline.traces.chunk import DELETE, SET


def scheduled_broadcasts(rates, start, end, seed):
    """(time, item) of every time-driven broadcast, given each item's rate."""
    found = []
    for item, rate in enumerate(rates):
        time = start
        while (time := next_broadcast(seed, item, rate, time)) <= end:
            found.append((time, item))
    return sorted(found)


def planned_timers(plan, trace, seed):
    """A function that draws each request's (tau, omega) from the plan, with the random numbers of replay."""
    rows = {(row["user"], row["key"]): row for row in plan.table.rows(named=True)}
    users, keys = trace.keys("user").to_list(), trace.keys().to_list()
    random = np.random.default_rng(seed).spawn(1)[0]
    unplanned = {"probability": [1], "tau": [0], "omega": [math.inf]}

    def timers(user, item):
        row = rows.get((users[user], keys[item])) or rows.get((None, keys[item]), unplanned)
        choice = bisect_right(list(accumulate(row["probability"][:-1])), random.random())
        return row["tau"][choice], row["omega"][choice]

    return timers


class PlainCaches:
    def __init__(self, users, limit=math.inf, event_driven=False):
        self.limit, self.event_driven = limit, event_driven
        self.stored = [{} for _ in range(users)]  # item: (size, since)
        self.sizes = [{} for _ in range(users)]
        self.held = [0] * users
        self.area = [0.0] * users
        self.peak = [0] * users

    def replay(self, requests, scheduled=()):
        """Each request is (time, user, item, size, op). Returns whether each was a hit."""
        hits, waiting = [], list(reversed(scheduled))
        for time, user, item, size, op in requests:
            while waiting and waiting[-1][0] <= time:
                self.broadcast(*waiting.pop())
            self.expire(user, time)
            hits.append(item in self.stored[user])
            if self.event_driven and not hits[-1] and op < SET:
                self.broadcast(time, item, sender=user)
            self.request(time, user, item, size, op)
        for user, cache in enumerate(self.stored):
            self.expire(user, time)
            self.area[user] += sum(size * (time - since) for size, since in cache.values())
        return hits

    def broadcast(self, time, item, sender=None):
        for user in range(len(self.stored)):
            if user != sender:
                self.hear(time, user, item)

    def expire(self, user, time):
        pass

    def fits(self, user, item):
        return self.held[user] + self.sizes[user][item] <= self.limit

    def store(self, time, user, item):
        self.stored[user][item] = self.sizes[user][item], time
        self.held[user] += self.sizes[user][item]
        self.peak[user] = max(self.peak[user], self.held[user])

    def drop(self, time, user, item):
        size, since = self.stored[user].pop(item)
        self.held[user] -= size
        self.area[user] += size * (time - since)


class PlainOverhearing(PlainCaches):
    """`timers(user, item)` gives the (tau, omega) of each request in turn."""

    def __init__(self, users, timers, **options):
        super().__init__(users, **options)
        self.timers = timers
        self.kept_until = [{} for _ in range(users)]
        self.listens_from = [{} for _ in range(users)]

    def expire(self, user, time):
        for item, until in list(self.kept_until[user].items()):
            if until < time:
                self.drop(self.kept_until[user].pop(item), user, item)

    def hear(self, time, user, item):
        if self.listens_from[user].get(item, math.inf) <= time:
            self.expire(user, time)
            if item not in self.stored[user] and self.fits(user, item):
                self.store(time, user, item)

    def request(self, time, user, item, size, op):
        tau, omega = self.timers(user, item)
        if item in self.stored[user]:
            self.drop(time, user, item)
        self.kept_until[user].pop(item, None)
        self.sizes[user][item] = size
        self.listens_from[user][item] = math.inf if op == DELETE else time + omega
        if op != DELETE and tau > 0 and self.fits(user, item):
            self.store(time, user, item)
            if tau < math.inf:
                self.kept_until[user][item] = time + tau


class PlainEvicting(PlainCaches):
    def __init__(self, users, by_frequency, history=True, **options):
        super().__init__(users, **options)
        self.by_frequency, self.history = by_frequency, history
        self.counts = defaultdict(Counter)
        self.evicted = defaultdict(set)

    def drop(self, time, user, item):
        super().drop(time, user, item)
        if not self.history:
            self.counts[user][item] = 0

    def store(self, time, user, item):
        while not self.fits(user, item):
            # A dict keeps its order of insertion, so `min` finds the least recently used of equals.
            victim = min(self.stored[user], key=lambda held: self.by_frequency * self.counts[user][held])
            self.drop(time, user, victim)
            self.evicted[user].add(victim)
        super().store(time, user, item)

    def hear(self, time, user, item):
        if item in self.evicted[user]:
            self.evicted[user].remove(item)
            self.store(time, user, item)

    def request(self, time, user, item, size, op):
        cache = self.stored[user]
        self.evicted[user].discard(item)
        if item in cache and (op == DELETE or (op == SET and size != cache[item][0])):
            self.drop(time, user, item)
        if item in cache:
            self.counts[user][item] += 1
            cache[item] = cache.pop(item)
        elif op != DELETE:
            self.counts[user][item] = self.history * self.counts[user][item] + 1
            self.sizes[user][item] = size
            if size <= self.limit:
                self.store(time, user, item)
