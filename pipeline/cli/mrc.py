from typing import Any

import click

from pipeline.cli.log_options import log_options
from pipeline.cli.options import bytes_flag, example, json_flag, seed_option


@click.command(
    "mrc",
    epilog=example(
        "pipeline mrc access.log --capacity 1%,10%",
        "pipeline mrc access.log --policy ttl",
        "pipeline mrc traces/huge.parquet --policy s3-fifo --sample 0.01",
    ),
)
@click.argument("trace")
@click.option("--policy", default="lru", show_default=True, help="Any eviction policy, or ttl for lifetimes.")
@click.option("--capacity", multiple=True, help="Sizes, such as 1000,10%,64MB; or all.")
@click.option("--ttl", multiple=True, help="Restarting lifetimes, such as 30s,5m,1h.")
@click.option("--points", default=25, show_default=True, help="How many, when none are listed.")
@click.option("--sample", type=float, help="Estimate from this share of the items, with a 95% interval.")
@bytes_flag
@seed_option
@log_options
@json_flag
def command(trace: str, in_bytes: bool, as_json: bool, reading: dict[str, Any], **options: Any) -> None:
    """Give the hit ratio at every capacity or TTL.

    The curves of LRU and of a restarting TTL are exact and take one pass. Other policies are replayed.
    """
    from pipeline.base.units import format_amount, format_duration
    from pipeline.reporting.terminal import percent, print_json, print_table
    from pipeline.sweeps.miss_curves import mrc

    curve = mrc(trace, bytes=in_bytes, **options, **reading)
    if as_json:
        print_json(curve.table.to_dicts())
        return
    columns: dict[str, Any] = {
        "capacity": ("capacity", lambda amount: format_amount(amount, curve.unit)),
        "ttl": ("ttl", lambda seconds: format_duration(seconds, curve.timed)),
        "hit_ratio": ("hit ratio", percent),
        "mean_occupancy": ("mean memory", lambda amount: format_amount(amount, curve.unit)),
        "error": ("95% interval", lambda error: f"±{percent(error)}"),
    }
    rows = [[columns[name][1](value) for name, value in row.items()] for row in curve.table.to_dicts()]
    print_table([columns[name][0] for name in curve.table.columns], rows)
