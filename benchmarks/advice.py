"""The fitted policies against their rivals, on traffic that the fit never saw.

The rivals are chosen in hindsight for each case, and timers are compared at the mean memory that they used.
"""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

import pipeline
from benchmarks.advice_capped import compare_capped, report_capped
from benchmarks.advice_learned import report_learned
from benchmarks.advice_logs import HELD_OUT, LONG, SHARES, TUNING, judge, open_logs, show
from benchmarks.measuring import arguments
from pipeline.hazard.training import train
from pipeline.simulation.curves.timers import lifetime_grid, timer_curves
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import Job, make_job
from pipeline.traces.store import Trace

GENERATED = ("realistic", "shot-noise", "weibull", "on-off", "poisson")
PARTS = ("capped", "timers", "learned", "refit", "generated", "speed")


def compare_timers(trace: Trace, training: float) -> list[dict]:
    stop = int(trace.requests * training)
    model = train(trace, stop=stop)
    plans = [model.plan(share) for share in SHARES]

    def job(policy: str, capacity: float | None = None) -> Job:
        return make_job(trace, policy, capacity, plan=plans[-1], warmup=stop)

    fixed = timer_curves(trace, lifetime_grid(trace, 2000), warmup=stop)
    budgets = np.geomspace(max(plans[0].capacity / 200, 1), plans[-1].capacity * 2, 30)
    memories, hit_ratios = _curve([job("fitted-ttl", budget) for budget in budgets])
    targets = fixed.best_possible * np.sin(np.linspace(0.05, np.pi / 2, 30))  # closer together near the top
    dynamic = _curve([job(f"d-ttl:target={target:.4g}") for target in targets])
    cases = []
    for share, plan in zip(SHARES, plans, strict=True):
        timers, lru = (
            run.row for run in run_all([job(name, plan.capacity) for name in ("fitted-ttl", "lru")])
        )
        hit, used = timers["hit_ratio"], timers["mean_occupancy"]
        filtering = _curve([job(f"f-ttl:target={target:.4g}", used) for target in targets])
        cases.append(
            {
                "trace": trace.name,
                "capacity": share,
                "hit %": 100 * hit,
                "predicted %": 100 * plan.hit_ratio,
                "budget used": used / plan.capacity,
                "memory / LRU's": np.interp(lru["hit_ratio"], hit_ratios, memories) / lru["mean_occupancy"],
                "over fixed TTL": 100 * (hit - np.interp(used, fixed.mean_occupancy, fixed.hit_ratio)),
                "over d-TTL": 100 * (hit - np.interp(used, *dynamic)),
                "over f-TTL": 100 * (hit - np.interp(used, *filtering)),
            }
        )
    return cases


def _curve(jobs: list[Job]) -> tuple[np.ndarray, np.ndarray]:
    """Rising mean memory, and the best hit ratio within each. Past either end, the end is taken to hold."""
    points = np.array(sorted((run.row["mean_occupancy"], run.row["hit_ratio"]) for run in run_all(jobs)))
    return points[:, 0], np.maximum.accumulate(points[:, 1])


def report_timers(title: str, traces: Sequence[Trace], training: float) -> None:
    table = pl.DataFrame([case for trace in traces for case in compare_timers(trace, training)])
    show(f"{title}: timers", table)
    ratios, used = table["memory / LRU's"].to_numpy(), table["budget used"].to_numpy()
    typical = np.exp(np.log(ratios).mean())
    print(f"memory for LRU's hit ratio: geometric mean {typical:.2f}, most {ratios.max():.2f}")
    for name in ("over fixed TTL", "over d-TTL", "over f-TTL"):
        print(f"points {name}: mean {table[name].mean():.2f}, worst {table[name].min():.2f}")
    print(f"share of the budget used: median {np.median(used):.2f}, lowest {used.min():.2f}")
    judge("share of the budget used, highest", used.max(), "most", 1.05)


def report_refit(traces: Sequence[Trace], training: float) -> None:
    """What twenty refits over a trace add, in points: at equal mean memory, and under the same hard limit."""
    print(f"\nRefitting, trained on the first {training:.0%}: over fixed TTL without and with; capped gain")
    for trace in traces:
        stop = int(trace.requests * training)
        plan = train(trace, stop=stop).plan("10%")
        fixed = timer_curves(trace, lifetime_grid(trace, 2000), warmup=stop)
        options = ("", f":refit={trace.requests // 20}")
        policies = [name + option for name in ("fitted-ttl", "fitted-ttl-capped") for option in options]
        for share in (*SHARES, "25%"):
            runs = run_all([make_job(trace, name, share, plan=plan, warmup=stop) for name in policies])
            hits, memory = np.array([(run.row["hit_ratio"], run.row["mean_occupancy"]) for run in runs]).T
            leads = hits[:2] - np.interp(memory[:2], fixed.mean_occupancy, fixed.hit_ratio)
            print(f"{trace.name:<24} {share:>4}", *(f"{100 * x:+7.2f}" for x in (*leads, hits[3] - hits[2])))


def report_speed(requests: int) -> None:
    trace = pipeline.generate("poisson", items=requests // 20, requests=requests, zipf=0.9)
    started = time.process_time()
    plan = train(trace, stop=requests // 2).plan("10%")
    seconds = {"training": time.process_time() - started}
    for policy in ("lru", "fitted-ttl", "fitted-ttl-capped"):
        started = time.process_time()
        run_all([make_job(trace, policy, f"{share}%", plan=plan) for share in (1, 3, 10)], threads=1)
        seconds[f"{policy} at three capacities"] = time.process_time() - started
    print(f"\nCPU seconds on {requests:,} requests")
    for name, value in seconds.items():
        print(f"{name:<46} {value:6.2f}  {value / seconds['lru at three capacities']:5.1f}x LRU's")


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--traces", type=Path, default=Path(__file__).parents[2] / "shared" / "traces")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--train", type=float, default=0.5)
    options = parser.parse_args()
    tuning = open_logs(options.traces, TUNING[:1] if options.quick else TUNING)
    held_out = open_logs(options.traces, () if options.quick else HELD_OUT)
    groups = {"Logs on which constants were chosen": tuning, "Held-out logs": held_out}
    if "generated" in options.only:
        requests = 30_000 if options.quick else 200_000
        groups["Generated traces"] = [
            pipeline.generate(kind, items=requests // 10, requests=requests) for kind in GENERATED
        ]
    for title, traces in groups.items():
        if traces and "capped" in options.only:
            report_capped(title, [case for trace in traces for case in compare_capped(trace, options.train)])
        if (short := [trace for trace in traces if trace.requests < LONG]) and "timers" in options.only:
            report_timers(title, short, options.train)
    if short := [trace for trace in tuning + held_out if trace.requests < LONG]:
        if "learned" in options.only:
            report_learned(short)
        if "refit" in options.only and not options.quick:
            report_refit(short, options.train)
    if "speed" in options.only:
        report_speed(200_000 if options.quick else 20_000_000)


if __name__ == "__main__":
    main()
