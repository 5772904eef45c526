"""What the start of a capture shows of the application: which keys it refills, and with what TTL."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.errors import InputError
from pipeline.servers.key_value.evidence import (
    always_rewritten,
    eviction_horizons,
    refill_window,
    unseen_misses,
)
from pipeline.servers.key_value.logged import logged_slices
from pipeline.servers.key_value.prefixes import Prefixes, classify, find_prefixes
from pipeline.servers.key_value.tracking import (
    ABSENT,
    AGES,
    EARLY_READS,
    MISSED,
    READS,
    REFILLS,
    UNKNOWN_EARLY,
    WRITES,
    Beliefs,
    Tracker,
    new_tracker,
    track,
)
from pipeline.traces.origin import log_format_of
from pipeline.traces.store import Trace

_SURVEYED_ROWS = 2**20
_TIMED_ROWS = 2**17
_STAND_IN_SIZES = 61


class Habits(NamedTuple):
    prefixes: Prefixes
    beliefs: Beliefs
    evicts: bool  # the captured server was short of memory


@lru_cache(maxsize=2)
def learn_habits(trace: Trace, named: tuple[str, ...] | None = None) -> Habits:
    """The prefixes are found in the keys, unless they are `named`."""
    _require_usable(trace)
    prefixes = find_prefixes(trace.keys()) if named is None else classify(trace.keys(), list(named))
    count = len(prefixes.names)
    # At first every write that closely follows a read counts as a refill.
    beliefs = Beliefs(
        prefixes.of_item,
        window=refill_window(np.concatenate(list(logged_slices(trace, _TIMED_ROWS)))),
        starts_warm=True,
        logs_refills=False,
        horizons=np.zeros(count, np.int64),
        unseen_misses=np.zeros((count, ABSENT + 1)),
        reads_through=np.ones(count, np.uint8),
        ttls=np.full(count, np.inf),
        sizes=np.zeros((count, _STAND_IN_SIZES), np.int64),
    )
    if "op" not in trace.columns:
        return Habits(prefixes, beliefs, evicts=False)

    tracker, sizes = new_tracker(trace.items, count), np.zeros(trace.items, np.int64)
    for steps in logged_slices(trace, _SURVEYED_ROWS):
        track(tracker, beliefs, steps)
        sizes[steps["item"]] = steps["value_size"]
    horizons = eviction_horizons(tracker.reads[:, :AGES])
    missed = np.where(np.arange(ABSENT + 1) >= horizons[:, None], tracker.reads[:, :, MISSED], 0)
    refills = np.minimum(missed.sum(axis=1), tracker.writes[:, REFILLS])
    writes = tracker.writes[:, WRITES]
    is_refilled = (refills > 0.01 * writes) & (refills >= 0.1 * tracker.reads[:, ABSENT, READS])
    reads_through = is_refilled | ((writes == 0) & is_refilled.any())
    ttls = _typical_ttls(tracker.keys["ttl"], prefixes)
    if "hit" not in trace.details:
        shows_misses = is_refilled & (horizons < AGES)
        reads_through &= ~always_rewritten(tracker.reads[:, :AGES], horizons)
        beliefs.unseen_misses[:, :AGES] = unseen_misses(
            tracker.reads[:, :AGES, READS], missed[:, :AGES], shows_misses, ttls
        )
    beliefs = beliefs._replace(
        starts_warm=_starts_warm(tracker, missed) if is_refilled.any() else not writes.any(),
        logs_refills=bool(is_refilled.any() or (writes.any() and trace.family == "key_value")),
        horizons=horizons,
        reads_through=reads_through.astype(np.uint8),
        ttls=ttls,
        sizes=_typical_sizes(sizes, prefixes),
    )
    return Habits(prefixes, beliefs, evicts=bool(missed[:, :AGES].sum() > 0.002 * tracker.totals["reads"]))


def _require_usable(trace: Trace) -> None:
    if log_format_of(trace.origin) == "redis":
        trace.require(["command"], "A key-value server's twin")
    if "size" not in trace.columns:
        raise InputError(
            f"{trace.name} shows the size of no value, so a server's memory cannot be counted. "
            "Capture for longer, so that it has some writes."
        )
    if not trace.timed:
        raise InputError(
            f"{trace.name} has no times, and a server's clocks need them. Give a log with times."
        )


def _starts_warm(tracker: Tracker, missed: Ints) -> bool:
    """On an empty server, the first reads are refilled, but for a few that ask for what does not exist."""
    reads = tracker.reads[:, :, READS].sum(axis=0)
    unanswered = (reads[UNKNOWN_EARLY] - missed[:, UNKNOWN_EARLY].sum()) / min(reads.sum(), EARLY_READS)
    later_hit_ratio = 1 - missed[:, :AGES].sum() / max(reads[:AGES].sum(), 1)
    return bool(unanswered > min(0.25, later_hit_ratio / 2))


def _typical_ttls(ttls: Floats, prefixes: Prefixes) -> Floats:
    written = (ttls[(prefixes.of_item == prefix) & (ttls > 0)] for prefix in range(len(prefixes.names)))
    return np.array([np.quantile(own, 0.5, method="lower") if len(own) else np.inf for own in written])


def _typical_sizes(sizes: Ints, prefixes: Prefixes) -> Ints:
    known, places = sizes > 0, (np.arange(_STAND_IN_SIZES) + 0.5) / _STAND_IN_SIZES
    typical = np.zeros((len(prefixes.names), _STAND_IN_SIZES), np.int64)
    for prefix in range(len(typical) if known.any() else 0):
        own = sizes[known & (prefixes.of_item == prefix)]
        typical[prefix] = np.quantile(own if len(own) else sizes[known], places, method="lower")
    return typical
