"""A scenario's caches and paths: listed one by one, or routed over a graph."""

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


def read_layout(fields: Fields) -> Layout:
    if ("paths" in fields) == ("topology" in fields):
        raise fields.error("paths", "or topology must describe the network. Give one of the two.")
    if "paths" in fields:
        layout = _listed(fields)
    else:
        from pipeline.networks.scenarios.routing import routed

        layout = routed(fields)
    if len(layout.capacities) > MAX_CACHES:
        raise fields.error("caches", f"are more than the limit of {MAX_CACHES:,}.")
    if longest := next((route for route in layout.routes if len(route.caches) > MAX_LEVELS), None):
        raise fields.error(
            "caches", f"on the path {longest.name[:80]} are more than the limit of {MAX_LEVELS}."
        )
    units = {capacity.unit: name for name, capacity in layout.capacities.items()}
    if len(units) > 1:
        raise fields.error(
            "caches", f"count {units['bytes']} in bytes but {units['items']} in items. Use one unit for all."
        )
    return layout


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


def _listed(fields: Fields) -> Layout:
    for name in ("capacity", "origin", "edges"):
        if name in fields:
            raise fields.error(name, "goes with a topology, not with paths. Remove it.")
    capacities, paths = stated_capacities(fields), fields.sections("paths")
    if not 0 < len(paths) <= MAX_PATHS:
        raise fields.error("paths", f"must hold from 1 to {MAX_PATHS:,} paths.")
    for path in paths:
        path.allow_only(["name", "caches", "latency", "rates", "demand"])
    caches = [read_names(path, "caches", capacities, "cache") for path in paths]
    endings = Counter(names[-1] for names in caches)
    routes: dict[str, Route] = {}
    for number, (path, names) in enumerate(zip(paths, caches, strict=True), 1):
        name = path.text("name", names[-1] if endings[names[-1]] == 1 else f"{names[-1]}#{number}")
        if name in routes:
            raise path.error("name", f"{name!r} is that of an earlier path. Rename one.")
        routes[name] = Route(name, tuple(names), _latencies(path, len(names)))
    return Layout(capacities, list(routes.values()), list(routes))


def _latencies(path: Fields, caches: int) -> tuple[float, ...]:
    written = path.sequence("latency", [1] * caches)
    if len(written) != caches:
        raise path.error(
            "latency", f"must have {caches} numbers: the link into each cache, origin side first."
        )
    return tuple(
        Fields({"latency": each}, path.place("latency"), path.prefix).number("latency", least=0)
        for each in written
    )
