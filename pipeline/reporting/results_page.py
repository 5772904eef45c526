"""`report`: the stored runs, plans and fits as one page."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from pipeline.base.atomic import PathLike, write_text
from pipeline.base.errors import InputError
from pipeline.base.exhibits import Chart, Section, Table
from pipeline.base.overwriting import refuse_overwriting
from pipeline.base.units import format_amount
from pipeline.demand.fits import Fit
from pipeline.plans.plan import Plan
from pipeline.reporting.answer import Answer
from pipeline.reporting.demand_charts import hazard_charts
from pipeline.reporting.page import Page, write_page
from pipeline.reporting.plan_charts import plan_charts
from pipeline.reporting.result_table import result_columns, result_notes
from pipeline.reporting.run_charts import Row, memory_chart, prediction_charts, time_charts
from pipeline.reporting.terminal import json_text, percent
from pipeline.results.store import stored_runs
from pipeline.simulation.runs import Run

MAX_SECTIONS = 6  # of each kind: comparisons, plans and fits
MAX_POLICIES = 14
MAX_LINES = 4  # in one chart, besides a bound
_METRICS = ("hit_ratio", "predicted_hit_ratio", "mean_occupancy", "peak_occupancy")


def report(
    *,
    results: PathLike = "reports",
    output: PathLike | None = None,
    plan: Sequence[PathLike] = (),
    fit: Sequence[PathLike] = (),
    metrics: PathLike | None = None,
) -> Path:
    """Write the page, by default `results/report.html`, and return its path.

    It has the runs, plans and fits stored under `results`, and any others named. `metrics` is a JSON file
    to write with each run's main figures, as `dvc metrics` reads them.
    """
    folder = Path(results)
    runs = stored_runs(folder, ("windows", "nodes"))
    used = [Path(path) for run in runs if (path := run.row.get("plan_path")) and Path(path).is_file()]
    plans = _files(plan, [*used, *folder.glob("plans/[!.]*.parquet")])
    fits = _files(fit, folder.glob("fits/[!.]*.parquet"))
    if not (runs or plans or fits):
        raise InputError(
            f"Nothing is stored in {folder}. Run `pipeline replay` or `evaluate` first, or give --results."
        )
    for written in (output, metrics):
        refuse_overwriting([*plans, *fits], written)
    groups: dict[tuple[object, ...], list[Run]] = {}
    for run in runs:
        terms = ("trace", "trace_fingerprint", "unit", "warmup", "users")
        groups.setdefault(tuple(run.row.get(name) for name in terms), []).append(run)
    sections = [
        *map(_comparison, list(groups.values())[:MAX_SECTIONS]),
        *(_plan_section(Plan.load(path)) for path in plans[:MAX_SECTIONS]),
        *(_fit_section(Fit.load(path)) for path in fits[:MAX_SECTIONS]),
    ]
    counts = {"comparison": len(groups), "plan": len(plans), "fit": len(fits)}
    stored = (f"{n:,} {kind}{'s' * (n != 1)}" for kind, n in {"run": len(runs), **counts}.items() if n)
    page = Page(
        "Stored results",
        Answer(", ".join(stored) + ".", notes=list(result_notes([run.row for run in runs]))),
        [
            f"Only {MAX_SECTIONS} of the {n} {kind}s are shown. The sql command has them all."
            for kind, n in counts.items()
            if n > MAX_SECTIONS
        ],
        sections,
    )
    page_path = write_page(page, output or folder / "report.html")
    if metrics:
        write_text(metrics, json_text(_metrics(run.row for run in runs)))
    return page_path


def _files(named: Sequence[PathLike] | PathLike, found: Iterable[Path]) -> list[Path]:
    """Those named first, then the newest."""
    listed = [named] if isinstance(named, str) or not isinstance(named, Sequence) else named
    paths = [*map(Path, listed), *sorted(found, key=lambda path: -path.stat().st_mtime)]
    return list({path.resolve(): path for path in paths}.values())


def _comparison(runs: list[Run]) -> Section:
    """Runs on equal terms: one trace, unit and warm-up."""
    rows = [run.row for run in runs]
    first = rows[0]
    terms = f"{first['requests']:,} requests, with memory in {first['unit']}"
    terms += " per user" * bool(first.get("users"))
    terms += f", after a warm-up of {first['warmup']:,}." if first.get("warmup") else ", from cold."
    columns = result_columns(rows)
    table = Table(list(columns), list(zip(*columns.values(), strict=True)))
    return Section(first["trace"], [terms, list(_charts(runs)), table, *_node_tables(runs)])


def _charts(runs: list[Run]) -> Iterator[Chart]:
    unit = runs[0].row["unit"]
    families: dict[str, list[Row]] = {}
    for run in runs:
        families.setdefault(_family(run.row["policy"]), []).append(run.row)
    shown = dict(sorted(families.items(), key=lambda entry: -len(entry[1]))[:MAX_POLICIES])
    bounds = {name: rows for name, rows in shown.items() if rows[0].get("is_bound")}
    for policies in _few_at_a_time({name: shown[name] for name in shown if name not in bounds}) or [{}]:
        yield memory_chart(policies | bounds, "peak_occupancy", unit)
        yield memory_chart(policies | bounds, "mean_occupancy", unit)
    if timelines := _timelines(runs):
        yield from time_charts(timelines, unit, runs[0].row.get("timed") is not False)
    planned = {
        name: kept
        for name, rows in shown.items()
        if (kept := [r for r in rows if r.get("predicted_hit_ratio") is not None and r.get("capacity")])
    }
    for policies in _few_at_a_time(planned):
        yield from prediction_charts(policies, unit)


def _few_at_a_time(policies: dict[str, list[Row]]) -> list[dict[str, list[Row]]]:
    charts = -(-len(policies) // MAX_LINES)
    return [dict(list(policies.items())[first::charts]) for first in range(charts)]


def _family(policy: str) -> str:
    """A fixed TTL's lifetime is its size, so its runs make one line."""
    return ":".join(part for part in policy.split(":") if not part.startswith("seconds="))


