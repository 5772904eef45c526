"""Filters in front of a cache. None depends on what the cache holds, so each judges a whole chunk at once."""

from collections.abc import Callable

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.compiled import kernel
from pipeline.base.units import parse_capacity
from pipeline.simulation.policy import Setup
from pipeline.traces.chunk import DELETE, Chunk
from pipeline.traces.known_sizes import KnownSizes

PARAMETERS = {
    "admit": "store only some misses: size, probability or second-hit",
    "max_size": "with admit=size: the largest item to store, such as 1MB",
    "probability": "with admit=probability: the chance that a miss is stored (0.5)",
    "within": "with admit=second-hit: how recent the request before must be, such as 1h (for ever)",
}

Filter = Callable[[Chunk], np.ndarray]


def _by_size(setup: Setup) -> Filter:
    given = setup.parameters
    limit = parse_capacity(given.text("max_size"), in_bytes=True, field=given.label("max_size"))
    if limit.is_share:
        raise given.error("max_size", "is a share. Give bytes, such as 1MB.")
    if "size" not in setup.trace.columns:
        raise given.error("admit", f"needs sizes, and {setup.trace.name} has none. See `ingest --size`.")
    known_sizes = KnownSizes(setup.trace)
    return lambda chunk: known_sizes.of(chunk).size <= limit.amount


def _by_chance(setup: Setup) -> Filter:
    probability = setup.parameters.number("probability", 0.5, least=0, most=1)
    generator = np.random.default_rng(setup.seed)
    return lambda chunk: generator.random(len(chunk.item)) < probability


def _on_second_hit(setup: Setup) -> Filter:
    within = setup.parameters.duration("within", np.inf)
    last_seen = np.full(setup.trace.items, np.nan)
    return lambda chunk: _seen_before(chunk, last_seen, within)


@kernel
def _seen_before(chunk: Chunk, last_seen: Floats, within: float) -> np.ndarray:
    seen = np.empty(len(chunk.item), np.bool_)
    for row, item in enumerate(chunk.item):
        seen[row] = chunk.time[row] - last_seen[item] <= within
        if len(chunk.op) == 0 or chunk.op[row] != DELETE:
            last_seen[item] = chunk.time[row]
    return seen


_FILTERS = {
    "size": (_by_size, "max_size"),
    "probability": (_by_chance, "probability"),
    "second-hit": (_on_second_hit, "within"),
}


def read_admission(setup: Setup) -> Filter | None:
    chosen = setup.parameters.choice("admit", _FILTERS, None)
    for name, (_, setting) in _FILTERS.items():
        if setting in setup.parameters and name != chosen:
            raise setup.parameters.error(setting, f"is a setting of admit={name}. Add that, or leave it out.")
    return _FILTERS[chosen][0](setup) if chosen else None


def columns(setup: Setup) -> tuple[str, ...]:
    return ("size",) if "max_size" in setup.parameters else ()
