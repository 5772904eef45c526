"""`fitted-ttl-capped` against the best of fifteen policies, chosen in hindsight for each case."""

from collections.abc import Sequence

import polars as pl

from benchmarks.advice_logs import SHARES, judge, show, units
from pipeline.hazard.training import train
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from pipeline.traces.store import Trace

RIVALS = (
    *("lru", "lfu", "sieve", "s3-fifo", "arc", "lirs", "2q", "w-tinylfu"),
    *("lhd", "gdsf", "perfect-lfu", "lru-k", "hyperbolic", "slru", "lfu-aging"),
)
ALL_SHARES = ("0.1%", "0.3%", *SHARES, "25%", "50%")


def compare_capped(trace: Trace, training: float = 0.5, shares: Sequence[str] = ALL_SHARES) -> list[dict]:
    stop, cases = int(trace.requests * training), []
    for in_bytes in units(trace):
        plan = train(trace, stop=stop, in_bytes=in_bytes).plan(shares[0])
        foresight = "pfoo-l" if in_bytes else "belady:bypass=true"
        for share in shares:
            bounds = ("hazard-bound", foresight) if share == "3%" else ()
            names = ("fitted-ttl-capped", *RIVALS, *bounds)
            jobs = [make_job(trace, name, share, in_bytes=in_bytes, plan=plan, warmup=stop) for name in names]
            hit = {name: 100 * run.row["hit_ratio"] for name, run in zip(names, run_all(jobs), strict=True)}
            best = max(RIVALS, key=hit.__getitem__)
            cases.append(
                {
                    "trace": trace.name,
                    "unit": plan.unit,
                    "capacity": share,
                    "hit %": hit["fitted-ttl-capped"],
                    "lead": hit["fitted-ttl-capped"] - hit[best],
                    "best": best,
                    "hazard bound %": hit.get("hazard-bound"),
                    "with foresight %": hit.get(foresight),
                }
            )
    return cases


def report_capped(title: str, cases: list[dict]) -> None:
    table = pl.DataFrame(cases, infer_schema_length=None)
    show(
        f"{title}: points over the best policy",
        table.pivot("capacity", index=["trace", "unit"], values="lead"),
    )
    show("The room that is left", table.drop_nulls("hazard bound %"))
    print("Best rivals:", dict(table["best"].value_counts(sort=True).rows()))
    for (unit,), leads in table.group_by("unit", maintain_order=True):
        usual = leads.filter(pl.col("capacity").is_in(SHARES))["lead"].to_numpy()
        judge(f"in {unit}, 1% to 10%: mean lead", usual.mean(), "least", 1)
        judge(f"in {unit}, 1% to 10%: worst", usual.min(), "least", -0.5)
        judge(f"in {unit}, every size: worst", leads["lead"].to_numpy().min(), "least", -1.5)
