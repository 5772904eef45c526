"""Traces, plans and troublesome policies for tests of sweeps."""

from pathlib import Path

import numpy as np
import polars as pl

from pipeline import Plan


def bursty_columns(requests=4000, items=300, seed=1):
    """Millisecond Unix times with ties, sizes that change, and sets and deletes."""
    random = np.random.default_rng(seed)
    gaps = random.exponential(0.2, requests) * (random.random(requests) < 0.6)
    return {
        "time": np.round(1.7e9 + np.cumsum(gaps), 3),
        "item": (items * random.random(requests) ** 3).astype(int),
        "size": random.integers(0, 10**10, requests),
        "op": random.choice(["get", "set", "delete"], requests, p=[0.9, 0.07, 0.03]),
    }


def ttl_plan(trace, unit="items", capacity=20.0):
    ttls = np.resize([0, 0.5, 3, 40, np.inf], trace.items)
    table = pl.DataFrame(
        {"key": trace.keys(), "ttl": ttls, "hit_ratio": 0.5, "occupancy": 0.1, "utility": 0.1}
    )
    return Plan("ttl", table, capacity, unit, 1.0, 0.5, capacity, source=trace.fingerprint)


def fifo_that(action, name="troubled.py"):
    """The path of a FIFO policy that runs `action` whenever it evicts."""
    Path(name).write_text(f"""
import os, pathlib, signal, time

class Troubled:
    def __init__(self, capacity):
        self.capacity, self.queue = capacity, {{}}
    def insert(self, item, size):
        self.queue[item] = None
    def on_hit(self, item):
        pass
    def remove(self, item):
        del self.queue[item]
    def evict(self):
        {action}
        oldest = next(iter(self.queue))
        del self.queue[oldest]
        return oldest
""")
    return str(Path(name).absolute())
