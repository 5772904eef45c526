from typing import Any

import click

from pipeline.cli.log_options import log_options
from pipeline.cli.options import example, flags, json_flag
from pipeline.evaluation.options import OPTIONS


@click.command(
    epilog=example(
        "pipeline evaluate access.log",
        "pipeline evaluate access.log --capacity 10GB --goal bytes --max-age pages=1h,static=7d",
        "pipeline evaluate monitor.log --current redis:policy=allkeys-lru@2GB",
        "pipeline evaluate requests.csv --target-hit-ratio 0.9",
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
    """Find the settings for your cache, and what they will earn, from its log.

    Learns from the early part of the log, and scores on the late part with a model of the server. Prints
    the answer, sets ideal policies beside it, and writes a plan and one offline HTML report.
    """
    from pipeline.base.progress import log
    from pipeline.evaluation.job import evaluate
    from pipeline.evaluation.presenting.terminal import print_evaluation
    from pipeline.reporting.terminal import print_json

    done = evaluate(sources, **options, **reading)
    if as_json:
        print_json(done.to_dict())
    else:
        print_evaluation(done._findings, done.plan.path, done.report)
    for warning in done.warnings:
        log.warning("%s", warning)
    if not done.plan.deployment and done.results["byte_hit_ratio"].count() and done.plan.unit == "items":
        log.info("This log has sizes. Add --bytes to count memory in bytes rather than items.")
