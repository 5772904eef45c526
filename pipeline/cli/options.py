"""Flags that mean the same in every command."""

from collections.abc import Callable, Iterable
from typing import Any

import click

from pipeline.base.options import Option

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


def flags(options: Iterable[Option]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """A flag for each option. Values reach the library as they were typed, and it checks them."""

    def add(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(list(options)):
            is_switch = option.default is False
            shown = None if is_switch else option.shown_default or option.default
            command = click.option(
                *filter(None, [option.short, option.flag]),
                option.name,
                is_flag=is_switch or None,  # False would make its value optional
                multiple=option.many,
                metavar=option.metavar,
                help=option.help if shown is None else f"{option.help}  [default: {shown}]",
            )(command)
        return command

    return add
