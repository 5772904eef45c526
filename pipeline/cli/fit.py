"""`pipeline fit`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from pipeline.base.progress import log
from pipeline.base.units import format_duration
from pipeline.cli.log_options import log_options
from pipeline.cli.options import example, jobs_option, json_flag, scheduler_option
from pipeline.reporting.terminal import percent, print_facts, print_json, print_table

if TYPE_CHECKING:
    from pipeline.demand.fits import Fit

_BUSIEST = 5


@click.command(
    epilog=example("pipeline fit access.log", "pipeline fit traces/web.parquet --model weibull --train 0.5")
)
@click.argument("trace")
@click.option("-o", "--output", metavar="FIT.parquet", help="[default: reports/fits/NAME.parquet]")
@click.option(
    "--model",
    metavar="NAME",
    default="auto",
    show_default=True,
    help="auto, exponential, weibull, gamma, log-normal, on-off or empirical.",
)
@click.option("--train", metavar="SHARE", help="Fit only this early share of the rows, such as 0.5.")
@click.option("--per-user", is_flag=True, help="Give a row to each pair of a user and an item.")
@click.option(
    "--pool-users/--no-pool-users",
    default=None,
    help="Measure gaps within each user, and pool them by item.  [default: for on-off]",
)
@log_options
@jobs_option
@scheduler_option
@json_flag
def command(trace: str, output: str | None, reading: dict[str, Any], as_json: bool, **options: Any) -> None:
    """Fit models to the gaps between each item's requests, in a trace or a log."""
    from pipeline.base.overwriting import refuse_overwriting
    from pipeline.sweeps.fitting import fit
    from pipeline.traces.places import trace_name
    from pipeline.traces.sources import open_trace

    refuse_overwriting(trace, output)
    source = open_trace(trace, **reading) if reading else trace  # a cluster's workers can reopen a name
    fitted = fit(source, output=output or f"reports/fits/{trace_name(trace)}.parquet", **options)
    if as_json:
        if not fitted.summary["timed"]:
            log.warning("%s", fitted.summary["notes"][0])
        print_json(fitted.summary | {"fit": fitted.path})
    else:
        _print_summary(fitted)


def _print_summary(fitted: Fit) -> None:
    summary = fitted.summary
    facts = {
        "requests": summary["requests"],
        "items": summary["items"],
        "users": summary["users"],
        "user-item pairs": summary["pairs"],
        "duration": format_duration(summary["duration"], summary["timed"]),
        "requested once": percent(summary["one_time_share"]),
        "model choice": summary["criterion"],
        "fit": str(fitted.path),
    }
    print_facts({name: value for name, value in facts.items() if value is not None})
    print()
    models = [(model, found["rows"], percent(found["share"])) for model, found in summary["models"].items()]
    print_table(["model", "rows", "requests"], models)
    print()
    columns = ["key", "user", "requests", "model", "rate", "shape", "scale", "off_period", "on_rate"]
    items = fitted.table.select(*columns, "ks_distance").drop_nulls("key")
    busiest = items.top_k(_BUSIEST, by="requests").sort("requests", "key", descending=True)
    busiest = busiest.select(column.name for column in busiest if column.count())
    print_table(busiest.columns, [[_short(value) for value in row] for row in busiest.rows()])
    print()
    print("\n".join(summary["notes"]))


def _short(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.3g}")
    return value[:47] + "..." if isinstance(value, str) and len(value) > 50 else value
