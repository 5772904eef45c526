"""Small traces with a structure that the fitted model should find, and a plain timer cache."""

import numpy as np
import polars as pl

from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from pipeline.simulation.policy import Outcome
from pipeline.traces.groups import group_of
from pipeline.traces.writer import write_frame


def mixed_requests(rows=4000, seed=0, sizes=False, ops=False):
    """Popular pages, one-time keys and quick repeats, in whole tenths of a second."""
    random = np.random.default_rng(seed)
    keys = [f"/page/{rank}" for rank in random.zipf(1.3, rows) % 400]
    for row, draw in enumerate(random.random(rows)):
        if draw < 0.3:
            keys[row] = f"/once/{seed}-{row}"
        elif draw < 0.45 and row > 8:
            keys[row] = keys[row - random.integers(1, 8)]
    frame = pl.DataFrame({"time": 1.7e9 + random.exponential(1, rows).cumsum().round(1), "item": keys})
    frame = frame.with_columns(group=pl.Series([group_of(key) for key in keys]))
    if sizes:
        frame = frame.with_columns(size=pl.Series(random.lognormal(4, 1.5, rows).astype(int)))
    if ops:
        drawn = random.choice(["get", "write", "set", "delete"], rows, p=[0.8, 0.1, 0.06, 0.04])
        frame = frame.with_columns(op=pl.Series(drawn))
    return frame


def stored(folder, frame, name="trace", **header):
    return write_frame(folder / f"{name}.parquet", frame, **header)


def replayed(trace, policy, capacity=None, **options):
    return run_all([make_job(trace, policy, capacity, **options)], threads=1)[0]


def _cache_and_chunks(trace, policy, plan, rows, capacity=None):
    job = make_job(trace, policy, capacity, plan=plan)
    cache = job.policy.build(job.setup())
    whole = trace.arrays(("size", *cache.columns))
    return cache, [whole.rows(start, start + rows) for start in range(0, trace.requests, rows)]


def replayed_timers(trace, plan, rows=777, policy="fitted-ttl"):
    """Each request's timer in replay, with 0 for none."""
    cache, chunks = _cache_and_chunks(trace, policy, plan, rows)
    return np.maximum(np.concatenate([cache.lifetimes(chunk) for chunk in chunks]), 0)


def outcomes(trace, policy, plan, rows=777, capacity=None):
    cache, chunks = _cache_and_chunks(trace, policy, plan, rows, capacity)
    whole = Outcome(np.zeros(trace.requests, np.uint8), *np.zeros((3, trace.requests)))
    for index, chunk in enumerate(chunks):
        cache.serve(chunk, Outcome._make(column[index * rows : (index + 1) * rows] for column in whole))
    return whole


def advised_timers(advisor, trace, given=()):
    columns = {"size": "size", "op": "op", "group": "group_key", "user": "user_key"}
    return np.array(
        [
            advisor.ttl(row["key"], row["time"], **{name: row[columns[name]] for name in given})
            for row in trace.frame().iter_rows(named=True)
        ]
    )


def served_ages(trace, timers):
    """For each request, the time since its copy was fetched; NaN where there was no copy."""
    copies, ages = {}, []
    for row, timer in zip(trace.frame().iter_rows(named=True), timers, strict=True):
        now = row["time"]
        fetched, since, lifetime = copies.pop(row["key"], (np.nan, now, -1))
        hit = now - since <= lifetime + now * 2.3e-16
        ages.append(now - fetched if hit else np.nan)
        if timer > 0:
            copies[row["key"]] = (fetched if hit and row.get("op") != "set" else now, now, timer)
    return np.array(ages)
