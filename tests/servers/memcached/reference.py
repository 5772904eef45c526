"""memcached's slab classes, segmented LRU and background threads, in plain Python."""

import math
from collections import deque
from statistics import mean
from types import SimpleNamespace

from pipeline.servers.key_value import steps as does
from pipeline.servers.memcached.slabs import chunk_sizes
from pipeline.traces.formats.key_value import vocabulary as words
from tests.servers.key_value.random_steps import ITEMS

PAGE = 2**20


class Slab:
    """Its queues list their oldest item first."""

    def __init__(self, chunk):
        self.chunk, self.per_page, self.pages, self.evicted, self.grew = chunk, PAGE // chunk, 0, 0, False
        self.hot, self.warm, self.cold = [], [], []
        self.seconds = deque([(0, 0, False)] * 30, maxlen=30)

    @property
    def items(self):
        return self.hot + self.warm + self.cold

    @property
    def free(self):
        return self.pages * self.per_page - len(self.items)


class PlainMemcached:
    """For items of up to half a page."""

    def __init__(self, settings, origin):
        self.slabs, self.spare = (
            [Slab(size) for size in chunk_sizes(settings.growth_factor)],
            settings.megabytes,
        )
        self.origin, self.items, self.missed = origin, {}, set()
        self.now = self.rows = self.crawl_row = self.moved_pages = 0
        self.crawl_at = 65

    def serve(self, step):
        key, action = int(step["item"]), step["action"]
        self.rows += 1
        while self.now < int(step["time"] - self.origin):
            self.now += 1
            self.each_second()
        if key in self.items and self.items[key].deadline <= self.now:
            self.remove(self.items[key])
        item, deadline = self.items.get(key), self.now + step["ttl"]
        hit = item is not None and action != does.GONE
        if action in does.LOOKUPS:
            (self.missed.discard if hit else self.missed.add)(key)

        creating = (words.SET, words.CHANGE, does.READ_THROUGH, does.GETEX_THROUGH)
        if action == does.REFILL:
            if key in self.missed:
                self.store(key, step, deadline)
        elif action in ((words.SET, words.REPLACE) if item else creating):
            self.store(key, step, deadline)
        elif item and action in (words.CHANGE, words.UPDATE):
            self.store(key, step, item.deadline)
        elif item and action in (words.DELETE, words.FLUSH, does.GONE):
            self.remove(item)
        elif item and action not in (words.INSPECT, words.NONE):
            self.fetch(item)
            item.deadline = item.deadline if action in (words.GET, does.READ_THROUGH) else deadline
        return hit, sum(each.slab.chunk for each in self.items.values())

    def move(self, item, queue):
        item.queue.remove(item)
        item.queue = queue
        queue.append(item)

    def remove(self, item):
        self.items.pop(item.key).queue.remove(item)

    def fetch(self, item):
        if item.fetched and not item.active:
            item.time, item.active = self.now, item.queue is not item.slab.cold
            if not item.active:
                self.move(item, item.slab.warm)
                self.balance(item.slab)
        item.fetched = True

    def store(self, key, step, deadline):
        if key in self.items:
            self.remove(self.items[key])
        slab = next(each for each in self.slabs if each.chunk >= 59 + step["key_size"] + step["value_size"])
        if not slab.free and (self.spare > 0 or not slab.pages):
            self.spare, slab.pages, slab.grew = self.spare - 1, slab.pages + 1, True
        if not slab.free:
            self.remove((slab.cold or slab.hot or slab.warm)[0])
            slab.evicted += 1
        flags = {"fetched": False, "active": False}
        self.items[key] = SimpleNamespace(
            key=key, slab=slab, queue=slab.hot, time=self.now, deadline=deadline, **flags
        )
        slab.hot.append(self.items[key])
        self.balance(slab)

    def age(self, slab):
        return self.now - slab.cold[0].time if slab.cold else 0

    def balance(self, slab):
        age, total = self.age(slab), len(slab.items)
        for queue, share, factor in ((slab.hot, 0.2, 0.2), (slab.warm, 0.4, 2.0), (slab.cold, 1, 0)):
            while queue:
                item = queue[0]
                if item.deadline < self.now:
                    self.remove(item)
                elif item.active:
                    item.active, item.time = False, self.now if queue is slab.warm else item.time
                    self.move(item, slab.warm)
                elif factor and (len(queue) > share * total or self.now - item.time > factor * age):
                    self.move(item, slab.cold)
                else:
                    break

    def each_second(self):
        for slab in self.slabs:
            self.balance(slab)
        if self.now >= self.crawl_at and self.rows >= self.crawl_row:
            items = list(self.items.values())
            for item in items:
                if item.deadline < self.now:
                    self.remove(item)
            is_busy = sum(item.deadline < self.now + 60 for item in items) > 0.01 * len(items)
            self.crawl_at, self.crawl_row = self.now + (5 if is_busy else 65), self.rows + ITEMS // 4
        evicted = max(sum(slab.evicted for slab in self.slabs), 1)
        for slab in self.slabs:
            slab.seconds.append((self.age(slab), slab.evicted / evicted, slab.grew))
            slab.evicted, slab.grew = 0, False
        self.move_pages()

    def move_pages(self):
        ages, starved = {}, []
        for slab in filter(lambda slab: slab.pages, self.slabs):
            seen_ages, shares, grew = zip(*slab.seconds, strict=True)
            ages[slab] = math.floor(sum(seen_ages) / 30)
            while not any(shares + grew) and slab.free > 2.5 * slab.per_page:
                slab.pages, self.spare = slab.pages - 1, self.spare + 1
            if sum(map(bool, shares)) > 15 or mean(shares) > 0.25:
                starved.append(slab)
        source = max((slab for slab in ages if slab.pages > 2), key=ages.get, default=None)
        target = min(starved, key=ages.get, default=None)
        if (
            source
            and target
            and self.now > 30
            and ages[target] < 0.8 * ages[source]
            and target.seconds[-1][1]
        ):
            items, wanted = source.items, max(source.per_page - source.free, 0)
            for place, item in enumerate(items):
                if (place + 1) * wanted // len(items) > place * wanted // len(items):
                    self.remove(item)
            source.pages, target.pages, target.grew = source.pages - 1, target.pages + 1, True
            self.moved_pages += 1
