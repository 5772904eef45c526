import sys

import click

from pipeline.base.errors import InputError
from pipeline.cli.options import example, json_flag, results_option

TABLE_ROWS = 1000


@click.command(
    epilog=example(
        'pipeline sql "SELECT policy, capacity, hit_ratio FROM summary"',
        'pipeline sql "SELECT key, count(*) AS n FROM log GROUP BY key" --table log=access.log --csv',
    )
)
@click.argument("query")
@click.option("--table", "tables", metavar="NAME=FILE", multiple=True, help="Name a trace, log, fit or plan.")
@results_option
@click.option("--traces", metavar="DIR", default="traces", show_default=True, help="The folder of traces.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV that is safe to open in a spreadsheet.")
@click.option("-o", "--output", metavar="FILE", help="Write the CSV, or with --json the JSON, to a file.")
@json_flag
def command(
    query: str,
    tables: tuple[str, ...],
    results: str,
    traces: str,
    as_csv: bool,
    output: str | None,
    as_json: bool,
) -> None:
    """Query results, fits, plans and traces with DuckDB's SQL. A QUERY of - is read from stdin.

    The views are results, summary, windows, items, users, nodes, utilities, traces, fits, plans and
    studies. Each trace, fit and plan is also a table: NAME, or traces.NAME, fits.NAME and plans.NAME.
    """
    from pipeline.base.atomic import write_text
    from pipeline.base.overwriting import refuse_overwriting
    from pipeline.base.progress import log
    from pipeline.reporting.csv_output import print_csv, write_csv
    from pipeline.reporting.terminal import json_text, print_json, print_table
    from pipeline.results.queries import sql

    if as_csv and as_json:
        raise InputError("Give --csv or --json, not both.")
    text = sys.stdin.buffer.read().decode("utf-8-sig", "replace") if query == "-" else query
    named = dict(map(_named_file, tables))
    refuse_overwriting(list(named.values()), output)
    frame = sql(text, results=results, traces=traces, tables=named)
    if output:
        if as_json:
            write_text(output, json_text(frame.to_dicts()))
            print_json({"path": output, "rows": frame.height})
        else:
            write_csv(frame, output)
        log.info("Wrote %s rows to %s.", f"{frame.height:,}", output)
    elif as_json:
        print_json(frame.to_dicts())
    elif as_csv:
        print_csv(frame, sys.stdout)
    elif frame.width:
        print_table(frame.columns, frame.head(TABLE_ROWS).rows())
        if frame.height > TABLE_ROWS:
            log.warning(
                "Showing %s of %s rows. --csv gives them all.", f"{TABLE_ROWS:,}", f"{frame.height:,}"
            )
        elif not frame.height:
            log.info("No rows.")


def _named_file(text: str) -> tuple[str, str]:
    name, _, path = text.partition("=")
    if not name.strip() or not path:
        raise InputError(f"--table {text!r} is not understood. Write it like --table log=access.log.")
    return name.strip(), path
