"""The network policies in plain Python: dictionaries, scans and no cleverness."""

import math
from collections import Counter, defaultdict

from pipeline.networks.chains import PASSED


class PlainNetwork:
    """Counts what the simulator counts. `stored[cache]` maps an item to the room that it takes."""

    def __init__(self, flows):
        self.paths = [[int(cache) for cache in row if cache >= 0] for row in flows.cache]
        self.item, self.size = flows.item.tolist(), flows.size.tolist()
        self.capacity = flows.network.capacity.tolist()
        self.stored = [{} for _ in self.capacity]
        self.seconds_at = [defaultdict(float) for _ in self.capacity]
        self.answered, self.evictions = Counter(), Counter()
        self.moves = self.held_for_others = 0
        self.now = 0.0

    def used(self, cache):
        return sum(self.stored[cache].values())

    def wait_until(self, time):
        if time > self.now:
            for cache, seconds in enumerate(self.seconds_at):
                seconds[self.used(cache)] += time - self.now
        self.now = time

    def run(self, times, flows):
        for time, flow in zip(times, flows, strict=True):
            self.request(time, flow)
        return self


class PlainTimers(PlainNetwork):
    def __init__(self, flows, policy, timers, volume, hard_limit=False, tuner=None):
        super().__init__(flows)
        self.push, self.hard_limit, self.tuner = policy == "mcdp", hard_limit, tuner
        self.timers, self.volume = timers.tolist(), volume.tolist()
        self.level, self.expiry = {}, {}
        self.holders = defaultdict(set)
        self.overfull = []

    def request(self, time, flow):
        while self.expiry and min(self.expiry.values()) < time:
            expiry, due = min((expiry, due) for due, expiry in self.expiry.items())
            self.wait_until(expiry)
            self.put(due, self.below(due, self.level[due]))
            self.make_room()
        self.wait_until(time)
        if self.tuner:
            self.tuner.retune(self, flow)
        path, level = self.paths[flow], self.level.get(flow, -1)
        self.answered[flow, level + 1] += 1
        self.held_for_others += level < 0 and any(self.item[flow] in self.stored[cache] for cache in path)
        for other, cache in enumerate(path):
            if self.hard_limit and self.size[flow] * self.volume[flow][other] > self.capacity[cache]:
                self.timers[flow][other] = 0 if cache == path[-1] else PASSED
        above = [other for other in range(level + 1, len(path)) if self.timers[flow][other] != PASSED]
        self.moves += bool(above)
        self.put(flow, above[0] if above else level)
        self.make_room()

    def below(self, flow, level):
        lower = [other for other in range(level) if self.push and self.timers[flow][other] != PASSED]
        self.moves += bool(lower)
        return lower[-1] if lower else None

    def put(self, flow, level):
        item = self.item[flow]
        if flow in self.level:
            cache = self.paths[flow][self.level.pop(flow)]
            del self.expiry[flow]
            self.holders[cache, item].remove(flow)
            if not self.holders[cache, item]:
                del self.stored[cache][item]
        while level is not None and self.timers[flow][level] <= 0:
            level = self.below(flow, level)
        if level is not None:
            cache = self.paths[flow][level]
            self.level[flow], self.expiry[flow] = level, self.now + self.timers[flow][level]
            self.holders[cache, item].add(flow)
            self.stored[cache][item] = self.stored[cache].pop(
                item, self.size[flow] * self.volume[flow][level]
            )
            if self.hard_limit and cache not in self.overfull:
                self.overfull.append(cache)

    def make_room(self):
        while self.overfull:
            cache = self.overfull[-1]
            if self.used(cache) <= self.capacity[cache]:
                self.overfull.pop()
                continue
            flow = min(self.holders[cache, next(iter(self.stored[cache]))])
            self.evictions[cache] += 1
            self.put(flow, self.below(flow, self.level[flow]))


