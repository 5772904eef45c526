"""What every generator is given, and what it declares."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ids
from pipeline.base.fields import Fields

BATCH_ROWS = 2**20


@dataclass(frozen=True)
class Workload:
    items: int
    requests: int
    zipf: float
    users: int
    settings: Fields
    random: np.random.Generator

    def rate(self, default: float = 100.0) -> float:
        """Requests a second, over all users and items."""
        return self.settings.number("rate", default, least=1e-9, most=1e12)

    def popularity(self) -> Floats:
        return zipf_shares(self.items, self.zipf)


@dataclass(frozen=True)
class Kind:
    """`batches` yields `time`, `item` and `user`, at least as many rows as were asked for.

    Items and users are ranks, unless `named`: then the columns are `key` and `user`, as text. A kind
    with a `family` also yields the details that such a cache logs.
    """

    batches: Callable[[Workload], Iterator[pl.DataFrame]]
    options: tuple[str, ...] = ()
    named: bool = False
    family: str | None = None


def first_rows(
    batches: Iterator[pl.DataFrame], rows: int, advance: Callable[[float], None]
) -> Generator[pl.DataFrame, None, None]:
    """Exactly `rows` rows of a stream that may have no end."""
    while rows:
        batch = next(batches).head(rows)
        rows -= batch.height
        advance(batch.height)
        yield batch


def zipf_shares(count: int, exponent: float) -> Floats:
    weights = np.arange(1.0, count + 1) ** -exponent
    return weights / weights.sum()


def draw_ranks(cumulative: Floats, count: int, random: np.random.Generator) -> Ids:
    """Independent draws. Searching in sorted order and then shuffling spares a cache miss per step."""
    ranks = cumulative[:-1].searchsorted(np.sort(random.random(count))).astype(np.uint32)
    random.shuffle(ranks)
    return ranks
