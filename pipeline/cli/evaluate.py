import shlex
import shutil
import textwrap
from typing import Any

import click

from pipeline.cli.log_options import log_options
from pipeline.cli.options import bytes_flag, example, jobs_option, json_flag, seed_option


@click.command(
    epilog=example(
        "pipeline evaluate access.log",
        "pipeline evaluate access.log --bytes --target-hit-ratio 0.9 --max-age 1h",
        "pipeline evaluate access.log --memory-price 15/GB-month --miss-cost 1e-5 --current lru@64MB",
        "pipeline evaluate prompts.jsonl --ttl-choices 5m=1.25,1h=2",
    )
)
@click.argument("sources", metavar="LOG...", nargs=-1, required=True)
@click.option(
    "--capacity",
    metavar="C[,C...]",
    multiple=True,
    help="Sizes, such as 1000, 10% or 64MB.  [default: 1%, 3%, 10% and an advised one]",
)
@bytes_flag
@click.option("--train", default=0.5, show_default=True, help="The share of requests to fit on.")
@click.option(
    "--policy",
    metavar="P[,P...]",
    multiple=True,
    help="Eviction policies to compare, besides LRU.  [default: eight]",
)
@click.option("--target-hit-ratio", type=float, help="Find each policy's least memory for this, such as 0.9.")
@click.option(
    "--memory-price",
    metavar="PRICE",
    help="Such as 15/GB-month. A bare number is per item-hour, or per GB-hour in bytes.",
)
@click.option(
    "--miss-cost", type=float, help="The cost of one miss. With --memory-price, finds the cheapest size."
)
@click.option("--current", metavar="POLICY", help="Today's setting, such as ttl:seconds=300 or lru@64MB.")
@click.option("--max-age", metavar="TIME", help="Never serve a copy older than this, such as 1h.")
@click.option(
    "--ttl-choices",
    metavar="T[=PRICE],...",
    multiple=True,
    help="The only lifetimes on offer, such as 5m,1h.",
)
@click.option(
    "--write-prices",
    metavar="P[,P...]",
    multiple=True,
    help="Each lifetime's write price, where an uncached request costs 1.",
)
@click.option("--read-price", default=0.1, show_default=True, help="The price of a hit, on that scale.")
@click.option(
    "--max-rules", default=8, show_default=True, help="The most rules to deploy, with the default rule."
)
@click.option(
    "--server",
    default="nginx",
    show_default=True,
    help="Whose timers the rules are for: nginx, varnish, redis, redis-getex or memcached.",
)
@click.option(
    "-o",
    "--output",
    metavar="DIR",
    default="reports",
    show_default=True,
    help="Where to write the report, plan and runs.",
)
@seed_option
@jobs_option
@log_options
@json_flag
def command(
    sources: tuple[str, ...], reading: dict[str, Any], in_bytes: bool, as_json: bool, **options: Any
) -> None:
    """Advise on policy, TTLs and memory from a log or trace.

    Fits timers on the early part, replays the late part beside the eviction policies, prints a
    recommendation, and writes one offline HTML report.
    """
    from pipeline.base.progress import log
    from pipeline.evaluation.job import evaluate
    from pipeline.reporting.terminal import print_json, print_table, printable

    done = evaluate(sources, bytes=in_bytes, **options, **reading)
    if as_json:
        print_json(done.to_dict())
    else:
        for table in done._tables:
            click.echo(f"\n{table.caption}")
            print_table(table.headers, table.rows)
        width = min(shutil.get_terminal_size().columns, 100)
        for paragraph in ["Recommendation:", *done.recommendation.splitlines()]:
            click.echo("\n" + textwrap.fill(printable(paragraph), width, break_on_hyphens=False))
        server = options["server"].lower()
        target = server if server in ("nginx", "varnish") else "json"
        click.echo(f"\nReport: {done.report}\nPlan:   {done.plan.path}")
        click.echo(f"Deploy: pipeline export {shlex.quote(str(done.plan.path))} --to {target}")
    for warning in done.warnings:
        log.warning("%s", warning)
    if done.results["byte_hit_ratio"].count() and done.plan.unit == "items":
        log.info("This log has sizes. Add --bytes to count memory in bytes rather than items.")
