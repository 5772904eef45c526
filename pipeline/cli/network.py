from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pipeline.cli.options import bytes_flag, example, json_flag, results_option


@click.group(epilog=example("pipeline network replay examples/networks/line.yaml --policy mcdp,lru"))
def command() -> None:
    """Plan and replay timers for a network of caches, described in a YAML scenario."""


def _scenario_options(function: Callable[..., None]) -> Callable[..., None]:
    for option in (
        json_flag,
        results_option,
        bytes_flag,
        click.option("--plot", metavar="FILE.png", help="Draw the network, coloured by hit ratio."),
        click.option("--train", type=float, help="The share of the trace to fit on.  [default: 0.5]"),
        click.option("--trace", metavar="LOG", help="Take the demand from this log or trace."),
        click.argument("scenario", metavar="SCENARIO.yaml"),
    ):
        function = option(function)
    return function


@command.command(epilog=example("pipeline network optimize cdn.yaml --trace access.log -o cdn.parquet"))
@click.option(
    "--policy", metavar="mcdp|mcd", help="Whether an expired copy moves back or goes.  [default: mcdp]"
)
@click.option("--output", "-o", metavar="PLAN", help="[default: reports/plans/NAME-POLICY.parquet]")
@_scenario_options
def optimize(
    scenario: str, output: str | None, plot: str | None, results: str, as_json: bool, **options: Any
) -> None:
    """Choose each item's timer at each cache, and predict what they earn."""
    from pipeline.reporting import network_tables
    from pipeline.reporting.terminal import print_json
    from pipeline.sweeps.network_jobs import optimize_network

    plan = optimize_network(scenario, bytes=options.pop("in_bytes"), output=output, **options)
    if output is None:
        plan = plan.save(Path(results, "plans", f"{Path(scenario).stem}-{plan.policy}.parquet"))
    if plot:
        _plot(
            plot, plan.settings["paths"], plan.settings["nodes"], f"Predicted hit ratio under {plan.policy}"
        )
    if as_json:
        print_json(network_tables.plan_document(plan))
    else:
        network_tables.print_plan(plan)


@command.command(
    epilog=example(
        "pipeline network replay cdn.yaml --trace access.log --policy mcdp,lru,lru:copy=down",
        "pipeline network replay line.yaml --policy online-mcdp --reverse-at 0.5",
    )
)
@click.option(
    "--policy",
    metavar="P[,P...]",
    multiple=True,
    help="mcdp, mcd, online-mcdp, online-mcd, k-lru[:k=3], k-lru-big[:k=3], or lru, lfu or fifo with "
    "[:copy=everywhere|down|probcache].  [default: mcdp]",
)
@click.option("--plan", metavar="FILE", help="Run this plan rather than make one.")
@click.option("--requests", type=int, help="Requests to draw from stated demand.  [default: 2 to 20 million]")
@click.option(
    "--warmup", metavar="W", help="Do not count the start: 5000 or 10%.  [default: 20%, or the fit's part]"
)
@click.option(
    "--limit", metavar="hard|mean", help="Evict when a cache is full, or not.  [default: hard on a trace]"
)
@click.option(
    "--reverse-at", type=float, help="Turn popularity upside down after this share of the requests."
)
@click.option("--seed", type=int, help="Seed for the requests and random choices.  [default: 0]")
@click.option("--per-item", is_flag=True, help="Also store each item's requests and hits.")
@_scenario_options
def replay(scenario: str, plot: str | None, as_json: bool, **options: Any) -> None:
    """Run policies on the network, and set each plan's prediction beside its replay."""
    from pipeline.reporting import network_tables
    from pipeline.reporting.terminal import print_json
    from pipeline.sweeps.network_jobs import replay_network

    done = replay_network(scenario, bytes=options.pop("in_bytes"), **options)
    documents = network_tables.replay_documents(done.results, done.nodes, done.plans)
    if plot:
        _plot(plot, done.paths, documents[0]["nodes"], f"Replayed hit ratio under {documents[0]['policy']}")
    if as_json:
        print_json(documents[0] | {"results": documents})
    else:
        network_tables.print_replays(documents, done.plans)


def _plot(path: str, paths: dict[str, list[str]], nodes: list[dict[str, Any]], title: str) -> None:
    from pipeline.reporting.drawing import save_png
    from pipeline.reporting.network_charts import network_chart

    save_png(network_chart(paths, nodes, title), path)
