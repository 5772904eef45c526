from typing import Any

import click

from pipeline.cli.log_options import log_options
from pipeline.cli.options import example, json_flag


@click.command(epilog=example("pipeline convert traces/site.parquet -o site.oracleGeneral.bin.zst"))
@click.argument("sources", metavar="TRACE...", nargs=-1, required=True)
@click.option(
    "-o", "--output", metavar="FILE", required=True, help="Add .gz, .zst, .xz or .bz2 to compress it."
)
@click.option("--to", metavar="oracle-general|csv|combined", help="[default: by the name: .bin, .csv, .log]")
@log_options
@json_flag
def command(
    sources: tuple[str, ...], output: str, to: str | None, reading: dict[str, Any], as_json: bool
) -> None:
    """Write a trace or log as libCacheSim's oracleGeneral, as CSV, or as an Apache combined log."""
    from pipeline.reporting.terminal import print_json, printable
    from pipeline.traces.conversion import convert

    convert(sources[0] if len(sources) == 1 else sources, output, to=to, **reading)
    if as_json:
        print_json({"path": output})
    else:
        print(f"Wrote {printable(output)}.")
