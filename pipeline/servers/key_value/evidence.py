"""The statistics that tell a refill from a write that only happens to follow a read."""

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.servers.key_value.tracking import AGES, MISSED, READS
from pipeline.traces.formats.key_value import vocabulary as words

_DELAYS = 10 / 2.0 ** np.arange(17, -1, -1)  # from 76 microseconds to 10 seconds
_YOUNGEST_EVICTED = 5  # an age: no server drops a key within 32 requests of its last use
_PAIRED = (words.GET, words.INSPECT, words.SET, words.CHANGE)
_ENOUGH_READS = 50
_NEARLY_ALL = 0.85


def refill_window(steps: np.ndarray) -> float:
    """The longest delay at which a write follows a read of its key far more often than it precedes one.

    Writes that have nothing to do with the reads do both equally often.
    """
    rows = pl.DataFrame(
        {"item": steps["item"], "time": steps["time"], "writes": steps["action"] >= words.SET}
    )
    item, time, writes = (
        column.to_numpy()
        for column in rows.filter(np.isin(steps["action"], _PAIRED)).sort("item", maintain_order=True)
    )
    turns = np.flatnonzero((item[1:] == item[:-1]) & (writes[1:] != writes[:-1]))
    delays = np.searchsorted(_DELAYS, time[turns + 1] - time[turns])
    follow, precede = (
        np.bincount(delays[writes[turns] == first], minlength=len(_DELAYS))[: len(_DELAYS)]
        for first in (False, True)
    )
    excess = np.cumsum(follow - 2 * precede)
    return float(_DELAYS[np.argmax(excess >= excess.max() - 0.002 * abs(excess.max()))])


def eviction_horizons(tallies: Ints) -> Ints:
    """For each prefix, the age from which a read that seems to miss was more likely evicted than not.

    The youngest keys are never evicted, so they show how often that only seems so. A prefix whose keys are
    seldom read again has no young ones, and takes its horizon from the others.
    """
    found = [_horizon(by_age) for by_age in tallies]
    shown = [age for age in found if age is not None]
    evicted = tallies[[age is not None for age in found]].sum(axis=0)
    usual = evicted[:, MISSED] / np.maximum(evicted[:, READS], 1)
    horizons = []
    for (reads, missed), age in zip(tallies.transpose(0, 2, 1), found, strict=True):
        expected = reads @ usual
        if age is None and missed.sum() - expected > (reads.sum() - expected) / 2 + 1:
            age = AGES  # the application writes after every read
        oldest_seen = np.flatnonzero(reads).max(initial=_YOUNGEST_EVICTED)
        horizons.append(age or min(shown, default=oldest_seen + 1))
    return np.array(horizons)


def _horizon(by_age: Ints) -> int | None:
    reads, missed = by_age[:, READS], by_age[:, MISSED]
    young = int(np.searchsorted(reads.cumsum(), max(_ENOUGH_READS, 0.02 * reads.sum()))) + 1
    base = (missed[:young].sum() + 0.5) / (reads[:young].sum() + 1)
    if base > _NEARLY_ALL:
        return None
    even = 2 * base / (1 + base)  # at this rate, half of them are evictions
    reads_beyond, missed_beyond = (counts[::-1].cumsum()[::-1] for counts in (reads, missed))
    excess = missed_beyond - even * reads_beyond
    age = _YOUNGEST_EVICTED + int(excess[_YOUNGEST_EVICTED:].argmax())
    return age if excess[age] > 3 * np.sqrt(reads_beyond[age] * even * (1 - even)) else None


def always_rewritten(tallies: Ints, horizons: Ints) -> np.ndarray:
    """The prefixes whose every read, hit or miss, has its write in the log, so that none need be supplied."""
    reads, followed = tallies.sum(axis=1).T
    return (horizons == AGES) & (followed > _NEARLY_ALL * reads)


def unseen_misses(reads: Ints, evicted: Ints, shows_misses: np.ndarray, ttls: Floats) -> Floats:
    """By prefix and age. Keys that are never refilled, or always rewritten, are evicted as the others are.

    If only keys with a TTL are seen to be evicted, the policy may be a volatile one, which spares the rest.
    """
    rates = evicted[shows_misses].sum(axis=0) / np.maximum(reads[shows_misses].sum(axis=0), 1)
    evicts_any = evicted[shows_misses & np.isinf(ttls)].any()
    return np.outer(~shows_misses & (np.isfinite(ttls) | evicts_any), np.maximum.accumulate(rates))