class PlainEviction(PlainNetwork):
    """Each cache's dictionary is in the order of eviction, but for LFU's counts."""

    def __init__(self, flows, order, copying, lists, draws=None):
        super().__init__(flows)
        self.order, self.copying, self.draws = order, copying, iter(draws if draws is not None else [])
        self.counts, self.route_back = Counter(), {}
        self.lists = [[{} for _ in range(lists)] for _ in self.capacity]
        self.list_capacity = list(self.capacity)
        for route in flows.network.routes if copying == "big" else []:
            path = [flows.network.names.index(name) for name in route.caches]
            self.list_capacity[path[-1]] = max(
                self.list_capacity[path[-1]], sum(self.capacity[c] for c in path)
            )

    def request(self, time, flow):
        self.wait_until(time)
        path, item, size = self.paths[flow], self.item[flow], self.size[flow]
        found = max((level for level, cache in enumerate(path) if item in self.stored[cache]), default=-1)
        self.answered[flow, found + 1] += 1
        if self.copying == "big":
            admitted = self.on_the_lists(path[-1], item, size)
            if found == len(path) - 1:
                self.refresh(path[-1], item)
            elif found >= 0 or admitted:
                self.stored[path[found]].pop(item, None)
                self.cascade(path, item, size)
            return
        draws = next(self.draws, None)
        for level in range(max(found, 0), len(path)):
            admitted = self.on_the_lists(path[level], item, size)
            if level == found:
                self.refresh(path[level], item)
            elif admitted and self.leaves_a_copy(path, found, level, draws):
                self.admit(path[level], item, size)

    def leaves_a_copy(self, path, found, level, draws):
        if self.copying == "probcache":
            times_in = sum(self.capacity[cache] for cache in path[level:]) / (10 * self.capacity[path[level]])
            return draws[level] < times_in * (level - found) / (len(path) - 1 - found)
        return self.copying == "everywhere" or level == found + 1

    def refresh(self, cache, item):
        self.counts[cache, item] += self.order == "lfu"
        if self.order != "fifo":
            self.stored[cache][item] = self.stored[cache].pop(item)

    def admit(self, cache, item, size):
        if size > self.capacity[cache]:
            return
        while self.used(cache) + size > self.capacity[cache]:
            del self.stored[cache][min(self.stored[cache], key=lambda other: self.counts[cache, other])]
            self.evictions[cache] += 1
        self.stored[cache][item], self.counts[cache, item] = size, 0
        self.moves += 1

    def on_the_lists(self, cache, item, size):
        admitted = True
        for names in self.lists[cache]:
            known = names.pop(item, None) is not None
            if known or (admitted and size <= self.list_capacity[cache]):
                names[item] = size
            while sum(names.values()) > self.list_capacity[cache]:
                del names[next(iter(names))]
            admitted = known
        return admitted

    def cascade(self, path, item, size):
        overfull = []
        while True:
            if fitting := [cache for cache in path if size <= self.capacity[cache]]:
                cache = fitting[-1]
                self.moves += self.stored[cache].pop(item, None) is None
                self.stored[cache][item], self.route_back[cache, item] = size, path[: path.index(cache)]
                overfull += [] if cache in overfull else [cache]
            while overfull and self.used(overfull[-1]) <= self.capacity[overfull[-1]]:
                overfull.pop()
            if not overfull:
                return
            item = next(iter(self.stored[overfull[-1]]))
            size, path = self.stored[overfull[-1]].pop(item), self.route_back[overfull[-1], item]
            self.evictions[overfull[-1]] += 1


def plain_amounts(beta, shift, weights, prices, ordered):
    """The best amounts in [0, 1], the first `ordered` not rising, by isotonic regression's min-max."""

    def pooled(first, last):
        price = sum(prices[first : last + 1]) / sum(weights[first : last + 1])
        return min(max(price ** (-1 / beta) - shift, 0), 1) if price > 0 else 1

    return [
        min(max(pooled(first, last) for last in range(level, ordered)) for first in range(level + 1))
        if level < ordered
        else pooled(level, level)
        for level in range(len(weights))
    ]


