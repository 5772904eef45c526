"""Counts of tokens, as people read them."""

from pipeline.servers.prompts.calls import DEFAULT_BLOCK_TOKENS

ASSUMED_BLOCKS = (
    f"The log does not say how many tokens a block has, so {DEFAULT_BLOCK_TOKENS} is assumed. "
    "If that is wrong, add --block-tokens."
)


def format_tokens(count: float) -> str:
    """`950`, `12.3k`, `4.56M` or `1.2B`."""
    for suffix, size in (("B", 1e9), ("M", 1e6), ("k", 1e3)):
        if count >= 0.9995 * size:
            return f"{count / size:,.0f}{suffix}" if count >= 100 * size else f"{count / size:.3g}{suffix}"
    return f"{count:.0f}"
