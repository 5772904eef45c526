"""Fitted timers against LRU, the best fixed TTL and the best eviction policy, on traffic the fit never saw.

The rivals are chosen in hindsight for each case, and timers are compared at the mean memory that they used.
"""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

import pipeline
from benchmarks.measuring import arguments
from pipeline.hazard.model import FittedModel
from pipeline.hazard.training import train
from pipeline.simulation.curves.timers import lifetime_grid, timer_curves
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from pipeline.traces.sources import open_trace
from pipeline.traces.store import Trace

REAL = ("nasa-1995.tsv.gz", "browsing-2019.jsonl.gz", "llm-prefix-2024.csv.zst", "block-io.csv.xz")
GENERATED = ("realistic", "shot-noise", "weibull", "on-off", "poisson")
RIVALS = ("lru", "lfu", "sieve", "s3-fifo", "arc", "lirs", "2q")
SHARES = ("1%", "3%", "10%")


def compare(
    trace: Trace, training: float = 0.5, shares: Sequence[str] = SHARES, in_bytes: bool = False
) -> list[dict]:
    stop = int(trace.requests * training)
    model = train(trace, stop=stop, in_bytes=in_bytes)
    plans = [model.plan(share) for share in shares]
    fixed = timer_curves(trace, lifetime_grid(trace, 2000), in_bytes=in_bytes, warmup=stop)
    memories, hit_ratios = _fitted_curve(model, stop, plans[0].capacity / 200, plans[-1].capacity * 2)
    cases = []
    for share, plan in zip(shares, plans, strict=True):
        policies = ("fitted-ttl", "fitted-ttl-capped", *RIVALS)
        jobs = [make_job(trace, name, share, in_bytes=in_bytes, plan=plan, warmup=stop) for name in policies]
        timers, capped, *rivals = (run.row for run in run_all(jobs))
        lru, best = rivals[0], max(rivals, key=lambda row: row["hit_ratio"])
        best_fixed = np.interp(timers["mean_occupancy"], fixed.mean_occupancy, fixed.hit_ratio)
        cases.append(
            {
                "trace": trace.name,
                "capacity": share,
                "hit %": 100 * timers["hit_ratio"],
                "predicted %": 100 * plan.hit_ratio,
                "budget used": timers["mean_occupancy"] / plan.capacity,
                "memory / LRU's": np.interp(lru["hit_ratio"], hit_ratios, memories) / lru["mean_occupancy"],
                "over fixed TTL": 100 * (timers["hit_ratio"] - best_fixed),
                "capped over best": 100 * (capped["hit_ratio"] - best["hit_ratio"]),
                "best": best["policy"],
            }
        )
    return cases


def _fitted_curve(model: FittedModel, stop: int, least: float, most: float) -> tuple[np.ndarray, np.ndarray]:
    """Mean memory and hit ratio over many budgets. Past either end, the memory is taken to be the end's."""
    plan = model.plan(most)
    budgets = np.geomspace(max(least, 1), most, 30)
    jobs = [
        make_job(model.trace, "fitted-ttl", budget, in_bytes=model.in_bytes, plan=plan, warmup=stop)
        for budget in budgets
    ]
    points = np.array(sorted((run.row["mean_occupancy"], run.row["hit_ratio"]) for run in run_all(jobs)))
    return points[:, 0], np.maximum.accumulate(points[:, 1])


def report(title: str, cases: list[dict], *, targets: bool = False) -> None:
    table = pl.DataFrame(cases)
    print(f"\n{title}")
    with pl.Config(
        tbl_rows=-1,
        tbl_cols=-1,
        tbl_width_chars=160,
        float_precision=2,
        tbl_formatting="NOTHING",
        tbl_hide_dataframe_shape=True,
        tbl_hide_column_data_types=True,
    ):
        print(table)
    timers, capped, used = table["over fixed TTL"], table["capped over best"], table["budget used"]
    for name, value, sense, target in (
        (
            "memory for LRU's hit ratio, geometric mean",
            np.exp(table["memory / LRU's"].log().mean()),
            "most",
            0.25,
        ),
        ("points over the best fixed TTL, mean", timers.mean(), "least", 4.5),
        ("points over the best fixed TTL, worst", timers.min(), "least", -0.5),
        ("capped: points over the best policy, mean", capped.mean(), "least", 1.5),
        ("capped: points over the best policy, worst", capped.min(), "least", -1),
        ("share of the budget used, highest", used.max(), "most", 1.05),
    ):
        met = value <= target if sense == "most" else value >= target
        verdict = f"  target at {sense} {target:g}: {'met' if met else 'MISSED'}" if targets else ""
        print(f"{name:<46} {value:6.2f}{verdict}")
    print(
        f"{'share of the budget used, median and lowest':<46} {used.median():6.2f} {used.min():.2f}",
        flush=True,
    )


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
    options = parser.parse_args()
    real = [open_trace(options.traces / name) for name in REAL if (options.traces / name).exists()]
    if len(real) == len(REAL):
        report(
            "Public traces, trained on the first half", [c for t in real for c in compare(t)], targets=True
        )
    else:
        print(f"The targets need the public traces {', '.join(REAL)}. Give their folder with --traces.")
    if real and not options.quick:
        for training in (0.3, 0.7):
            report(f"Trained on the first {training:.0%}", [c for t in real for c in compare(t, training)])
        report("Other capacities", [c for t in real for c in compare(t, shares=("0.5%", "5%", "25%"))])
        report("In bytes", [c for t in real if t.distinct_bytes for c in compare(t, in_bytes=True)])
        for training in (0.3, 0.5):
            report_refit(real, training)
    requests = 30_000 if options.quick else 200_000
    generated = [pipeline.generate(kind, items=requests // 10, requests=requests) for kind in GENERATED]
    report("Generated traces", [c for t in generated for c in compare(t)])
    report_speed(200_000 if options.quick else 20_000_000)


if __name__ == "__main__":
    main()
