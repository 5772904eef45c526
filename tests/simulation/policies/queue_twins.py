"""Plain versions of the policies that keep queues. A queue is a dict from item to size, oldest first."""

from collections import Counter

from tests.simulation.policies.twin import Twin


def first(queue):
    return next(iter(queue))


def load(*queues):
    return sum(sum(queue.values()) for queue in queues)


def move(item, source, target):
    target[item] = source.pop(item)


def add_within(queue, item, size, quota):
    if size <= quota:
        queue[item] = size
        while load(queue) > quota:
            del queue[first(queue)]


def share(capacity, part):
    return max(1, int(capacity * part))


class Queued(Twin):
    def __init__(self, capacity, count=1):
        super().__init__(capacity)
        self.queues = [{} for _ in range(count)]

    def home(self, item):
        return next(queue for queue in self.queues if item in queue)

    def forget(self, item):
        del self.home(item)[item]


class Fifo(Queued):
    def insert(self, item, size):
        self.queues[0][item] = size

    def victim(self):
        return first(self.queues[0])


class Lru(Fifo):
    def hit(self, item):
        move(item, self.queues[0], self.queues[0])


class Clock(Fifo):
    def __init__(self, capacity):
        super().__init__(capacity)
        self.marked = set()

    def hit(self, item):
        self.marked.add(item)

    def insert(self, item, size):
        self.marked.discard(item)
        super().insert(item, size)

    def victim(self):
        while (item := first(self.queues[0])) in self.marked:
            self.marked.remove(item)
            move(item, self.queues[0], self.queues[0])
        return item


class Sieve(Clock):
    hand = None

    def newer(self, item):
        order = [*self.queues[0], None]
        return order[order.index(item) + 1]

    def victim(self):
        while True:
            if self.hand is None:
                self.hand = first(self.queues[0])
            if self.hand not in self.marked:
                return self.hand
            self.marked.remove(self.hand)
            self.hand = self.newer(self.hand)

    def forget(self, item):
        if self.hand == item:
            self.hand = self.newer(item)
        super().forget(item)


class KLru(Lru):
    def __init__(self, capacity, k=2):
        super().__init__(capacity)
        self.filters = [{} for _ in range(k - 1)]

    def accepts(self, item, size):
        had = [True, *(item in ids for ids in self.filters)]
        for ids, was_in_previous in zip(self.filters, had, strict=False):
            if item in ids:
                move(item, ids, ids)
            elif was_in_previous:
                add_within(ids, item, size, self.capacity)
        return had[-1]

    def hit(self, item):
        self.accepts(item, self.sizes[item])
        super().hit(item)


class Slru(Queued):
    def __init__(self, capacity, segments=4):
        super().__init__(capacity, min(segments, capacity))
        self.quota = capacity // len(self.queues)

    def accepts(self, item, size):
        return size <= self.quota

    def insert(self, item, size):
        next((queue for queue in self.queues if load(queue) + size <= self.quota), self.queues[0])[item] = (
            size
        )

    def hit(self, item):
        level = min(self.queues.index(self.home(item)) + 1, len(self.queues) - 1)
        move(item, self.home(item), self.queues[level])
        self.cool(level)

    def cool(self, level):
        while load(queue := self.queues[level]) > self.quota:
            if level:
                move(first(queue), queue, self.queues[level - 1])
                self.cool(level - 1)
            else:
                self.remove(first(queue))

    def victim(self):
        return first(next(filter(None, self.queues)))


class TwoQ(Queued):
    def __init__(self, capacity, input=0.25, ghost=0.5):
        super().__init__(capacity, 2)
        (self.entry, self.main), self.ghosts = self.queues, {}
        self.entry_quota, self.ghost_quota = share(capacity, input), share(capacity, ghost)

    def accepts(self, item, size):
        self.was_ghost = self.ghosts.pop(item, None) is not None
        return size <= self.entry_quota

    def hit(self, item):
        if item in self.main:
            move(item, self.main, self.main)

    def insert(self, item, size):
        (self.main if self.was_ghost else self.entry)[item] = size
        while load(self.main) > max(self.capacity - self.entry_quota, 1):
            self.remove(first(self.main))

    def victim(self):
        if self.main and load(self.entry) <= self.entry_quota:
            return first(self.main)
        return self.haunt(first(self.entry))

    def haunt(self, item):
        add_within(self.ghosts, item, self.sizes[item], self.ghost_quota)
        return item


class S3Fifo(TwoQ):
    def __init__(self, capacity, small=0.1, ghost=0.9, threshold=2):
        super().__init__(capacity, small, ghost)
        self.threshold, self.hits, self.has_evicted = threshold, Counter(), False

    def hit(self, item):
        self.hits[item] += 1

    def insert(self, item, size):
        self.hits[item] = 0
        filling = not self.has_evicted and load(self.entry) >= self.entry_quota
        (self.main if self.was_ghost or filling else self.entry)[item] = size

    def victim(self):
        self.has_evicted = True
        if load(self.main) <= self.capacity - self.entry_quota:
            for item in list(self.entry):
                if self.hits[item] < self.threshold:
                    return self.haunt(item)
                self.hits[item] = 0
                move(item, self.entry, self.main)
        while self.hits[item := first(self.main)]:
            self.hits[item] = min(self.hits[item], 3) - 1
            move(item, self.main, self.main)
        return item


