"""Per-user caches that overhear: replay beside the plain reference, and the cost of idle users."""

import time
from dataclasses import replace
from functools import partial

import polars as pl

from benchmarks.measuring import DATA, arguments, ratios, show, timed
from pipeline.demand.sampling import sample_trace
from pipeline.papers.overhearing_setting import on_off_demand, zipf_shares
from pipeline.plans.optimization import optimize
from pipeline.plans.plan import Plan
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import Job, make_job
from pipeline.traces.store import Trace
from pipeline.traces.writer import write_frame
from tests.simulation.users.reference import (
    PlainEvicting,
    PlainOverhearing,
    planned_timers,
    scheduled_broadcasts,
)

ITEMS, CAPACITY = 1000, 50


def replay(job: Job) -> int:
    return run_all([job], threads=1)[0].row["hits"]


def replay_seconds(job: Job) -> float:
    return timed(partial(replay, job), time.process_time)


def plain_seconds(job: Job) -> float:
    """Also makes sure that both sides did the same work."""
    trace, plan = job.trace, job.plan
    whole = trace.arrays()
    requests = [
        (*row, 1, 0) for row in zip(*(c.tolist() for c in (whole.time, whole.user, whole.item)), strict=True)
    ]
    scheduled = []
    if plan is None:
        plain = PlainEvicting(trace.users, by_frequency=False, limit=CAPACITY)
    else:
        event_driven = plan.settings["broadcasts"] == "event-driven"
        plain = PlainOverhearing(
            trace.users, planned_timers(plan, trace, job.seed), event_driven=event_driven
        )
        rates = dict(plan.table.select("key", pl.col("broadcast_rate").fill_null(0)).rows())
        scheduled = scheduled_broadcasts(
            [rates[key] for key in trace.keys().to_list()], trace.start, trace.end, job.seed
        )
    started = time.process_time()
    hits = sum(plain.replay(requests, scheduled))
    seconds = time.process_time() - started
    if hits != replay(job):
        raise AssertionError(f"{job.label} and its plain reference disagree")
    return seconds


def with_bystanders(trace: Trace, users: int) -> Trace:
    """The same traffic, after so many further users have each asked once for an item of their own."""
    names = pl.int_range(users, eager=True).cast(pl.String) + "-bystander"
    early = pl.DataFrame({"time": trace.start, "item": names, "user": names})
    requests = pl.concat([early, trace.frame().select("time", item="key", user="user_key")])
    return write_frame(DATA / "overhearing-bystanders.parquet", requests)


def for_users(plan: Plan, users: int) -> Plan:
    return replace(plan, settings=plan.settings | {"users": users})


def main() -> None:
    options = arguments(__doc__).parse_args()
    users, requests = (200, 200_000) if options.quick else (1000, 2_000_000)
    DATA.mkdir(exist_ok=True)
    on_rate = zipf_shares(ITEMS, 0.8)
    demand = on_off_demand(1 / on_rate, on_rate)
    trace = sample_trace(demand, DATA / "overhearing.parquet", requests=requests, users=users)
    # The plain reference would need minutes for the misses of the whole trace.
    short = sample_trace(demand, DATA / "overhearing-short.parquet", requests=requests // 20, users=users)
    plan = partial(optimize, demand, policy="overhearing", capacity=CAPACITY, users=users)
    event_driven = plan()
    print(f"{users:,} users x {ITEMS:,} items, from the file, one thread. Plain reference / ours:")
    for name, job, least in (
        ("event-driven", make_job(short, "overhearing", plan=event_driven), 20),
        ("time-driven", make_job(trace, "overhearing", plan=plan(broadcast_factor=1)), 20),
        ("per-user LRU", make_job(trace, "per-user-lru", CAPACITY), None),
    ):
        replay(job)
        speedups = ratios(partial(plain_seconds, job), partial(replay_seconds, job), options.repeats)
        rate = job.trace.requests / replay_seconds(job) / 1e6
        show(f"{name}, {job.trace.requests:,} requests ({rate:.1f}M a second)", speedups, least=least)

    crowded = with_bystanders(trace, 49 * users)
    alone = make_job(trace, "overhearing", plan=event_driven)
    watched = make_job(crowded, "overhearing", plan=for_users(event_driven, crowded.users))
    slowdowns = ratios(partial(replay_seconds, watched), partial(replay_seconds, alone), options.repeats)
    show("the same broadcasts among 50x the users: time / before", slowdowns, most=2)


if __name__ == "__main__":
    main()
