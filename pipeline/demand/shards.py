"""The part of fitting that needs only some of the items, and so can run anywhere."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.demand.assumptions import check_rows
from pipeline.demand.gaps import Gaps
from pipeline.demand.histograms import Histograms
from pipeline.demand.pairs import pair_codes
from pipeline.demand.selection import as_lists, select_models
from pipeline.demand.streams import Shard, Streams
from pipeline.traces.store import Trace

SHOWN_ROWS = 16  # the busiest rows keep their histograms, for charts
THIRD_COLUMNS = ("early", "middle", "late")
_BLOCK_CELLS = 2**18  # rows are fitted a block at a time, which stays in the processor's cache


@dataclass(frozen=True)
class Part:
    """A shard's rows, the fits of its busy ones, and its share of each class's histogram."""

    rows: pl.DataFrame
    fits: pl.DataFrame
    ended: Ints
    censored: Ints
    shortest: Floats


def fit_shard(trace: Trace, shard: Shard, advance: Callable[[float], None] = lambda done: None) -> Part:
    """`advance` is told of three units of work for each request: two to read it, and one to fit it."""
    streams = Streams(trace, shard)
    gaps = Gaps(streams, advance)
    counts, requests = gaps.counts, gaps.counts.requests.sum(axis=0)
    rows = pl.DataFrame(
        {
            "id": pair_codes(streams.user, streams.item),
            "requests": requests,
            "gaps": counts.gaps,
            **dict(zip(THIRD_COLUMNS, counts.requests, strict=True)),
            "size": counts.size_sum / np.maximum(requests, 1),
            "watched": counts.watched,
        }
    )
    busy = rows[gaps.busy]
    shown = np.zeros(busy.height, bool)
    shown[busiest(busy["requests"].to_numpy())] = True
    block, fits = _BLOCK_CELLS // len(shard.bins.edges), []
    for start in range(0, max(busy.height, 1), block):
        part = slice(start, start + block)
        histograms = gaps.histograms(start, start + block)
        checks = check_rows(histograms, gaps.tally.sequence[part], shard.scope == "pool-users")
        models = select_models(histograms, shard.model)
        fits.append(models.hstack(checks).hstack(histogram_columns(histograms, shown[part])))
        advance(float(busy["requests"][part].sum()))
    return Part(
        rows=rows.filter(pl.col("requests") > 0),
        fits=pl.concat(fits).with_columns(busy["id"]),
        ended=gaps.tally.pooled,
        censored=gaps.pooled_censored,
        shortest=gaps.tally.pooled_shortest,
    )


def busiest(requests: Ints) -> Ints:
    return np.argsort(-requests, kind="stable")[:SHOWN_ROWS]


def histogram_columns(counts: Histograms, shown: np.ndarray) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "shortest_gap": np.where(np.isfinite(counts.shortest), counts.shortest, np.nan),
            "ended": as_lists(counts.ended[shown], shown),
            "censored": as_lists(counts.censored[shown], shown),
        },
        nan_to_null=True,
    )
