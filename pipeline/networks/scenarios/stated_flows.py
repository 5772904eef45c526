"""Flows from rates that the scenario states: on each path, or once for every edge."""

import numpy as np
import polars as pl

from pipeline.base.errors import InputError, unknown_name
from pipeline.base.fields import Fields
from pipeline.demand.stated import MAX_RATE, read_demand
from pipeline.networks.network import Flows
from pipeline.networks.scenarios.layout import Layout

MAX_ENTRIES = 30_000_000  # flows times the longest path; planning takes about 400 bytes for each

_SCHEMA = {"key": pl.String, "user": pl.String, "rate": pl.Float64, "size": pl.Float64}


def require_room(flows: int, layout: Layout, source: str) -> None:
    levels = max(len(route.caches) for route in layout.routes)
    if flows * levels > MAX_ENTRIES:
        raise InputError(
            f"{source} has {flows:,} pairs of item and path, on up to {levels} caches: over the limit "
            f"of {MAX_ENTRIES:,} timers. Use fewer items or edges."
        )


def stated_flows(fields: Fields, layout: Layout) -> Flows:
    source = fields.source or "The scenario"
    table = _by_edge(fields, layout, source).filter(pl.col("rate") > 0)
    if table.is_empty():
        raise fields.error("demand", "has no requests. Give a path its rates, or add demand or a trace.")
    table = _with_sizes(fields, table)
    if not fields.flag("shared", True):
        table = table.with_columns(key=pl.Series(layout.edges).gather(table["edge"]) + "/" + pl.col("key"))
    items = table.group_by("key", maintain_order=True).agg(pl.col("size").max()).with_row_index("item")
    unsized = items.filter(pl.col("size").is_null())["key"]
    if 0 < len(unsized) < items.height:
        raise fields.error("sizes", f"lacks the item {unsized[0]!r}. Give every item a size, or none.")
    table = table.join(items.select("key", "item"), on="key").sort("item", "edge")
    item, size = table["item"].to_numpy().astype(np.int64), items["size"].fill_null(1).to_numpy()
    path = table["edge"].to_numpy() * layout.origins + layout.origin_of(items["key"])[item]
    network = layout.network(items.height, None if len(unsized) else size.sum(), source)
    return Flows(network, items["key"], size, item, path, np.array(table["rate"]))


def _by_edge(fields: Fields, layout: Layout, source: str) -> pl.DataFrame:
    """Rows of key, rate, size and edge. A path's own demand outranks the scenario's."""
    parts, rows = {}, 0
    for edge, path in enumerate(fields.sections("paths") if "paths" in fields else []):
        if "rates" in path and "demand" in path:
            raise path.error("rates", "and demand cannot both be given. Keep one.")
        if "rates" in path or "demand" in path:
            parts[edge] = _rates(path.section("rates")) if "rates" in path else _poisson(path)
            require_room(rows := rows + parts[edge].height, layout, source)
    tables = [part.with_columns(edge=pl.lit(edge, pl.Int64)) for edge, part in parts.items()]
    others = [edge for edge in range(len(layout.edges)) if edge not in parts]
    if others and "demand" not in fields:
        raise fields.error(
            "demand", f"is missing for {layout.edges[others[0]]!r}. Add rates, demand or a trace."
        )
    if others:
        general = _poisson(fields)
        edges = pl.DataFrame({"user": [layout.edges[edge] for edge in others], "edge": others})
        if general["user"].null_count():
            require_room(rows + general.height * len(others), layout, source)
            tables.append(general.join(edges.drop("user"), how="cross", maintain_order="left_right"))
        else:
            if len(unknown := general.join(edges, on="user", how="anti")["user"]):
                raise unknown_name("edge", unknown[0], edges["user"], fields.label("demand"))
            require_room(rows + general.height, layout, source)
            tables.append(general.join(edges, on="user", maintain_order="left"))
    return pl.concat(tables)


def _rates(rates: Fields) -> pl.DataFrame:
    values = [rates.number(key, least=0, most=MAX_RATE) for key in rates.raw]
    for key, rate in zip(rates.raw, values, strict=True):
        if 0 < rate < 1 / MAX_RATE:
            raise rates.error(key, f"is {rate:g}. It must be 0, or at least {1 / MAX_RATE:g}.")
    unknown = [None] * len(values)
    return pl.DataFrame([list(map(str, rates.raw)), unknown, values, unknown], _SCHEMA, orient="col")


def _poisson(fields: Fields) -> pl.DataFrame:
    table = read_demand(fields).table
    if (table["model"] != "exponential").any():
        raise fields.error(
            "demand",
            "must be Poisson in a network. For other models, `pipeline generate` a trace and give that.",
        )
    return table.select(pl.col(name).cast(kind) for name, kind in _SCHEMA.items())


def _with_sizes(fields: Fields, table: pl.DataFrame) -> pl.DataFrame:
    if "sizes" not in fields:
        return table
    stated = fields.section("sizes")
    sizes = {str(key): stated.capacity(key, in_bytes=True) for key in stated.raw}
    if share := next((key for key, size in sizes.items() if size.is_share), None):
        raise stated.error(share, "must be a size, such as 2048 or 2MB.")
    amounts = {key: float(size.amount) for key, size in sizes.items()}
    return table.with_columns(
        size=pl.col("key").replace_strict(amounts, default=pl.col("size"), return_dtype=pl.Float64)
    )
