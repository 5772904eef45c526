import shlex
import shutil
import textwrap
from typing import Any

import click

from pipeline.cli.log_options import log_options
from pipeline.cli.options import example, flags, json_flag
from pipeline.evaluation.options import OPTIONS


@click.command(
    epilog=example(
        "pipeline evaluate access.log",
        "pipeline evaluate access.log --bytes --target-hit-ratio 0.9 --max-age 1h",
        "pipeline evaluate access.log --memory-price 15/GB-month --miss-cost 1e-5 --current lru@64MB",
        "pipeline evaluate prompts.jsonl --ttl-choices 5m=1.25,1h=2",
    )
)
@click.argument("sources", metavar="LOG...", nargs=-1, required=True)
@flags(OPTIONS)
@click.option(
    "-o",
    "--output",
    metavar="DIR",
    default="reports",
    show_default=True,
    help="Where to write the report, plan and runs.",
)
@log_options
@json_flag
def command(sources: tuple[str, ...], reading: dict[str, Any], as_json: bool, **options: Any) -> None:
    """Advise on policy, TTLs and memory from a log or trace.

    Fits timers on the early part, replays the late part beside the eviction policies, prints a
    recommendation, and writes one offline HTML report.
    """
    from pipeline.base.progress import log
    from pipeline.evaluation.job import evaluate
    from pipeline.reporting.terminal import print_json, print_table, printable

    done = evaluate(sources, **options, **reading)
    if as_json:
        print_json(done.to_dict())
    else:
        for table in done._tables:
            click.echo(f"\n{table.caption}")
            print_table(table.headers, table.rows)
        width = min(shutil.get_terminal_size().columns, 100)
        for paragraph in ["Recommendation:", *done.recommendation.splitlines()]:
            click.echo("\n" + textwrap.fill(printable(paragraph), width, break_on_hyphens=False))
        server = done.plan.deployment and done.plan.deployment.server
        target = server if server in ("nginx", "varnish") else "json"
        click.echo(f"\nReport: {done.report}\nPlan:   {done.plan.path}")
        click.echo(f"Deploy: pipeline export {shlex.quote(str(done.plan.path))} --to {target}")
    for warning in done.warnings:
        log.warning("%s", warning)
    if done.results["byte_hit_ratio"].count() and done.plan.unit == "items":
        log.info("This log has sizes. Add --bytes to count memory in bytes rather than items.")
