from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipeline.base.errors import InputError
from pipeline.cli.options import example, json_flag, seed_option

if TYPE_CHECKING:
    from pipeline.traces.store import Trace


@click.command(
    epilog=example(
        "pipeline generate weibull --items 1000 --requests 1000000 --shape 0.5",
        "pipeline generate website -o access.log",
    )
)
@click.argument("kind")
@click.option(
    "-o", "--output", metavar="FILE", help="A .parquet, .log or .csv.  [default: traces/KIND.parquet]"
)
@click.option("--items", metavar="N", help="Items in the catalogue.  [default: 10000]")
@click.option("--requests", metavar="N", default="100000", show_default=True, help="Requests to make.")
@click.option("--zipf", metavar="A", help="The exponent of popularity.  [default: 0.8]")
@click.option("--users", metavar="M", help="Users, each with demand of their own.")
@click.option(
    "--rate", metavar="R", help="Requests a second in all.  [default: 100; realistic fills 2 days, website 4]"
)
@click.option("--shape", metavar="K", help="weibull: the shape of the gaps.  [default: 0.7]")
@click.option(
    "--off-period", metavar="TIME", help="on-off: the silence after a request.  [default: half the mean gap]"
)
@click.option("--lifetime", metavar="TIME", help="shot-noise, realistic: how long an item is wanted.")
@click.option(
    "--mean-size", metavar="BYTES", help="Give items log-normal sizes with this mean, such as 10kB."
)
@seed_option
@json_flag
def command(kind: str, output: str | None, as_json: bool, **flags: Any) -> None:
    """Make a seeded synthetic trace.

    KIND is poisson, weibull, on-off, shot-noise, realistic (URLs, sizes and dates), website (an access log,
    with pages that change, POSTs and errors), or a YAML file that states the demand.
    """
    from pipeline.cli.trace_summary import print_summary
    from pipeline.traces.generation import generate

    given = {name: value for name, value in flags.items() if value is not None}
    output = output or f"traces/{Path(kind).stem}.parquet"
    is_model = kind.lower().endswith((".yaml", ".yml"))
    print_summary((_from_model if is_model else generate)(kind, output, **given), output, as_json)


def _from_model(
    model: str, output: str, *, requests: Any, seed: int, users: Any = None, **others: Any
) -> Trace:
    from pipeline.base.overwriting import refuse_overwriting
    from pipeline.base.yaml_files import load_yaml
    from pipeline.demand.sampling import sample_trace
    from pipeline.demand.stated import read_demand
    from pipeline.traces.generation import deliver

    if others:
        raise InputError(
            f"--{next(iter(others)).replace('_', '-')} does not apply to a model. Set it in {model}."
        )
    refuse_overwriting(model, output)
    demand = read_demand(load_yaml(model))
    return deliver(
        lambda path: sample_trace(demand, path, requests=requests, users=users, seed=seed),
        output,
        Path(model).stem,
    )
