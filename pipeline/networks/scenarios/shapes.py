"""The named topologies. Nodes are numbered from 1, as in the papers."""

from dataclasses import dataclass

import networkx as nx

from pipeline.base.fields import Fields

MAX_NODES = 100_000


@dataclass(frozen=True)
class Shape:
    """A graph, and where its origins and users are unless the scenario says otherwise."""

    graph: nx.Graph
    origins: list[str]
    edges: list[str]


def _numbered(graph: nx.Graph) -> tuple[nx.Graph, list[str]]:
    names = {node: str(number) for number, node in enumerate(sorted(graph), 1)}
    return nx.relabel_nodes(graph, names), list(names.values())


def line(fields: Fields) -> Shape:
    graph, nodes = _numbered(nx.path_graph(fields.integer("length", 3, least=1, most=MAX_NODES)))
    return Shape(graph, nodes[:1], nodes[-1:])


def tree(fields: Fields) -> Shape:
    """The leaves come first and the root last. `depth` counts the tiers."""
    depth = fields.integer("depth", 3, least=1, most=32)
    branching = fields.integer("branching", 2, least=1, most=MAX_NODES)
    if branching ** (depth - 1) > MAX_NODES // 2:
        raise fields.error(
            "depth", f"gives more than the limit of {MAX_NODES:,} nodes. Make the tree smaller."
        )
    graph = nx.balanced_tree(branching, depth - 1)
    tier = nx.single_source_shortest_path_length(graph, 0)
    graph, nodes = _numbered(nx.relabel_nodes(graph, {node: (-tier[node], node) for node in graph}))
    return Shape(graph, nodes[-1:], nodes[: branching ** (depth - 1)])


def grid(fields: Fields) -> Shape:
    rows = fields.integer("rows", 4, least=1, most=300)
    graph, nodes = _numbered(nx.grid_2d_graph(rows, fields.integer("columns", rows, least=1, most=300)))
    return Shape(graph, nodes, nodes)


def lollipop(fields: Fields) -> Shape:
    clique, tail = fields.integer("clique", 3, least=2, most=300), fields.integer("tail", 4, most=1000)
    graph, nodes = _numbered(nx.lollipop_graph(clique, tail))
    return Shape(graph, nodes, nodes)


SHAPES = {
    "line": (line, ["length"]),
    "tree": (tree, ["depth", "branching"]),
    "grid": (grid, ["rows", "columns"]),
    "lollipop": (lollipop, ["clique", "tail"]),
}