def plain_response(push, beta, shift, weights, prices):
    length = len(weights)
    counted = [2 if not push and level == 0 and length > 1 else 1 for level in range(length)]

    def at(extra):
        asked = [price + extra * times for price, times in zip(prices, counted, strict=True)]
        held = plain_amounts(beta, shift, weights, asked, 0 if push else length - 1)
        return held, sum(share * times for share, times in zip(held, counted, strict=True))

    low = 0
    high = max(w * (1 / (length + 1) + shift) ** -beta - q for w, q in zip(weights, prices, strict=True))
    if at(low)[1] < 1:
        return at(low)[0]
    for _ in range(60):
        held, copies = at(middle := (low + high) / 2)
        if 1 - 1e-4 <= copies <= 1:
            return held
        low, high = (middle, high) if copies > 1 else (low, middle)
    return at(high)[0]


def plain_timers(push, rate, held):
    levels = [level for level, share in enumerate(held) if share > 0]
    timers = [PASSED if any(held[level:]) else 0 for level in range(len(held))]
    for level, before in zip(levels, [1 - sum(held), *(held[level] for level in levels)], strict=False):
        ratio = held[level] / max(before, 1e-300)
        if push or level == len(held) - 1:
            timers[level] = min(math.log1p(ratio), 18) / rate
        else:
            timers[level] = min(-math.log1p(-ratio) if ratio < 1 else 18, 18) / rate
    return timers


class PlainTuner:
    """The online rule. It takes only constants from the compiled tuner, `given`."""

    def __init__(self, given):
        self.given, self.history, self.prices = given, [], defaultdict(lambda: (0.0, 0))
        self.requests = self.seconds = 0.0

    def price(self, owner, excess, patience):
        accumulated, last = self.prices[owner]
        excess = min(excess, 4)
        accumulated = max(
            -25, min(25, accumulated + excess * min((len(self.history) - last) / patience, 0.25))
        )
        self.prices[owner] = accumulated, len(self.history)
        return math.exp(accumulated + excess)

    def retune(self, network, flow):
        given, path, volume = self.given, network.paths[flow], network.volume[flow]
        ages = [len(self.history) - index for index, (_, other) in enumerate(self.history) if other == flow]
        gap = network.now - self.history[-1][0] if self.history else 0
        self.history.append((network.now, flow))
        self.requests = self.requests * (1 - 1 / given.memory) + 1
        self.seconds = self.seconds * (1 - 1 / given.memory) + gap
        if not self.seconds:
            return
        rate = (sum(math.exp(-age / given.memory) for age in ages) + 0.5) / self.seconds
        typical = given.typical_popularity * self.requests / self.seconds
        unit = (typical if given.by_rate else 1) * (typical / (1 + typical) if given.of_hit_rate else 1)
        unit *= network.size[flow] / given.typical_size
        room = [
            unit * self.price(cache, network.used(cache) / given.aim[cache] - 1, given.patience) + rate * cost
            for cache, cost in zip(path, given.volume_cost[flow], strict=False)
        ]
        worth, levels = (rate if given.by_rate else 1) * given.discount[flow], range(len(path))
        for _ in range(4 if len(given.energy) else 1):
            weights = [worth[level] * volume[level] ** (1 - given.beta) for level in levels]
            prices = [room[level] * volume[level] + rate * given.hit_cost[flow, level] for level in levels]
            held = plain_response(given.push, given.beta, given.of_hit_rate / rate, weights, prices)
            if len(given.energy):
                self.compress(network, flow, held, worth, room, unit)
        network.timers[flow] = plain_timers(given.push, rate, held)

    def compress(self, network, flow, held, worth, room, unit):
        given, volume, levels = self.given, network.volume[flow], range(len(held))
        flows = [other for other, path in enumerate(given.path) if path == given.path[flow]]
        used = sum(network.size[other] * sum(network.volume[other][: len(held)]) for other in flows)
        limit = given.energy[given.path[flow]]
        price = 0.1 * unit * self.price(("energy", flows[0]), used / 0.98 / limit - 1, 0.3 * given.patience)
        weights = [worth[level] * held[level] ** (1 - given.beta) for level in levels]
        amounts = plain_amounts(
            given.beta, 0, weights, [room[level] * held[level] + price for level in levels], len(held)
        )
        changes = [max(amounts[level], given.least_volume) - volume[level] for level in levels]
        more, spare = network.size[flow] * sum(changes), max(limit - used, 0)
        for level in levels:
            volume[level] += changes[level] * (spare / more if more > spare else 1)
