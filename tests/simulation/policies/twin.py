"""A plain cache to check the kernels against, and the traffic to check them on."""

import math
from collections import namedtuple
from itertools import pairwise

import numpy as np

from pipeline.simulation.jobs import make_job
from pipeline.simulation.policy import Outcome
from pipeline.traces.chunk import DELETE, GET, SET

Served = namedtuple("Served", "hit held area")


class Twin:
    """Subclasses keep their order of items in `hit`, `insert` and `forget`, and name a `victim`."""

    def __init__(self, capacity):
        self.capacity = capacity
        self.sizes = {}
        self.now = self.next_use = 0

    @property
    def held(self):
        return sum(self.sizes.values())

    def hit(self, item):
        pass

    def accepts(self, item, size):
        return True

    def store(self, item, size):
        while self.held + size > self.capacity:
            self.remove(self.victim())
        self.sizes[item] = size
        self.insert(item, size)

    def remove(self, item):
        self.forget(item)
        del self.sizes[item]


def next_uses(items, ops):
    upcoming, found = {}, []
    for now in reversed(range(len(items))):
        found.append(upcoming.get(items[now], math.inf))
        upcoming[items[now]] = now if ops[now] < SET else math.inf
    return found[::-1]


def run_twin(twin, trace, in_bytes=False, admitted=None, lifetimes=None, restarts=False):
    requests = trace.arrays()
    times, items = requests.time.tolist(), requests.item.tolist()
    sizes = requests.size.tolist() if in_bytes else [1] * len(items)
    ops = requests.op.tolist() or [GET] * len(items)
    served, deadlines, clock = [], {}, times[0]
    for now, (time, item, size, op, next_use) in enumerate(
        zip(times, items, sizes, ops, next_uses(items, ops), strict=True)
    ):
        twin.now, twin.next_use, area = now, next_use, 0
        if lifetimes:
            area = sum(held * (min(deadlines[other], time) - clock) for other, held in twin.sizes.items())
            for other in sorted(
                (other for other in twin.sizes if deadlines[other] < time), key=deadlines.get
            ):
                twin.remove(other)
        clock, found = time, item in twin.sizes
        if found and (op == DELETE or (op == SET and size != twin.sizes[item])):
            twin.remove(item)
        starts_timer = restarts or op == SET or not found
        if item in twin.sizes:
            twin.hit(item)
        elif op != DELETE and twin.accepts(item, size) and size <= twin.capacity:  # noqa: SIM102
            if admitted is None or admitted[now]:
                twin.store(item, size)
        if lifetimes and starts_timer:
            deadlines[item] = time + lifetimes[now]
        served.append((found, twin.held, area))
    return Served(*map(np.array, zip(*served, strict=True)))


def run_kernel(trace, policy, capacity, in_bytes=False, seed=0):
    """Each request's outcome, served in chunks of very different lengths."""
    job = make_job(trace, policy, capacity, in_bytes=in_bytes, seed=seed)
    cache, rows = job.policy.build(job.setup()), trace.requests
    requests = trace.arrays({*cache.columns, *(["size"] if in_bytes else [])})
    outcome = Outcome(np.zeros(rows, np.uint8), *np.zeros((3, rows)))
    for start, stop in pairwise(sorted({0, 1, rows // 100, rows // 3, rows})):
        cache.serve(requests.rows(start, stop), Outcome._make(column[start:stop] for column in outcome))
    return Served(outcome.hit.astype(bool), outcome.held, outcome.area)


def assert_same(ours, expected):
    np.testing.assert_array_equal(ours.hit, expected.hit)
    np.testing.assert_array_equal(ours.held, expected.held)
    np.testing.assert_allclose(ours.area, expected.area, atol=1e-6)


def traffic(seed=0, requests=5000, items=400):
    """Columns of skewed lookups whose favourites change half way, with scans; a size for each item."""
    random = np.random.default_rng(seed)
    popularity = np.arange(1, items + 1) ** -0.9
    row = np.arange(requests)
    ids = random.choice(items, requests, p=popularity / popularity.sum()) + (row > requests // 2) * (
        items // 8
    )
    ids = np.where(row % 1000 >= 900, row % (items + 7), ids)
    times = np.cumsum(random.exponential(1, requests))
    return {"time": times, "item": ids, "size": random.integers(1, 20, 2 * items + 7)[ids]}


def awkward_traffic(seed=0, requests=5000, items=400):
    """The same with sets and deletes, and with sizes that change, are zero, or are too large."""
    random = np.random.default_rng(seed + 1)
    columns = traffic(seed, requests, items)
    odd_sizes = random.choice([0, 0, 3, 11, 40, 150, 10**6, 2**40], requests)
    columns["size"] = np.where(random.random(requests) < 0.15, odd_sizes, columns["size"])
    return columns | {
        "op": random.choice(["get", "write", "set", "delete"], requests, p=[0.75, 0.1, 0.1, 0.05])
    }
