"""Flows from a request log whose users are mapped to edges, with rates fitted on its early part."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.base.errors import InputError, unknown_name
from pipeline.base.fields import Fields
from pipeline.base.progress import log
from pipeline.networks.network import Flows
from pipeline.networks.scenarios.layout import Layout, beside, read_names, spread
from pipeline.networks.scenarios.stated_flows import require_room
from pipeline.traces.chunk import SET
from pipeline.traces.store import Trace


@dataclass(frozen=True)
class Router:
    """Gives each lookup of a trace the code of its flow: item × paths + path."""

    trace: Trace
    layout: Layout
    user_edge: Ints
    item_origin: Ints

    def lookups(self, start: int, stop: int) -> Iterator[tuple[Floats, Ints]]:
        layout = self.layout
        for chunk in self.trace.chunks(["user", "op"], start, stop):
            rows = np.arange(start, start := start + len(chunk.item))
            edge = self.user_edge[chunk.user] if len(chunk.user) else rows % len(layout.edges)
            code = (
                chunk.item.astype(np.int64) * len(layout.routes)
                + edge * layout.origins
                + self.item_origin[chunk.item]
            )
            kept = chunk.op < SET if len(chunk.op) else slice(None)
            yield chunk.time[kept], code[kept]

    def counts(self, start: int, stop: int) -> tuple[Ints, Ints]:
        """The distinct codes in order, and the lookups of each."""
        totals = pl.DataFrame(schema={"code": pl.Int64, "count": pl.Int64})
        for _, code in self.lookups(start, stop):
            fresh = pl.DataFrame({"code": code}).with_columns(count=pl.lit(1, pl.Int64))
            totals = pl.concat([totals, fresh]).group_by("code").sum()
            require_room(totals.height, self.layout, self.trace.name)
        totals = totals.sort("code")
        return totals["code"].to_numpy(), totals["count"].to_numpy()


@dataclass(frozen=True)
class Traffic:
    """A trace on a network. `flows` has every flow in it; the fit saw the first `fitted_lookups`."""

    router: Router
    flows: Flows
    lookups: int
    fitted_lookups: int

    @property
    def trace(self) -> Trace:
        return self.router.trace

    def requests(self) -> Iterator[tuple[Floats, Ints]]:
        """The time and the flow of each lookup."""
        codes = self.flows.item * len(self.flows.network.routes) + self.flows.path
        for time, code in self.router.lookups(0, self.trace.requests):
            yield time, np.searchsorted(codes, code)


def traced_flows(fields: Fields, layout: Layout) -> tuple[Flows, Traffic]:
    """The flows of the fitted part, and the whole of the traffic."""
    from pipeline.traces.sources import open_trace

    source = fields.get("trace")
    if isinstance(source, str | list | dict) and "://" not in fields.text("trace"):
        source = beside(fields, "trace")
    trace = open_trace(source)
    keys = trace.keys()
    router = Router(trace, layout, _user_edges(fields, trace, layout), layout.origin_of(keys))
    fitted_rows = max(round(fields.number("train", 0.5, above=0, most=1) * trace.requests), 1)
    duration = trace.arrays([], fitted_rows - 1, fitted_rows).time[0] - trace.start
    fitted, counts = router.counts(0, fitted_rows)
    if duration <= 0 or not len(fitted):
        raise InputError(
            f"The fitted part of {trace.name} is too short to give rates. Raise train, or give more."
        )
    size = _item_sizes(trace)
    network = layout.network(trace.items, None if trace.distinct_bytes is None else size.sum(), trace.name)
    flows = Flows(network, keys, size, *np.divmod(fitted, len(layout.routes)), counts / duration)
    every, totals = router.counts(0, trace.requests)
    if left_out := trace.requests - totals.sum():
        log.info("Only lookups cross the network: %s sets and deletes are left out.", f"{left_out:,}")
    item, path = np.divmod(every, len(layout.routes))
    all_flows = replace(flows, item=item, path=path, rate=totals / trace.duration)
    return flows, Traffic(router, all_flows, int(totals.sum()), int(counts.sum()))


def _item_sizes(trace: Trace) -> Floats:
    """The largest size of each item, since a 304 or a range gives less than the object takes."""
    size = np.ones(trace.items)
    if "size" in trace.columns:
        for chunk in trace.chunks(["size"]):
            np.maximum.at(size, chunk.item, chunk.size.astype(float))
    return size


def _user_edges(fields: Fields, trace: Trace, layout: Layout) -> Ints:
    if "user" not in trace.columns:
        if "users" in fields:
            raise fields.error(
                "users", f"needs a user column, and {trace.name} has none. Use `ingest --user`."
            )
        if len(layout.edges) > 1:
            log.info("%s names no users, so its requests go to the edges in turn.", trace.name)
        return np.zeros(0, np.int64)
    users = trace.keys("user")
    edge = spread(users, len(layout.edges))
    stated, placed = fields.section("users", {}), set[str]()
    number = {user: index for index, user in enumerate(users)} if stated.raw else {}
    for name in stated.raw:
        if str(name) not in layout.edges:
            raise unknown_name("edge", name, layout.edges, stated.place(name))
        named = read_names(stated, name, number, "user")
        if twice := placed.intersection(named):
            raise stated.error(name, f"has the user {min(twice)!r}, as another edge does. Keep one.")
        placed.update(named)
        edge[[number[user] for user in named]] = layout.edges.index(str(name))
    return edge
