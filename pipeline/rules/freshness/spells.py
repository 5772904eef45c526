"""A *spell* is a stretch of a URL's replies in which one size keeps coming back.

Memory follows the spells, of which a URL that never changes has one.
"""

from collections.abc import Iterable

import numpy as np
import polars as pl

from pipeline.base.arrays import Ints

GONE = -1  # in place of a size: the URL has been removed or moved
MEMORY = 32  # a size that stays away for this many replies has not come back

_FIRST, _LAST = ("first", "first_row", "first_time"), ("last", "last_row", "last_time")
_key, _size, _count = pl.col("key"), pl.col("size"), pl.col("count")


def find_spells(sightings: Iterable[pl.DataFrame], keys: int) -> pl.DataFrame:
    """Each spell's `key`, `size` and `count`, and its two ends: as a key's nth reply, a row and a time."""
    seen, parts = np.zeros(keys, np.int64), []
    for batch in sightings:
        parts.append(_joined(_runs(batch, seen)))
        if sum(part.height for part in parts) > 2 * parts[0].height:
            parts = [_joined(pl.concat(parts))]
    return _joined(pl.concat(parts))


def _runs(batch: pl.DataFrame, seen: Ints) -> pl.DataFrame:
    """Successive replies of one size, as spells. `seen` counts each key's replies so far, and is advanced."""
    key, size = batch["key"].to_numpy(), batch["size"].to_numpy()
    order = np.argsort(key, kind="stable")
    # A URL that was never there has not been removed.
    order = order[(seen[key[order]] > 0) | (_running_count(key[order], size[order] != GONE) > 0)]
    key, size = key[order], size[order]
    place = seen[key] + _running_count(key, np.ones(len(key), bool)) - 1
    np.add.at(seen, key, 1)
    begins = (np.diff(key, prepend=-1) != 0) | (np.diff(size, prepend=0) != 0)
    first, last = np.flatnonzero(begins), np.flatnonzero(np.roll(begins, -1))
    columns = {"key": key[first], "size": size[first], "count": last - first + 1}
    for names, end in ((_FIRST, first), (_LAST, last)):
        values = place[end], batch["row"].to_numpy()[order[end]], batch["time"].to_numpy()[order[end]]
        columns |= zip(names, values, strict=True)
    return pl.DataFrame(columns)


def _running_count(sorted_keys: Ints, counted: np.ndarray) -> Ints:
    total = np.cumsum(counted)
    return total - np.maximum.accumulate((total - counted) * (np.diff(sorted_keys, prepend=-1) != 0))


def _joined(spells: pl.DataFrame) -> pl.DataFrame:
    away = pl.col("first") - pl.col("last").shift() > MEMORY
    begins = ((_key != _key.shift()) | (_size != _size.shift()) | away).fill_null(True)
    ordered = spells.sort("key", "size", "first").with_columns(begins=begins, total=_count.cum_sum())
    firsts, lasts = ordered.filter("begins"), ordered.filter(pl.col("begins").shift(-1, fill_value=True))
    count = lasts["total"] - firsts["total"] + firsts["count"]
    return firsts.select("key", "size", count.alias("count"), *_FIRST).hstack(lasts.select(_LAST))
