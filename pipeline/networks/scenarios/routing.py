"""Paths over a graph: from each edge to each origin, along the lightest links."""

from collections.abc import Mapping

import networkx as nx
import numpy as np

from pipeline.base.errors import unknown_name
from pipeline.base.fields import Fields
from pipeline.base.units import Capacity
from pipeline.networks.network import Route
from pipeline.networks.scenarios.graph_files import add_link, read_graph, warn_of_twins
from pipeline.networks.scenarios.layout import (
    MAX_LEVELS,
    MAX_PATHS,
    Layout,
    beside,
    read_names,
    stated_capacities,
)
from pipeline.networks.scenarios.shapes import SHAPES, Shape

_ANY_GRAPH = ["seed", "random_weights"]


def routed(fields: Fields) -> Layout:
    written = fields.get("topology")
    topology = fields.section("topology") if isinstance(written, Mapping) else _shorthand(fields)
    shape = _shape(topology)
    graph, random = shape.graph, np.random.default_rng(topology.integer("seed", 0))
    if "random_weights" in topology:
        weights = topology.section("random_weights").allow_only(["least", "most"])
        least = weights.number("least", least=0)
        drawn = random.uniform(least, weights.number("most", least=least), graph.number_of_edges())
        nx.set_edge_attributes(graph, dict(zip(graph.edges, drawn.tolist(), strict=True)), "weight")
    origins = _chosen(fields, "origin", graph, shape.origins, random)
    others = [node for node in graph if node not in origins] if not shape.edges else []
    leaves = [node for node in others if graph.degree[node] == 1]
    edges = _chosen(fields, "edges", graph, shape.edges or leaves or others, random)
    if len(edges) * len(origins) > MAX_PATHS:
        raise fields.error(
            "edges", f"and origins make more than the limit of {MAX_PATHS:,} paths. Name fewer."
        )
    capacities = _capacities(fields, graph)
    towards = {origin: _next_hops(graph, origin, edges) for origin in origins}
    routes = []
    for edge in edges:
        for origin in origins:
            if edge not in towards[origin]:
                raise fields.error(
                    "origin", f"{origin!r} cannot be reached from {edge!r}. Add a link between them."
                )
            name = edge if len(origins) == 1 else f"{origin}>{edge}"
            route = _route(name, edge, towards[origin], capacities)
            if not 0 < len(route.caches) <= MAX_LEVELS:
                raise fields.error(
                    "caches", f"between {edge!r} and {origin!r} must number from 1 to {MAX_LEVELS}."
                )
            routes.append(route)
    on_a_path = {cache for route in routes for cache in route.caches}
    return Layout(
        {name: each for name, each in capacities.items() if name in on_a_path}, routes, edges, len(origins)
    )


def _shorthand(fields: Fields) -> Fields:
    """`topology: tree` stands for `{kind: tree}`, and a list for `{links: [...]}`."""
    written = fields.get("topology")
    return Fields(
        {"links" if isinstance(written, list) else "kind": written}, fields.place("topology"), "topology."
    )


def _shape(topology: Fields) -> Shape:
    if "file" in topology:
        topology.allow_only(["file", "weight", "label", *_ANY_GRAPH])
        graph = read_graph(
            beside(topology, "file"), topology.text("weight", None), topology.text("label", None)
        )
        return Shape(graph, [], [])
    if "links" in topology:
        topology.allow_only(["links", *_ANY_GRAPH])
        graph = nx.Graph()
        for index, link in enumerate(topology.sequence("links")):
            listed = isinstance(link, list | tuple) and len(link) in (2, 3)
            if not listed or not all(isinstance(part, str | int | float) for part in link):
                raise topology.error(
                    "links", f"entry {index + 1} must be [node, node] or [node, node, weight]."
                )
            add_link(graph, str(link[0]), str(link[1]), [*link, 1][2], topology.label("links"))
        warn_of_twins(graph, topology.label("links"))
        return Shape(graph, [], [])
    if "kind" not in topology:
        topology.allow_only(
            ["kind", "file", "links", *_ANY_GRAPH, *(n for _, names in SHAPES.values() for n in names)]
        )
    build, settings = SHAPES[topology.choice("kind", SHAPES)]
    return build(topology.allow_only(["kind", *settings, *_ANY_GRAPH]))


def _chosen(
    fields: Fields, name: str, graph: nx.Graph, usual: list[str], random: np.random.Generator
) -> list[str]:
    if isinstance(fields.get(name), Mapping):
        count = fields.section(name).allow_only(["random"]).integer("random", least=1, most=len(graph))
        nodes = list(graph)
        return [nodes[index] for index in np.sort(random.choice(len(nodes), count, replace=False))]
    return usual if usual and name not in fields else read_names(fields, name, graph, "node")


def _capacities(fields: Fields, graph: nx.Graph) -> dict[str, Capacity]:
    stated = stated_capacities(fields)
    if unknown := next((name for name in stated if name not in graph), None):
        raise unknown_name("node", unknown, graph, fields.label("caches"))
    if not stated or "capacity" in fields:
        return dict.fromkeys(graph, fields.capacity("capacity", fields.flag("bytes"))) | stated
    return stated


def _next_hops(graph: nx.Graph, origin: str, edges: list[str]) -> dict[str, tuple[str, float] | None]:
    """The next node towards the origin and the weight of the link to it, for the nodes that the edges use."""
    before, _ = nx.dijkstra_predecessor_and_distance(graph, origin)
    hops: dict[str, tuple[str, float] | None] = {origin: None}
    for node in edges:
        while node in before and node not in hops:
            nearer = before[node][0]
            hops[node] = nearer, graph[node][nearer].get("weight", 1.0)
            node = nearer
    return hops


def _route(
    name: str, edge: str, hops: dict[str, tuple[str, float] | None], capacities: dict[str, Capacity]
) -> Route:
    """A node without a cache only adds latency. If the origin's node has one, the server is 1 behind it."""
    caches, latency, node = [], [0.0], edge
    while True:
        if node in capacities:
            caches.append(node)
            latency.append(0.0)
        if (hop := hops[node]) is None:
            break
        node = hop[0]
        latency[-1] += hop[1]
    latency[-1] += node in capacities
    return Route(name, tuple(caches[::-1]), tuple(latency[:0:-1]), latency[0])
