"""Charts of a cache network: its drawing, and a plan's hit probabilities and timers along a path."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from pipeline.base.exhibits import Chart, Series
from pipeline.plans.plan import Plan
from pipeline.reporting.terminal import printable

MOST_LABELLED = 40
MOST_DRAWN = 400


def network_chart(
    paths: Mapping[str, Sequence[str]], nodes: Sequence[Mapping[str, Any]], title: str, name: str = "network"
) -> Chart:
    """`nodes` has each cache's `node` and `hit_ratio`."""
    drawn = {node["node"]: node["hit_ratio"] for node in nodes[:MOST_DRAWN]}
    caption = "A cache's hit ratio is of the requests that reach it. Links are those that some path uses."
    if len(nodes) > MOST_DRAWN:
        caption += f" The first {MOST_DRAWN} caches are shown."
    return Chart(name, title, caption=caption, draw=partial(_draw, paths, drawn))


def plan_charts(plan: Plan) -> list[Chart]:
    """The network, and the predictions along its busiest path."""
    table = plan.table.drop_nulls("key")
    rates = table.filter(level=1).group_by("path", maintain_order=True).agg(pl.col("rate").sum())
    path = rates["path"][rates["rate"].arg_max() or 0]
    along = partial(path_series, table.filter(path=path))
    shared: dict[str, Any] = {"x_label": "item, by popularity", "log_x": True}
    return [
        network_chart(
            plan.settings["paths"], plan.settings["nodes"], f"Predicted hit ratio under {plan.policy}"
        ),
        Chart(
            "held",
            f"Where items are held on path {path}",
            y_label="predicted hit probability",
            series=along("hit_ratio"),
            **shared,
        ),
        Chart(
            "timers",
            f"Timers on path {path}",
            y_label="timer" if plan.timed else "timer (requests)",
            series=along("ttl"),
            log_y=True,
            y_format="duration" if plan.timed else "number",
            **shared,
        ),
    ]


def path_series(rows: pl.DataFrame, column: str) -> list[Series]:
    """A column of one path's plan against popularity rank, a line for each cache."""
    ordered = rows.sort("level", "rate", descending=[False, True], maintain_order=True)
    return [
        Series(
            f"cache {cache}", np.arange(1, own.height + 1), own[column].to_numpy(), "line", f"cache {cache}"
        )
        for (cache,), own in ordered.group_by("cache", maintain_order=True)
    ]


def _draw(paths: Mapping[str, Sequence[str]], ratios: Mapping[str, float | None], axes: Any) -> None:
    import networkx as nx
    from matplotlib import colormaps, ticker

    graph = nx.empty_graph(ratios, nx.DiGraph)
    graph.add_edges_from(
        link for path in paths.values() for link in pairwise(path) if set(link) <= ratios.keys()
    )
    places = _places(graph)
    for link in graph.edges:
        axes.plot(*np.transpose([places[end] for end in link]), color="#AAAAAA", linewidth=1, zorder=1)
    values, labelled = np.array(list(ratios.values()), float), len(ratios) <= MOST_LABELLED
    highest = float(np.nanmax([*values, 0.01]))
    points = axes.scatter(
        *np.transpose([places[node] for node in ratios]),
        c=values,
        s=min(750, 9000 / len(ratios)) if labelled else 40,
        cmap=colormaps["Blues"].with_extremes(bad="#DDDDDD"),
        vmin=0,
        vmax=highest,
        edgecolors="#444444",
        plotnonfinite=True,
        zorder=2,
    )
    for node, value in zip(ratios if labelled else [], values, strict=False):
        ink, size = "white" if value > 0.6 * highest else "black", 9 if len(ratios) <= 20 else 6
        axes.annotate(
            "-" if np.isnan(value) else f"{value:.0%}",
            places[node],
            ha="center",
            va="center",
            color=ink,
            size=size,
        )
        beside = {"xytext": (13, 9), "textcoords": "offset points"}
        axes.annotate(printable(node)[:20], places[node], size=size, **beside)
    axes.figure.colorbar(points, ax=axes, format=ticker.PercentFormatter(1, 0), shrink=0.8, label="hit ratio")
    axes.margins(0.18, 0.14)
    axes.set_axis_off()


def _places(graph: Any) -> dict[str, Any]:
    """In tiers, the origin's side on top, if data only flows one way; otherwise by the graph's distances."""
    import networkx as nx

    if not nx.is_directed_acyclic_graph(graph):
        return nx.kamada_kawai_layout(graph.to_undirected())
    order = {node: index for index, node in enumerate(nx.dfs_preorder_nodes(graph))}
    places: dict[str, Any] = {}
    for depth, tier in enumerate(nx.topological_generations(graph)):
        above = {node: np.mean([places[parent][0] for parent in graph.pred[node]] or [0]) for node in tier}
        for index, node in enumerate(sorted(tier, key=lambda node: (above[node], order[node]))):
            places[node] = ((index + 0.5) / len(tier), -depth)
    return places
