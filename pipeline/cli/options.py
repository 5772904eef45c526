"""Flags that mean the same in every command."""

import click

json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON document and nothing else.")
bytes_flag = click.option(
    "--bytes",
    "in_bytes",
    is_flag=True,
    help="Count memory in bytes: 10% is then a share of the distinct bytes.",
)
seed_option = click.option(
    "--seed", type=click.IntRange(0, 2**32 - 1), default=0, show_default=True, help="Seed for random choices."
)
jobs_option = click.option("--jobs", "-j", type=click.IntRange(1, 4096), help="Cores to use.  [default: all]")
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this dask.distributed cluster."
)
results_option = click.option(
    "--results", metavar="DIR", default="reports", show_default=True, help="The folder of stored results."
)


def example(*lines: str) -> str:
    """The epilog of a command's help."""
    return "\b\nExample:\n" + "\n".join(f"  {line}" for line in lines)
