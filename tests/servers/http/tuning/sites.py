"""Made-up sites whose changes are known."""

import math

import numpy as np
import polars as pl

from pipeline.base.options import read_options
from pipeline.evaluation.options import OPTIONS
from pipeline.servers.advice import Inquiry
from pipeline.servers.http.tuning.advising import advise

HOUR, DAY = 3600, 86_400


def section(name, urls=1, requests=1000, lifetime=math.inf, size=20_000, seconds=2 * DAY, seed=0, **columns):
    """Requests at random times for URLs that change as Poisson processes. A lifetime of 0 is personal."""
    random = np.random.default_rng([seed, *name.encode()])
    popularity = 1 / np.arange(1, urls + 1) ** columns.pop("zipf", 0)
    url = random.choice(urls, requests, p=popularity / popularity.sum())
    rows = pl.DataFrame({"time": np.sort(random.uniform(0, seconds, requests)), "url": url})
    gaps = rows.select(pl.col("time").diff().over("url").fill_null(0)).to_series().to_numpy()
    changed = random.poisson(gaps / lifetime) > 0 if lifetime else np.ones(requests, bool)
    version = pl.col("changed").cum_sum().over("url").cast(pl.Int64)
    return rows.with_columns(changed=changed).select(
        time=(pl.col("time") + 1.7e9).floor(),
        item=pl.format(name, "url") if "{}" in name else pl.lit(name),
        reply_size=size + pl.col("url") + version * 7,
        method=pl.lit(columns.get("method", "GET")),
        status=pl.lit(columns.get("status", 200), pl.UInt16),
    )


def joined(*sections):
    rows = pl.concat(sections).sort("time", maintain_order=True)
    whole = pl.when(pl.col("status") == 200).then("reply_size")
    return rows.with_columns(size=whole.forward_fill().fill_null(whole.max()).over("item").fill_null(0))


def inquiry(trace, server="nginx", train=0.5, **options):
    read = read_options(OPTIONS, options) | {"given": frozenset(options)}
    return Inquiry(server, trace, int(trace.requests * train), read)


def advice_for(trace, **options):
    return advise(inquiry(trace, **options))
