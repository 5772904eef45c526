"""The classes that a set of URLs suggests: folders, extensions, queries, hosts and single URLs."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy import sparse

from pipeline.base.arrays import Floats, Ints
from pipeline.rules.classes import UrlClass
from pipeline.rules.patterns import MAX_PATTERN_BYTES, UNCERTAIN

MAX_DEPTH = 3
MAX_CANDIDATES = 1500


class Candidates(NamedTuple):
    """Narrow classes come first, as they must among rules. `members` has a 1 for each URL of each."""

    classes: list[UrlClass]
    members: sparse.csr_array


def describe(subjects: pl.Series) -> pl.DataFrame:
    """The parts of each `kind:address`."""
    parts = subjects.str.extract_groups(r"(?s)^(?P<kind>[a-z]+):(?P<host>[^/]*)(?P<url>(?P<path>[^?]*).*)")
    path = pl.col("path")
    return parts.struct.unnest().with_columns(
        query=pl.col("url") != path,
        extension=path.str.extract(r"(\.[A-Za-z][A-Za-z0-9]{0,7})\z"),
        folder=_folder(1),
    )


def groups_of(described: pl.DataFrame, columns: tuple[str, ...]) -> Ints:
    """A number for each URL, which it shares with those that agree in these columns."""
    return described.select(pl.struct(columns).rank("dense")).to_series().to_numpy().astype(np.int64) - 1


def find_candidates(described: pl.DataFrame, importance: Floats) -> Candidates:
    """The classes whose URLs matter most. Of those with the same URLs, the plainest stands for all."""
    table = described.with_row_index("line").with_columns(importance=importance)
    shapes = _shapes(several_hosts=described["host"].n_unique() > 1)
    plain: dict[str, Any] = {
        "prefix": pl.lit(""),
        "exact": False,
        "extension": pl.lit(""),
        "query": pl.lit(None, pl.Boolean),
    }
    found = pl.concat(
        table.lazy()
        .select("line", "importance", "kind", **plain | shape)
        .drop_nulls(["prefix", "extension"])
        .group_by(UrlClass._fields)
        .agg("line", pl.col("importance").sum().round(6), shape=place)
        for place, shape in enumerate(shapes)
    ).collect()
    prefix = pl.col("prefix")
    found = (
        found.filter(prefix.str.len_bytes() <= MAX_PATTERN_BYTES, ~prefix.str.contains(UNCERTAIN))
        .sort(-pl.col("importance"), "shape", *UrlClass._fields)
        .head(len(shapes) * MAX_CANDIDATES)
        .unique("line", keep="first", maintain_order=True)
        .filter(pl.col("shape") > 0)
        .head(MAX_CANDIDATES)
        .sort(pl.col("line").list.len(), maintain_order=True)
    )
    lines = found["line"].explode().drop_nulls().to_numpy()
    starts = np.append(0, found["line"].list.len().cum_sum().to_numpy())
    members = sparse.csr_array((np.ones(len(lines)), lines, starts), shape=(found.height, described.height))
    return Candidates([UrlClass(*row) for row in found.select(UrlClass._fields).iter_rows()], members)


def _folder(depth: int) -> pl.Expr:
    return pl.col("path").str.extract(f"^(/(?:[^/]+/){{{depth}}})")


def _shapes(several_hosts: bool) -> list[dict]:
    """In order of preference. The first is the whole kind, which needs no candidate."""
    query, extension, host, path, url = map(pl.col, ("query", "extension", "host", "path", "url"))
    folders = [_folder(depth) for depth in range(1, MAX_DEPTH + 1)]
    single_url = {"exact": True, "query": pl.when(~query).then(False)}
    named = pl.when(host != "").then(host)
    by_host: list[dict] = [
        {"prefix": named + "/"},
        {"prefix": named + folders[0]},
        {"prefix": named + url, **single_url},
    ]
    return [
        {},
        *({"prefix": folder} for folder in folders),
        {"prefix": pl.when(~query).then(url), **single_url},
        {"prefix": pl.when(query).then(path), "exact": True, "query": True},
        {"extension": extension},
        {"query": query},
        {"prefix": folders[0], "extension": extension},
        {"prefix": folders[0], "query": query},
        {"prefix": pl.when(query).then(url), **single_url},
        *by_host * several_hosts,
    ]
