"""`pipeline verify`."""

from typing import Any

import click

from pipeline.cli.log_options import log_options
from pipeline.cli.options import example, json_flag


@click.command(
    "verify",
    epilog=example("pipeline verify plan.parquet new.log", "pipeline verify plan.parquet access.log --real"),
)
@click.argument("plan")
@click.argument("sources", metavar="LOG...", nargs=-1, required=True)
@click.option("--real", is_flag=True, help="Send the log through the installed server, on loopback.")
@log_options
@json_flag
def command(plan: str, sources: tuple[str, ...], real: bool, reading: dict[str, Any], as_json: bool) -> None:
    """Set a plan's promise beside what the server did.

    PLAN comes from `evaluate`. LOG is what the server wrote after you deployed it, or with --real, any log.
    """
    from pipeline.reporting.terminal import print_json
    from pipeline.reporting.verdict import print_verification
    from pipeline.servers.verification import verify

    found = verify(plan, sources, real=real, **reading)
    if as_json:
        print_json(found.to_dict())
    else:
        print_verification(found)
