from typing import Any

import click

from pipeline.cli.log_options import all_log_options
from pipeline.cli.options import example, json_flag
from pipeline.traces.formats.registry import FORMATS


@click.command(
    epilog=f"Formats: {', '.join(FORMATS)}.\n\n"
    + example(
        "pipeline ingest access.log access.log.1.gz -o traces/site.parquet",
        "pipeline ingest events.csv --time created --item object --time-unit ms",
    )
)
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="FILE", help="The trace to write.  [default: traces/NAME.parquet]")
@all_log_options
@json_flag
def command(logs: tuple[str, ...], output: str | None, reading: dict[str, Any], as_json: bool) -> None:
    """Turn logs into one Parquet trace, in time order.

    A LOG is a file, plain or compressed, a folder, a zip or tar archive, an s3:// URL, or - for
    standard input.
    """
    from pipeline.cli.trace_summary import print_first_rows, print_summary
    from pipeline.traces.ingestion import ingest
    from pipeline.traces.places import trace_name

    output = output or f"traces/{trace_name(logs[0])}.parquet"
    trace = ingest(logs, output, **reading)
    print_first_rows(trace)
    print_summary(trace, output, as_json)
