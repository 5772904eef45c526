"""Plain versions of the policies that evict the lowest score, of all items or of a sample."""

import math
from collections import Counter, defaultdict

import numpy as np

from tests.simulation.policies.twin import Twin


class Scored(Twin):
    """Subclasses give an item's `score` at each of its requests."""

    def __init__(self, capacity):
        super().__init__(capacity)
        self.scores, self.counts, self.age = {}, Counter(), 0

    def hit(self, item):
        self.counts[item] += 1
        self.scores[item] = (self.score(item), self.now)

    def insert(self, item, size):
        self.counts[item] = 0
        self.hit(item)

    def victim(self):
        item = min(self.scores, key=self.scores.get)
        self.age = self.scores[item][0]
        return item

    def forget(self, item):
        del self.scores[item]


class Lfu(Scored):
    def score(self, item):
        return self.counts[item]


class LfuAging(Scored):
    def score(self, item):
        return self.age + self.counts[item]


class Gdsf(Scored):
    def score(self, item):
        return self.age + self.counts[item] * 1e6 / max(self.sizes[item], 1)

    def store(self, item, size):
        self.sizes[item] = size
        self.insert(item, size)
        while self.held > self.capacity:
            self.remove(self.victim())


class PerfectLfu(Scored):
    def __init__(self, capacity):
        super().__init__(capacity)
        self.history = defaultdict(set)

    def accepts(self, item, size):
        self.history[item].add(self.now)
        return True

    def score(self, item):
        self.history[item].add(self.now)
        return len(self.history[item])


class LruK(PerfectLfu):
    def __init__(self, capacity, k=2, remember=True):
        super().__init__(capacity)
        self.k, self.remember = k, remember

    def accepts(self, item, size):
        if not self.remember:
            self.history[item].clear()
        return super().accepts(item, size)

    def score(self, item):
        return sorted(self.history[item])[-self.k] if super().score(item) >= self.k else -1


class Belady(Scored):
    def __init__(self, capacity, bypass=False):
        super().__init__(capacity)
        self.bypass = bypass

    def score(self, item):
        return -self.next_use

    def accepts(self, item, size):
        if not self.bypass:
            return True
        needed = {other: -score for other, (score, _) in self.scores.items() if score > -math.inf}
        fits = sum(self.sizes[other] for other in needed) + size <= self.capacity
        return fits or self.next_use < max(needed.values(), default=0)


class Random(Twin):
    def __init__(self, capacity):
        super().__init__(capacity)
        self.members, self.generator = [], 0

    def draw(self):
        """SplitMix64."""
        self.generator = bits = (self.generator + 0x9E3779B97F4A7C15) % 2**64
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        return (bits >> 32) * len(self.members) >> 32

    def insert(self, item, size):
        self.members.append(item)

    def victim(self):
        return self.members[self.draw()]

    def forget(self, item):
        self.members[self.members.index(item)] = self.members[-1]
        self.members.pop()


class Sampled(Random):
    def __init__(self, capacity, samples):
        super().__init__(capacity)
        self.samples, self.facts = samples, {}

    def victim(self):
        count = len(self.members)
        if count <= self.samples:
            return min(self.members, key=self.worth)
        starts = [self.draw() for _ in range(self.samples // 4)]
        return min(
            (self.members[(start + step) % count] for start in starts for step in range(4)), key=self.worth
        )


class Hyperbolic(Sampled):
    def __init__(self, capacity, samples=64):
        super().__init__(capacity, samples)

    def insert(self, item, size):
        super().insert(item, size)
        self.facts[item] = [1, self.now]

    def hit(self, item):
        self.facts[item][0] += 1

    def worth(self, item):
        requests, stored = self.facts[item]
        return requests / (self.now - stored)


class BeladySize(Sampled):
    def __init__(self, capacity, samples=128):
        super().__init__(capacity, samples)
        self.finished = []

    def insert(self, item, size):
        self.facts[item] = self.next_use
        (self.finished if self.next_use == math.inf else self.members).append(item)

    def hit(self, item):
        if math.inf in (self.next_use, self.facts[item]):
            self.forget(item)
            self.insert(item, self.sizes[item])
        self.facts[item] = self.next_use

    def forget(self, item):
        if item in self.finished:
            self.finished.remove(item)
        else:
            super().forget(item)

    def worth(self, item):
        return -(self.facts[item] - self.now) * self.sizes[item]

    def victim(self):
        return self.finished[0] if self.finished else super().victim()


def band(age):
    mantissa, exponent = math.frexp(age)
    return 4 * (exponent - 1) + int(8 * mantissa) - 4


class Lhd(Sampled):
    AGES = np.array([2**octave * middle for octave in range(40) for middle in (1.125, 1.375, 1.625, 1.875)])

    def __init__(self, capacity, samples=32):
        super().__init__(capacity, samples)
        self.hits, self.evictions = (defaultdict(lambda: np.zeros(len(self.AGES))) for _ in range(2))
        self.density = defaultdict(lambda: 1 / self.AGES)
        self.explorers, self.used, self.next_lesson = {}, {}, 4096

    def kind(self, item):
        gaps = self.facts[item]
        return len(gaps), sum(gaps).bit_length()

    def insert(self, item, size):
        super().insert(item, size)
        self.facts[item], self.used[item] = (), self.now
        if 0 < size <= self.capacity // 100 - sum(self.explorers.values()):
            self.explorers[item] = size

    def hit(self, item):
        gap = self.now - self.used[item]
        self.hits[self.kind(item)][band(gap)] += 1
        self.facts[item], self.used[item] = (*self.facts[item][-1:], gap), self.now
        self.explorers.pop(item, None)

    def forget(self, item):
        super().forget(item)
        self.explorers.pop(item, None)

    def learn(self):
        def from_each_age(counts):
            return np.cumsum(counts[::-1])[::-1]

        for kind in {*self.hits, *self.evictions}:
            ended = self.hits[kind] + self.evictions[kind]
            time_left = from_each_age(ended * self.AGES) - from_each_age(ended) * self.AGES * 0.9
            self.density[kind] = (from_each_age(self.hits[kind]) + 1) / (time_left + self.AGES)
            self.hits[kind] *= 0.9
            self.evictions[kind] *= 0.9

    def worth(self, item):
        age = self.now - self.used[item]
        protected = item in self.explorers and age < 64 * len(self.members)
        per_byte = float(np.float32(1 / max(self.sizes[item], 1)))
        return self.density[self.kind(item)][band(age)] * per_byte + protected

    def victim(self):
        if self.now >= self.next_lesson:
            self.next_lesson = self.now + max(4096, len(self.members))
            self.learn()
        item = super().victim()
        self.evictions[self.kind(item)][band(self.now - self.used[item])] += 1
        return item
