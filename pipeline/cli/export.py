"""`pipeline export`."""

from typing import Any

import click

from pipeline.cli.options import example, flags, json_flag
from pipeline.servers.registry import EXPORT_OPTIONS


@click.command(
    "export",
    epilog=example(
        "pipeline export plan.parquet --to nginx --origin 127.0.0.1:3000 -o cache.conf",
        "pipeline export plan.parquet --to json --server redis --trace monitor.log",
    ),
)
@click.argument("plan")
@click.option("--to", metavar="FORMAT", help="nginx, varnish or json.  [default: nginx]")
@click.option("-o", "--output", metavar="FILE", help="Write the config here instead of printing it.")
@click.option("--trace", metavar="LOG", help="Derive the rules from all of this log, at the plan's budget.")
@click.option("--max-rules", type=int, help="The most rules to derive, the default among them.  [default: 8]")
@click.option(
    "--server",
    metavar="NAME",
    help="Whose timers JSON rules are for: nginx, varnish, redis, redis-getex or memcached.",
)
@click.option("--origin", metavar="HOST:PORT", help="The server behind the cache.  [default: 127.0.0.1:8080]")
@click.option("--listen", metavar="[ADDRESS:]PORT", help="Where nginx listens.  [default: 127.0.0.1:8000]")
@click.option("--cache-path", metavar="DIR", help="Where nginx stores responses.  [default: pipeline-cache]")
@click.option("--save", metavar="PLAN", help="Also store the rules as a plan, for `replay --plan`.")
@flags(EXPORT_OPTIONS)
@json_flag
def command(plan: str, as_json: bool, **options: Any) -> None:
    """Write advised rules as nginx, Varnish or JSON config.

    PLAN comes from `evaluate`, which stores rules in it, or from `optimize`; then give its log as --trace.
    """
    from pipeline.base.progress import log
    from pipeline.reporting.terminal import print_json
    from pipeline.servers.export import export

    written = export(plan, **{name: value for name, value in options.items() if value is not None})
    if written.path:
        log.info("Wrote %s", written.path)
    if as_json and written.format != "json":
        rules = written.rules.table.drop("key", "utility").to_dicts()
        print_json({"format": written.format, "path": written.path, "config": written.text, "rules": rules})
    elif as_json or not written.path:
        click.echo(written.text, nl=False)