def _timelines(runs: list[Run]) -> dict[str, Run]:
    """The best few runs at the capacity that most policies share."""
    timed = [run for run in runs if "windows" in run.tables and not run.row.get("is_bound")]
    capacities = sorted(run.row["capacity"] for run in timed if run.row.get("capacity"))
    middle = capacities[len(capacities) // 2] if capacities else None
    usual = max(capacities, key=lambda size: (capacities.count(size), size == middle), default=None)
    alike = [run for run in timed if run.row.get("capacity") == usual]
    best = sorted(alike, key=lambda run: -(run.row["hit_ratio"] or 0))[:MAX_LINES]
    return {
        run.row["policy"] + (f", {format_amount(usual, run.row['unit'])}" if usual else ""): run
        for run in best
    }


def _node_tables(runs: list[Run]) -> Iterator[Table]:
    for run in [run for run in runs if "nodes" in run.tables][:MAX_POLICIES]:
        unit = run.row["unit"]
        rows = [
            [
                node["node"],
                percent(node["hit_ratio"]),
                *(format_amount(node[name], unit) for name in _METRICS[2:]),
            ]
            for node in run.tables["nodes"].to_pylist()
        ]
        yield Table(
            ("cache", "hit ratio", "mean memory", "peak memory"),
            rows,
            f"Each cache under {run.row['policy']}",
        )


def _plan_section(plan: Plan) -> Section:
    assert plan.path
    budget = f" for {format_amount(plan.capacity, plan.unit)}" if plan.capacity else ""
    text = f"A plan of policy {plan.policy}{budget}, with a predicted hit ratio of {percent(plan.hit_ratio)}."
    text += "" if plan.timed else " Its timers count requests, not seconds."
    return Section(f"Plan {plan.path.stem}", [text, plan_charts(plan)])


def _fit_section(fit: Fit) -> Section:
    assert fit.path
    return Section(f"Fit {fit.path.stem}", [*fit.summary["notes"], hazard_charts(fit)])


def _metrics(rows: Iterable[Row]) -> dict[str, dict[str, dict[str, float]]]:
    """By policy, then by the rank of the size, so that a change of size shows as a change of value."""
    metrics: dict[str, dict[str, dict[str, float]]] = {}
    for row in rows:
        sizes = metrics.setdefault(row["policy"], {})
        figures = {name: round(row[name], 6) for name in ("capacity", *_METRICS) if row.get(name) is not None}
        sizes[f"run_{len(sizes) + 1}"] = figures
    return metrics
