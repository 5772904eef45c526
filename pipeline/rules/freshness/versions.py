"""When each URL changed, as far as the sizes of its whole replies show.

Encodings and aborted replies make spells that overlap. A new version begins where every spell so far
has ended.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.rules.freshness.spells import GONE, MEMORY, find_spells

LARGE_FILE, RANGED_FILE = 1_000_000, 32_000  # from these sizes on, downloads are often cut short
COMPRESSED = 0.4  # text shrinks to less than this share of its size
FEW = 6

_key, _size, _count = pl.col("key"), pl.col("size"), pl.col("count")


@dataclass(frozen=True)
class Versions:
    """`changes` has a `key`, the `row` that first showed a change, and the `gap` in seconds in which it fell.

    The rest are by key. `watched` is the seconds over which a change would have shown. `steadiness` is the
    chance that two successive replies have one size, and NaN without two `replies`. A key is `aborted` if so
    many of its downloads were cut short that its sizes say nothing.
    """

    changes: pl.DataFrame
    watched: Floats
    replies: Ints
    steadiness: Floats
    aborted: np.ndarray

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.changes["key"].to_numpy(), minlength=len(self.watched))

    def at(self, keys: Ints, rows: Ints) -> Ints:
        """A number for the version of each key at each row. It rises with every change of that key."""
        numbers, changing = np.zeros(len(keys), np.int64), self.counts[keys] > 0
        # Complex numbers sort by their real part first, which makes them pairs that numpy can search.
        numbers[changing] = np.searchsorted(self._pairs, keys[changing] + 1j * rows[changing], "right")
        return numbers

    @cached_property
    def _pairs(self) -> np.ndarray:
        return self.changes["key"].to_numpy() + 1j * self.changes["row"].to_numpy()


def find_versions(sightings: Iterable[pl.DataFrame], ranged: np.ndarray) -> Versions:
    """Each batch has the `key`, `row`, `time` and `size` of whole replies, in order.

    `ranged` says of each key whether parts of it were asked for.
    """
    spells = find_spells(sightings, len(ranged))
    whole = spells.filter(_size != GONE)
    keys, counts, sizes = (whole[name].to_numpy() for name in ("key", "count", "size"))
    replies = np.bincount(keys, counts, len(ranged))
    density = (counts - 1) / np.maximum((whole["last"] - whole["first"]).to_numpy(), 1)
    largest = np.zeros(len(ranged), np.int64)
    np.maximum.at(largest, keys, sizes)
    with np.errstate(invalid="ignore"):
        steadiness = np.bincount(keys, density * counts, len(ranged)) / np.where(replies > 1, replies, 0)
        mean_size = np.bincount(keys, counts * sizes.astype(float), len(ranged)) / replies
        near_largest = np.bincount(keys, counts * (2 * sizes > largest[keys]), len(ranged)) / replies
    download = largest >= np.where(ranged, RANGED_FILE, LARGE_FILE)
    aborted = download & (steadiness < 0.5) & (mean_size < 0.8 * largest) & (near_largest >= 0.05)

    of_spell = spells["key"].to_numpy()
    spells = spells.with_columns(largest=largest[of_spell], download=download[of_spell])
    spells = spells.filter(~aborted[of_spell], (_size == GONE) | ~_is_doubtful()).sort("key", "first")
    changes = _changes(spells)
    return Versions(changes, _watched(spells, changes, len(ranged)), replies.astype(int), steadiness, aborted)


def _is_doubtful() -> pl.Expr:
    """Whether a spell's size may be a cut reply's, or an encoding's that had no chance to come back."""
    largest = pl.col("largest")
    cut_at_a_buffer = (_size % 4096 == 0) & (_size < largest) & (largest >= RANGED_FILE) & (_count < MEMORY)
    often_cut = (_size.filter(_size != GONE).min() < 0.9 * largest).over("key")
    short = _size < pl.when("download", often_cut).then(1).otherwise(COMPRESSED) * largest
    two_encodings = ((_size.n_unique() == 2) & (_size.min() < COMPRESSED * _size.max())).over("key")
    gone = (_size.min() == GONE).over("key")
    return cut_at_a_buffer | (short & (_count == 1)) | (two_encodings & ~gone & (_count < FEW))


def _changes(spells: pl.DataFrame) -> pl.DataFrame:
    spells = spells.filter(_key.is_duplicated()).with_columns(
        reached=pl.col("last").cum_max().shift().over("key"),
        reached_time=pl.col("last_time").cum_max().shift().over("key"),
        end=pl.col("last").max().over("key"),
    )
    clean = spells.filter(pl.col("first") > pl.col("reached"))
    # Old and new overlap while a release rolls out. Then the change shows as the end of the prevailing size.
    prevailing = (_count >= MEMORY) & (2 * _count > pl.col("last") - pl.col("first"))
    enclosed = (pl.col("reached") > pl.col("last") + MEMORY).fill_null(False)
    overlapped = spells.filter(prevailing, ~enclosed, pl.col("end") > pl.col("last") + MEMORY)
    overlapped = overlapped.sort("last").join_asof(
        clean.select("key", cut="reached").sort("cut"),
        left_on="last",
        right_on="cut",
        by="key",
        strategy="forward",
        tolerance=MEMORY,
        check_sortedness=False,
    )
    found = [
        clean.select(
            "key", row="first_row", time="first_time", gap=pl.col("first_time") - pl.col("reached_time")
        ),
        overlapped.filter(pl.col("cut").is_null()).select(
            "key", row=pl.col("last_row") + 1, time="last_time", gap=0.0
        ),
    ]
    return pl.concat(found).sort("key", "row")


def _watched(spells: pl.DataFrame, changes: pl.DataFrame, keys: int) -> Floats:
    whole = spells.filter(_size != GONE)
    start, end = np.full(keys, np.inf), np.full(keys, -np.inf)
    np.minimum.at(start, whole["key"].to_numpy(), whole["first_time"].to_numpy())
    np.maximum.at(end, whole["key"].to_numpy(), whole["last_time"].to_numpy())
    np.maximum.at(end, changes["key"].to_numpy(), changes["time"].to_numpy())
    return np.maximum(end - start, 0)
