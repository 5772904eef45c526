"""The prefixes and extensions that occur in a set of keys, as possible rules."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from pipeline.rules.curves import Curves
from pipeline.rules.patterns import (
    EXTENSION,
    HOST_PREFIX,
    MAX_PATTERN_BYTES,
    PREFIX,
    UNCERTAIN,
    Pattern,
    split_keys,
)

MAX_DEPTH = 8
MAX_CANDIDATES = 2000

_SEPARATORS = r"/:?=_|.\-"
_SEGMENT = f"[^{_SEPARATORS}]*[{_SEPARATORS}]"
_EXTENSION = r"^[^?]*(\.[A-Za-z][A-Za-z0-9]{0,7})(?:\?|\z)"


@dataclass(frozen=True)
class Candidates:
    """`members` has a row for each pattern, with a 1 for each key that it matches."""

    patterns: list[Pattern]
    members: sparse.csr_array


def find_candidates(keys: pl.Series, curves: Curves) -> Candidates:
    """The patterns whose keys matter most. Of those that match the same keys, the shortest stands for all."""
    memory = curves.occupancy[:, :, -1].sum(axis=1)
    importance = curves.requests / (curves.requests.sum() or 1) + memory / (memory.sum() or 1)
    occurrences = _occurrences(keys).filter(
        pl.col("text").str.len_bytes().is_between(2, MAX_PATTERN_BYTES),
        ~pl.col("text").str.contains(UNCERTAIN),
    )
    found = (
        occurrences.with_columns(importance=importance[occurrences["row"].to_numpy()])
        .group_by("match", "text")
        .agg(pl.col("row").sort(), pl.col("importance").sum())
        .filter(pl.col("row").list.len() < len(keys))
        .sort(-pl.col("importance").round(9), pl.col("text").str.len_bytes(), "text", "match")
        .head(MAX_DEPTH * MAX_CANDIDATES)
        .unique("row", keep="first", maintain_order=True)
        .head(MAX_CANDIDATES)
    )
    rows = found["row"].explode().drop_nulls().to_numpy()
    starts = np.append(0, found["row"].list.len().cum_sum().to_numpy())
    members = sparse.csr_array((np.ones(len(rows)), rows, starts), shape=(found.height, len(keys)))
    return Candidates([Pattern(*row) for row in found.select("match", "text").iter_rows()], members)


def _occurrences(keys: pl.Series) -> pl.DataFrame:
    host, path = pl.col("host"), pl.col("path")
    table = (
        split_keys(keys)
        .with_row_index("row")
        .with_columns(segments=path.str.head(MAX_PATTERN_BYTES).str.extract_all(_SEGMENT))
    )
    texts = [(EXTENSION, path.str.extract(_EXTENSION)), (HOST_PREFIX, pl.when(host != "").then(host + "/"))]
    for depth in range(1, MAX_DEPTH + 1):
        segments = pl.col("segments")
        prefix = pl.when(segments.list.len() >= depth).then(segments.list.head(depth).list.join(""))
        texts += [(PREFIX, prefix), (HOST_PREFIX, pl.when(host != "", prefix != "/").then(host + prefix))]
    return pl.concat(
        table.select("row", match=pl.lit(match), text=text).drop_nulls() for match, text in texts
    )
