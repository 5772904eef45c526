"""An eviction policy's algorithm as a cache that the driver can run."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from pipeline.simulation.eviction import admission, expiry
from pipeline.simulation.eviction.algorithm import Algorithm, EmptyCache, new_entries, new_variables
from pipeline.simulation.eviction.future import future_of
from pipeline.simulation.eviction.loop import Contents, Loop, Notes, compiled_loop
from pipeline.simulation.policy import Cache, Outcome, Policy, Setup
from pipeline.traces.chunk import Chunk, make_chunk

SHARED_PARAMETERS = admission.PARAMETERS | expiry.PARAMETERS

_MOST_CAPACITY = 2**60  # an exbibyte: sums of a few capacities still fit 64 bits
_NO_NOTES = Notes(make_chunk(size=[1]).size, np.zeros(0, np.uint8), np.zeros(0), np.zeros(0, np.int64))


class EvictionCache(Cache):
    def __init__(self, algorithm: Algorithm, setup: Setup) -> None:
        items, capacity = setup.trace.items, min(int(setup.capacity or 0), _MOST_CAPACITY)
        self.in_bytes = setup.in_bytes
        self.admit = admission.read_admission(setup)
        self.expiry = expiry.Expiry(setup) if expiry.is_asked_for(setup.parameters) else None
        self.expires = self.expiry is not None
        self.columns = ("op", *admission.columns(setup), *(self.expiry.columns if self.expiry else ()))
        entries = new_entries(items, algorithm.fields, capacity)
        self.contents = Contents(entries, capacity, new_variables(held="i8", served="i8"))
        self.state = algorithm.start(EmptyCache(entries, items, capacity, setup.parameters, setup.seed))
        self.future = future_of(setup.trace) if algorithm.read_future else None
        self.loop = self.make_loop(algorithm)

    def make_loop(self, algorithm: Algorithm) -> Loop:
        return compiled_loop(algorithm, self.contents.entries.dtype, self.expires)

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        timers = self.expiry.timers if self.expiry else None
        self.loop(self.state, self.contents, timers, chunk, self._notes(chunk), outcome)

    def _notes(self, chunk: Chunk) -> Notes:
        weight, admitted, lifetime, next_use = _NO_NOTES
        if self.in_bytes:
            weight = chunk.size
        if self.admit:
            admitted = self.admit(chunk).view(np.uint8)
        if self.expiry:
            lifetime = self.expiry.lifetimes(chunk)
        if self.future:
            next_use = self.future.next_uses(int(self.contents.totals["served"]), len(chunk.item))
        return Notes(weight, admitted, lifetime, next_use)


def eviction_policy(
    algorithm: Algorithm, parameters: Mapping[str, str] | None = None, *, is_random: bool = False
) -> Policy:
    """The registry entry for `algorithm`, with admission and expiry added to its own parameters."""
    return Policy(
        partial(EvictionCache, algorithm),
        {**(parameters or {}), **SHARED_PARAMETERS},
        is_bound=algorithm.read_future,
        is_random=is_random,
    )
