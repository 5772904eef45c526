"""The words in which logs record operations and methods."""

from collections.abc import Callable
from functools import lru_cache

import polars as pl

from pipeline.traces.chunk import OPERATIONS

Meaning = Callable[[pl.Expr], pl.Expr]

_FEW_WORDS = 50
_OPERATIONS = {
    "get": "get gets gat gats getex get_lease mget read r lookup fetch 08 28 88 a8",
    "write": "write w 0a 2a 8a aa",
    "set": "set set_lease add replace cas append prepend incr decr put insert update store setex",
    "delete": "delete del remove unlink invalidate purge",
}
OPERATION_OF = {word: op for op, words in _OPERATIONS.items() for word in words.split()}
HTTP_METHODS = ("GET", "HEAD", "POST", "PUT", "DELETE", "PATCH", "OPTIONS", "CONNECT", "TRACE", "PURGE")


def translated(words: pl.Series, meaning: Meaning) -> pl.Series:
    """The meaning of each word, worked out once for each distinct one."""
    words = words.cast(pl.String)
    distinct = words.unique().drop_nulls().sort()
    few = len(distinct) <= _FEW_WORDS
    meanings = _remembered(tuple(distinct), meaning) if few else _meanings(distinct, meaning)
    return words.replace_strict(distinct, meanings, default=None, return_dtype=meanings.dtype)


def _meanings(words: pl.Series, meaning: Meaning) -> pl.Series:
    return words.to_frame().select(meaning(pl.first())).to_series()


@lru_cache(maxsize=64)
def _remembered(words: tuple[str, ...], meaning: Meaning) -> pl.Series:
    """Each block has the same few words, and preparing patterns costs more than using them."""
    return _meanings(pl.Series(words, dtype=pl.String), meaning)


def operations(words: pl.Expr) -> pl.Expr:
    """`get`, `write`, `set`, `delete`, or null for an unknown word."""
    tidy = words.cast(pl.String).str.strip_chars().str.to_lowercase().str.strip_prefix("0x")
    return tidy.replace_strict(OPERATION_OF, default=None, return_dtype=pl.Enum(OPERATIONS))
