from typing import Any

import click

from pipeline.cli.log_options import log_options
from pipeline.cli.options import example, json_flag
from pipeline.reporting.terminal import print_facts, print_json, print_table

_SHOWN_ROWS = 5
_SHOWN_CHARACTERS = 80


@click.command(epilog=example("pipeline describe access.log", "pipeline describe traces/site.parquet --json"))
@click.argument("sources", metavar="TRACE...", nargs=-1, required=True)
@log_options
@json_flag
def command(sources: tuple[str, ...], reading: dict[str, Any], as_json: bool) -> None:
    """Summarise a trace or log: what is asked for, how often, and how much of it a cache could serve."""
    from pipeline.reporting.workload import workload_facts
    from pipeline.traces.description import describe

    found = describe(sources, **reading)
    if as_json:
        print_json(found.to_dict())
        return
    print_facts(workload_facts(found))
    tables = {
        "most requested": found.most_requested,
        "most missed": found.most_missed,
        "largest groups": found.largest_groups,
    }
    for title, table in tables.items():
        if table is not None and table.height:
            print()
            rows = [(_shortened(name), *counts) for name, *counts in table.head(_SHOWN_ROWS).rows()]
            print_table([title, *table.columns[1:]], rows)


def _shortened(key: str) -> str:
    return key[: _SHOWN_CHARACTERS - 3] + "..." if len(key) > _SHOWN_CHARACTERS else key or "(none)"
