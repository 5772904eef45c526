"""Paths that a scenario lists one by one."""

from collections import Counter

from pipeline.base.fields import Fields
from pipeline.networks.network import Route
from pipeline.networks.scenarios.layout import MAX_PATHS, Layout, read_names, stated_capacities


def listed(fields: Fields) -> Layout:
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
