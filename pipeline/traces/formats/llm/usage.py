"""The providers' `usage` objects, which agents and gateways copy into their logs."""

import polars as pl

from pipeline.traces.formats.llm.checked_calls import number

ANTHROPIC_USAGE = {
    "input_tokens": "input_tokens",  # without those read from the cache or written to it
    "output_tokens": "output_tokens",
    "cached_tokens": "cache_read_input_tokens",
    "written_tokens": "cache_creation_input_tokens",
    "written_5m": "cache_creation.ephemeral_5m_input_tokens",
    "written_1h": "cache_creation.ephemeral_1h_input_tokens",
}


def with_lifetime(calls: pl.DataFrame) -> pl.DataFrame:
    """`ttl` is the lifetime under which a call wrote the most."""
    short, long = number("written_5m").fill_null(0), number("written_1h").fill_null(0)
    return calls.with_columns(ttl=pl.when(long > short).then(3600).when(short > 0).then(300))


def with_whole_input(calls: pl.DataFrame) -> pl.DataFrame:
    """Some gateways leave cached tokens out of the input, as Anthropic does. An input below them shows it."""
    uncached = number("input_tokens")
    cache = number("cached_tokens").fill_null(0) + number("written_tokens").fill_null(0)
    whole = pl.when((uncached < cache).any().over("model")).then(uncached + cache)
    return calls.with_columns(input_tokens=pl.coalesce(whole.cast(pl.String), "input_tokens"))
