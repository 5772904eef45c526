"""`pipeline export`."""

from typing import Any

import click

from pipeline.cli.options import example, flags, json_flag
from pipeline.servers.export_options import OPTIONS


@click.command(
    "export",
    epilog=example(
        "pipeline export plan.parquet --to nginx --origin 127.0.0.1:3000 -o cache.conf",
        "pipeline export plan.parquet --to nginx --origin 127.0.0.1:3000 --snippet server",
        "pipeline export plan.parquet --to json --server redis --trace monitor.log",
    ),
)
@click.argument("plan")
@flags(OPTIONS)
@json_flag
def command(plan: str, as_json: bool, **options: Any) -> None:
    """Write the advice as a server's own config, or as JSON.

    PLAN comes from `evaluate`, or from `optimize`; then give its log as --trace.
    """
    from pipeline.base.progress import log
    from pipeline.reporting.terminal import print_json
    from pipeline.servers.export import export

    written = export(plan, **options)
    if written.path:
        log.info("Wrote %s", written.path)
    if as_json and written.format != "json":
        rules = written.rules.table.drop("key", "utility").to_dicts() if written.rules else []
        document = {"format": written.format, "path": written.path, "config": written.text}
        print_json(document | {"rules": rules, "classes": written.classes})
    elif as_json or not written.path:
        click.echo(written.text, nl=False)
