from typing import Any

import click

from pipeline.base.errors import PipelineError
from pipeline.cli.log_options import log_options
from pipeline.cli.options import bytes_flag, example, jobs_option, json_flag, results_option, scheduler_option


@click.command(
    epilog=example(
        "pipeline replay access.log --policy lru,s3-fifo,ttl:seconds=300 --capacity 1%,10%",
        "pipeline replay traces/access.parquet --plan reports/plans/access-ttl.parquet --policy plan,lru",
    )
)
@click.argument("traces", metavar="TRACE...", nargs=-1)
@click.option("--policy", metavar="P[,P...]", multiple=True, help="Policies, each as name or name:key=value.")
@click.option("--capacity", metavar="C[,C...]", multiple=True, help="Sizes such as 1000, 10% or 64MB.")
@click.option("--plan", metavar="FILE", help="Run this plan, with any other policies beside it.")
@bytes_flag
@click.option("--warmup", metavar="W", help="Do not count the start: 5000 requests, 10% or 30m.")
@click.option("--seed", metavar="S[,S...]", multiple=True, help="Seeds for random policies.  [default: 0]")
@click.option("--per-item", is_flag=True, help="Also store each item's requests and hits.")
@click.option("--windows", default=50, show_default=True, help="Points in each stored time series.")
@jobs_option
@scheduler_option
@results_option
@click.option("--force", is_flag=True, help="Repeat runs that are stored already.")
@click.option("--list-policies", is_flag=True, help="Show the policies and their parameters, and stop.")
@log_options
@json_flag
def command(
    traces: tuple[str, ...],
    in_bytes: bool,
    list_policies: bool,
    as_json: bool,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Run each policy at each capacity over each TRACE: a Parquet trace, a raw log or an s3:// URL.

    Each run is stored as it ends, for `pipeline sql` and `pipeline report`. Repeat an interrupted
    command to finish it.
    """
    from pipeline.reporting.result_table import print_results
    from pipeline.reporting.terminal import print_json

    if list_policies:
        from pipeline.reporting.policy_list import describe_policies, print_policies

        (print_json if as_json else print_policies)(describe_policies())
        return
    from pipeline.sweeps.sweep import replay

    sweep = replay(traces, bytes=in_bytes, **options, **reading)
    (print_json if as_json else print_results)(sweep.rows)
    if sweep.failures:
        total = len(sweep.rows) + len(sweep.failures)
        raise PipelineError(f"{len(sweep.failures)} of {total} runs failed. Any others are stored.")