class Arc(Queued):
    def __init__(self, capacity):
        super().__init__(capacity, 2)
        (self.t1, self.t2), self.b1, self.b2, self.target = self.queues, {}, {}, 0

    def hit(self, item):
        move(item, self.home(item), self.t2)

    def accepts(self, item, size):
        self.incoming, self.in_b1, self.in_b2 = size, item in self.b1, item in self.b2
        if self.in_b1:
            self.target = min(self.target + max(load(self.b2) / max(load(self.b1), 1), 1), self.capacity)
            del self.b1[item]
        if self.in_b2:
            self.target = max(self.target - max(load(self.b1) / max(load(self.b2), 1), 1), 0)
            del self.b2[item]
        return True

    def insert(self, item, size):
        (self.t2 if self.in_b1 or self.in_b2 else self.t1)[item] = size

    def victim(self):
        if not (self.in_b1 or self.in_b2):
            if load(self.t1, self.b1) + self.incoming > self.capacity:
                if self.b1:
                    del self.b1[first(self.b1)]
                elif self.t1:
                    return first(self.t1)
            elif load(self.t1, self.t2, self.b1, self.b2) >= 2 * self.capacity and self.b2:
                del self.b2[first(self.b2)]
        recent = load(self.t1)
        from_t1 = not self.t2 or (recent and (recent > self.target or (recent == self.target and self.in_b2)))
        source, ghosts = (self.t1, self.b1) if from_t1 else (self.t2, self.b2)
        ghosts[first(source)] = source[first(source)]
        return first(source)


class Lirs(Queued):
    def __init__(self, capacity, cold=0.01):
        super().__init__(capacity, 2)
        (self.hot, self.cold), self.stack, self.ghosts = self.queues, {}, {}
        self.cold_quota = share(capacity, cold)
        self.hot_quota = capacity - self.cold_quota

    def accepts(self, item, size):
        return size <= self.cold_quota

    def store(self, item, size):
        self.sizes[item] = size
        self.ghosts.pop(item, None)
        self.place(item, item in self.stack or load(self.hot) + size <= self.hot_quota)

    def hit(self, item):
        super().forget(item)
        self.place(item, item in self.stack)

    def place(self, item, is_hot):
        self.stack.pop(item, None)
        self.stack[item] = (self.hot if is_hot else self.cold)[item] = self.sizes[item]
        while load(self.hot) > self.hot_quota:
            del self.stack[first(self.hot)]
            move(first(self.hot), self.hot, self.cold)
        self.prune()
        while load(self.cold) > self.cold_quota:
            victim = first(self.cold)
            del self.cold[victim], self.sizes[victim]
            if victim in self.stack:
                self.ghosts[victim] = True

    def prune(self):
        while self.stack and first(self.stack) not in self.hot:
            self.ghosts.pop(first(self.stack), None)
            del self.stack[first(self.stack)]
        while self.ghosts and load(self.stack) > 2 * self.capacity:
            del self.stack[first(self.ghosts)], self.ghosts[first(self.ghosts)]

    def forget(self, item):
        super().forget(item)
        self.stack.pop(item, None)
        self.prune()


class WTinyLfu(Queued):
    def __init__(self, capacity, window=0.01):
        super().__init__(capacity, 3)
        self.window, self.probation, self.protected = self.queues
        self.window_quota = share(capacity, window)
        self.main_quota = capacity - self.window_quota
        self.counts, self.asked = Counter(), 0

    def count(self, item, size):
        self.counts[item] = min(self.counts[item] + 1, 15)
        self.asked += size
        if self.asked >= 10 * self.capacity:
            self.counts, self.asked = (
                Counter({key: count // 2 for key, count in self.counts.items() if count}),
                0,
            )

    def accepts(self, item, size):
        fits = size <= max(self.window_quota, self.main_quota)
        self.count(item, size if fits else 0)
        return fits

    def hit(self, item):
        self.count(item, self.sizes[item])
        move(item, self.home(item), self.window if item in self.window else self.protected)
        while load(self.protected) > int(0.8 * self.main_quota):
            move(first(self.protected), self.protected, self.probation)

    def store(self, item, size):
        self.sizes[item] = self.window[item] = size
        while load(self.window) > self.window_quota:
            candidate = first(self.window)
            if load(self.probation, self.protected) + self.sizes[candidate] <= self.main_quota:
                move(candidate, self.window, self.probation)
            elif self.sizes[candidate] > self.main_quota:
                self.remove(candidate)
            else:
                self.remove(
                    min(candidate, first(self.probation or self.protected), key=self.counts.__getitem__)
                )
