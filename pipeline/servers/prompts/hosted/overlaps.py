"""How much of each prompt had been sent before, to the same model, and by which call.

Block hashes show it. A log of counts does not: there a prompt is taken to extend its thread's last one,
unless the history was replaced, the prompt shrank, or the provider read less than was surely still cached.
"""

import numpy as np
import polars as pl

from pipeline.base.arrays import Ints
from pipeline.base.compiled import kernel
from pipeline.servers.prompts.calls import NO_BLOCK

NO_CALL = -1
SLACK_TOKENS = 256  # what rounding to blocks, or a last message sent again, can lose
_SHORTEST_LIFETIME = 300.0


def with_overlaps(calls: pl.DataFrame, parents: Ints) -> pl.DataFrame:
    """Adds these columns, and a `conversation` for each call that has none.

    length   the tokens that are offered to the cache
    shared   how many of them the earlier call `source` had too
    given    those that the log shows to have been cached by calls outside it, whatever we advise
    """
    calls = calls.with_row_index("call").with_columns(pl.col("call").cast(pl.Int64), length=_length())
    hashed = calls.filter("hashed").sort("model", maintain_order=True)
    sources, blocks = np.full(calls.height, NO_CALL), np.zeros(calls.height, np.int64)
    order = hashed.select("call", pl.col("model").rle_id().cast(pl.Int64), "last", "rows").to_numpy(order="c")
    _match_blocks(order, parents, sources, blocks)
    calls = calls.with_columns(source=sources, shared_blocks=blocks)
    calls = calls.with_columns(conversation=pl.coalesce("conversation", _chained(calls)))
    source, shared, given = _by_counts()
    hashed_length = pl.min_horizontal(pl.col("shared_blocks") * pl.col("block_tokens"), "length")
    calls = calls.with_columns(
        source=pl.when("hashed").then("source").otherwise(source),
        shared=pl.when("hashed").then(hashed_length).otherwise(shared),
        given=pl.when("hashed").then(0).otherwise(pl.min_horizontal(given, "length")),
    )
    of_source = pl.col("length").gather(pl.col("source").clip(0))
    return calls.drop("shared_blocks").with_columns(shared=pl.min_horizontal("shared", of_source))


def in_thread(values: pl.Expr) -> pl.Expr:
    """A thread is the calls that one agent of a conversation makes to one model."""
    return values.over("conversation", "agent", "model")


def _length() -> pl.Expr:
    """Where writes are logged, they show how far into the prompt the application's last breakpoint is."""
    marked = pl.col("cached_tokens").fill_null(0) + pl.col("written_tokens").fill_null(0)
    has_breakpoints = (pl.col("written_tokens") > 0).any().over("model") & (marked > 0)
    offered = (
        pl.when("hashed").then(pl.col("rows") * pl.col("block_tokens")).when(has_breakpoints).then(marked)
    )
    return pl.min_horizontal(offered, "input_tokens")


def _by_counts() -> tuple[pl.Expr, pl.Expr, pl.Expr]:
    call, time, length, cached = (pl.col(name) for name in ("call", "time", "length", "cached_tokens"))
    before, cached = in_thread(length.shift()), cached.fill_null(0)
    is_replaced = (pl.col("last") != in_thread(pl.col("last").shift())) & ~in_thread(pl.col("hashed").shift())
    is_new = before.is_null() | is_replaced
    was_caching = in_thread((cached + pl.col("written_tokens").fill_null(0)).max()) > 0
    read_less = was_caching & pl.col("cached_tokens").is_not_null() & (cached < before - SLACK_TOKENS)
    lifetime = in_thread(pl.col("ttl").forward_fill().shift()).fill_null(_SHORTEST_LIFETIME)
    was_cached = in_thread(time.diff()) <= lifetime
    is_changed = (length < before - SLACK_TOKENS) | (read_less & was_cached)
    shared = (
        pl.when(is_new).then(0).when(is_changed).then(cached).otherwise(pl.min_horizontal(before, length))
    )
    given = pl.when(is_new | (read_less & ~was_cached)).then(cached).otherwise(0)
    return in_thread(call.shift()).fill_null(NO_CALL), shared, given


def _chained(calls: pl.DataFrame) -> pl.Series:
    """A name for each call's conversation. A call continues the one whose prompt it is first to repeat."""
    shared, earlier = pl.col("shared_blocks"), pl.col("rows").gather(pl.col("source").clip(0))
    repeats = pl.when(shared >= earlier - 1, 2 * shared > earlier).then("source")
    firsts = calls.select(pl.when(repeats.is_first_distinct()).then(repeats).fill_null(pl.col("call")))
    first = firsts.to_series().to_numpy()
    while (first[first] != first).any():
        first = first[first]
    return "call " + pl.Series(first).cast(pl.String)


@kernel
def _match_blocks(calls: Ints, parents: Ints, sources: Ints, shared: Ints) -> None:
    """`calls` come model by model, each in order of time. Each climbs from its last block to a known one."""
    model_of, call_of = np.full(len(parents), -1), np.full(len(parents), NO_CALL)
    for row in range(len(calls)):
        call, model, last, depth = calls[row, 0], calls[row, 1], calls[row, 2], calls[row, 3]
        block = last
        while block != NO_BLOCK and model_of[block] != model:
            model_of[block], call_of[block] = model, call
            block, depth = parents[block], depth - 1
        if block != NO_BLOCK and depth > 0 and call_of[block] != call:
            sources[call], shared[call] = call_of[block], depth
        call_of[last] = call
