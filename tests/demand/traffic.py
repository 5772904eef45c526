"""Stated demand, its traffic and SciPy's twin of each distribution, for tests."""

import numpy as np
import polars as pl
from scipy import stats

from pipeline.base.fields import Fields
from pipeline.demand.sampling import sample_trace
from pipeline.demand.stated import read_demand

EXAMPLES = {
    "exponential": ({"scale": 2.0}, stats.expon(scale=2)),
    "weibull": ({"shape": 0.6, "scale": 3.0}, stats.weibull_min(0.6, scale=3)),
    "gamma": ({"shape": 2.5, "scale": 0.4}, stats.gamma(2.5, scale=0.4)),
    "log-normal": ({"shape": 1.2, "scale": 0.5}, stats.lognorm(1.2, scale=0.5)),
    "on-off": ({"off_period": 2.0, "on_rate": 0.5}, stats.expon(2, 2)),
}


def stated(*entries):
    return read_demand(Fields({"demand": list(entries)}))


def example(model, **more):
    return {"model": model, **EXAMPLES[model][0], **more}


def traffic(*entries, requests=20_000, **options):
    return sample_trace(stated(*entries), requests=requests, **options)


def items(fit):
    return fit.table.drop_nulls("key")


def row_of(fit, key):
    return fit.table.row(by_predicate=pl.col("key") == key, named=True)


def churning(random, newcomers=3000, length=3000.0):
    """Five items in six are requested once; the others come back four times, about 5 s apart."""
    counts = np.where(np.arange(newcomers) % 6, 1, 5)
    item = np.repeat(np.arange(newcomers), counts)
    frame = pl.DataFrame({"item": item, "gap": random.exponential(5, len(item))})
    arrival = pl.Series(random.uniform(0, length, newcomers)[item])
    return frame.select("item", time=pl.col("gap").cum_sum().over("item") + arrival).filter(
        pl.col("time") < length
    )
