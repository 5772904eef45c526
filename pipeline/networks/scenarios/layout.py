"""A scenario's caches and paths, and the settings that listed and routed layouts share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
import xxhash

from pipeline.base.arrays import Ints
from pipeline.base.errors import unknown_name
from pipeline.base.fields import Fields
from pipeline.base.units import Capacity
from pipeline.networks.network import Network, Route

MAX_CACHES = 2_000
MAX_LEVELS = 64
MAX_PATHS = 100_000


@dataclass(frozen=True)
class Layout:
    """Users enter at `edges`. Each edge has a route to each of the `origins`, in that order."""

    capacities: dict[str, Capacity]
    routes: list[Route]
    edges: list[str]
    origins: int = 1

    def origin_of(self, keys: pl.Series) -> Ints:
        return spread(keys, self.origins)

    def network(self, items: int, distinct_bytes: float | None, source: str) -> Network:
        capacities = [
            capacity.resolve(items, distinct_bytes, source) for capacity in self.capacities.values()
        ]
        in_bytes = any(capacity.in_bytes for capacity in self.capacities.values())
        return Network(tuple(self.capacities), np.array(capacities, float), in_bytes, tuple(self.routes))


def spread(names: pl.Series, places: int) -> Ints:
    """A place for each name by its hash, as a load balancer picks one: the same in every log."""
    if places == 1:
        return np.zeros(len(names), np.int64)
    hashes = np.fromiter(map(xxhash.xxh64_intdigest, names.cast(pl.Binary)), np.uint64, len(names))
    return (hashes % np.uint64(places)).astype(np.int64)


def beside(fields: Fields, name: str) -> Path:
    """A file that a setting names: relative to the scenario's file, unless it came from a flag."""
    written = Path(fields.text(name)).expanduser()
    return Path(fields.source).parent / written if fields.place(name) else written


def stated_capacities(fields: Fields) -> dict[str, Capacity]:
    caches = fields.section("caches", {})
    return {str(name): caches.capacity(name, fields.flag("bytes")) for name in caches.raw}


def read_names(fields: Fields, name: str, known: Collection[str], what: str) -> list[str]:
    """One name or a list of them, each known and given once."""
    written = fields.get(name)
    entries = written if isinstance(written, list | tuple) else [fields.text(name)]
    if not entries or any(isinstance(entry, list | Mapping) or entry is None for entry in entries):
        raise fields.error(name, f"must name at least one {what}, such as [a, b].")
    names = [str(entry) for entry in entries]
    for entry, times in Counter(names).items():
        if entry not in known:
            raise unknown_name(what, entry, known, fields.label(name))
        if times > 1:
            raise fields.error(name, f"repeats the {what} {entry!r}. Name it once.")
    return names
