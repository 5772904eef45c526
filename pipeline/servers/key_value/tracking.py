"""Following each key of a capture, to tell the application's own writes from the refills of its misses.

A write is a refill if it answers a read that missed. The log may say so, or the key may be known to have
expired. Otherwise the key was evicted, or else the application reads before it writes: how long the key had
been idle tells which.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Flags, Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.base.steps import prefetch, step
from pipeline.servers.key_value.steps import GONE, READ_THROUGH, REFILL, UNRECORDED
from pipeline.traces.formats.key_value import vocabulary as words

_SLOW_REFILL = 0.25  # seconds; a miss that is certain waits longer for its refill than one that is not
EARLY_READS = 1000
_LOOK_AHEAD = 24
_EXPONENT_BIAS = 1023

# What was known of a key at a read: the binary logarithm of the rows that it had been idle, or one of these.
AGES = 40
UNKNOWN_EARLY, UNKNOWN, ABSENT = AGES, AGES + 1, AGES + 2
READS, MISSED = range(2)
WRITES, REFILLS = range(2)

KEY = np.dtype(
    [
        ("deadline", "f8"),  # 0 until it is written, and minus infinity once it is deleted
        ("ttl", "f8"),  # the latest that the application gave it, or 0
        ("since", "f8"),  # the time of the read that may have missed, or of the refill under way
        ("last_row", "i8"),
        ("waiting", "u4"),  # the reads from that one on
        ("readers", "u2"),  # a bit for each of their clients
        ("age", "u1"),
        ("refilling", "?"),
    ],
    align=True,
)


class Beliefs(NamedTuple):
    """What is taken for true of the application. The arrays are by prefix, except the first."""

    prefix_of: Flags
    window: float  # a refill comes within so many seconds of its read
    starts_warm: bool  # a key that has not been written yet is there, unless a refill says otherwise
    logs_refills: bool
    horizons: Ints  # the least age at which the captured server evicts
    unseen_misses: Floats  # by prefix and age: the share of reads that miss with nothing to show for it
    reads_through: Flags
    ttls: Floats
    sizes: Ints  # some of the prefix's value sizes, for keys that never show theirs


class Tracker(NamedTuple):
    keys: np.ndarray
    reads: Ints  # by prefix and age: READS, and those that MISSED
    writes: Ints  # by prefix: WRITES, and those that are REFILLS
    totals: Any


def new_tracker(items: int, prefixes: int) -> Tracker:
    totals = np.zeros(1, [("rows", "i8"), ("reads", "i8"), ("flushed", "i8"), ("owed", "f8")])[0]
    tallies = np.zeros((prefixes, ABSENT + 1, 2), np.int64), np.zeros((prefixes, 2), np.int64)
    return Tracker(np.zeros(items, KEY), *tallies, totals)


@partial(kernel, _nrt=False)
def track(tracker: Tracker, beliefs: Beliefs, steps: np.ndarray) -> None:
    """Give each step its action, TTL and size, in place."""
    totals = tracker.totals
    for index in range(len(steps)):
        upcoming = steps[min(index + _LOOK_AHEAD, len(steps) - 1)]["item"]
        prefetch(tracker.keys, upcoming)
        prefetch(beliefs.prefix_of, upcoming)
        row = steps[index]
        key, prefix, command = tracker.keys[row["item"]], beliefs.prefix_of[row["item"]], row["action"]
        totals["rows"] += 1
        if command == words.GET or command == words.INSPECT:
            _read(tracker, beliefs, row, key, prefix)
        elif command == words.DELETE or command == words.FLUSH:
            key["deadline"], key["refilling"] = -np.inf, False
            totals["flushed"] |= command == words.FLUSH
        elif command != words.NONE:
            _write(tracker, beliefs, row, key, prefix)
        if command != words.INSPECT and command != words.NONE:
            key["last_row"] = totals["rows"]
        if row["value_size"] == 0 and key["ttl"] == 0:
            row["value_size"] = beliefs.sizes[prefix, row["item"] % beliefs.sizes.shape[1]]


@step
def _age(tracker: Tracker, row: Any, key: Any) -> int:
    # A server that counts whole seconds expires a key up to one early.
    if key["deadline"] != 0 and row["time"] + (row["recorded"] == 0) > key["deadline"]:
        return ABSENT
    if key["deadline"] == 0 and tracker.totals["flushed"]:
        return ABSENT
    if key["deadline"] == 0 and tracker.totals["reads"] < EARLY_READS:
        return UNKNOWN_EARLY
    if key["last_row"] == 0:
        return UNKNOWN
    exponent = np.float64(tracker.totals["rows"] - key["last_row"]).view(np.int64) >> 52
    return min(exponent - _EXPONENT_BIAS, AGES - 1)  # type: ignore[return-value]


@step
def _read(tracker: Tracker, beliefs: Beliefs, row: Any, key: Any, prefix: int) -> None:
    age, is_recorded = _age(tracker, row, key), row["recorded"] != UNRECORDED
    is_unwritten = key["deadline"] == 0
    if is_recorded:
        missed = row["recorded"] == 0
        tracker.reads[prefix, age, MISSED] += missed
        if missed and age < beliefs.horizons[prefix]:
            row["action"] = GONE
        if missed or age >= AGES:
            key["deadline"] = -np.inf if missed else np.inf
    else:
        missed = age == ABSENT or (is_unwritten and not beliefs.starts_warm)
    tracker.reads[prefix, age, READS] += 1
    tracker.totals["reads"] += 1
    tracker.totals["owed"] += 0.0 if missed else beliefs.unseen_misses[prefix, age]
    row["misses"] = missed or tracker.totals["owed"] >= 1
    tracker.totals["owed"] -= tracker.totals["owed"] >= 1
    if key["refilling"]:
        key["refilling"], key["waiting"] = False, 0
    if missed or not is_recorded:
        _suspect(beliefs, row, key, ABSENT if missed else age)

    if np.isnan(row["ttl"]):
        row["ttl"] = key["ttl"] if key["ttl"] else beliefs.ttls[prefix]
    # A read that missed in the capture has its refill there too, if it has one at all. One that found a key
    # from before the capture brings that key in.
    brings_in = beliefs.reads_through[prefix] or key["last_row"] == 0
    if row["action"] == words.GET and ((brings_in and not missed) or not beliefs.logs_refills):
        row["action"] = READ_THROUGH


@step
def _is_awaited(beliefs: Beliefs, key: Any, now: float) -> bool:
    window = max(4 * beliefs.window, _SLOW_REFILL) if key["age"] == ABSENT else beliefs.window
    return key["waiting"] > 0 and now - key["since"] <= window


@step
def _suspect(beliefs: Beliefs, row: Any, key: Any, age: int) -> None:
    """Of a key's recent reads, the one after the longest rest is the likeliest to have missed."""
    if not _is_awaited(beliefs, key, row["time"]) or age > key["age"] or age == ABSENT:
        key["readers"] *= age == ABSENT and key["waiting"] > 0
        key["since"], key["age"], key["waiting"] = row["time"], age, 0
    key["waiting"] += 1
    key["readers"] |= 1 << row["user"] % 16


@step
def _answer_reads(tracker: Tracker, beliefs: Beliefs, row: Any, key: Any, prefix: int) -> None:
    """A refill comes from a client that read the key, and after far less time than the key had been idle."""
    now, age = row["time"], np.int64(key["age"])
    if key["refilling"]:
        if key["waiting"] and row["action"] == words.SET and now - key["since"] <= beliefs.window:
            row["misses"] = age != ABSENT  # another client missed at the same moment
            tracker.reads[prefix, 0, MISSED] += age < AGES
            key["waiting"] -= 1
        return
    if _is_awaited(beliefs, key, now) and key["readers"] >> row["user"] % 16 & 1:
        tracker.reads[prefix, age, MISSED] += key["waiting"] if age == UNKNOWN_EARLY else 1
        if age >= beliefs.horizons[prefix] and 2 * (tracker.totals["rows"] - key["last_row"]) <= 1 << age:
            tracker.writes[prefix, REFILLS] += 1
            row["misses"], key["refilling"], key["since"] = age != ABSENT, True, now
    key["waiting"] = key["waiting"] - 1 if key["refilling"] else 0


@step
def _write(tracker: Tracker, beliefs: Beliefs, row: Any, key: Any, prefix: int) -> None:
    now, command = row["time"], row["action"]
    was_absent = key["deadline"] == 0 or now > key["deadline"]
    may_create = command == words.SET or command == words.CHANGE
    if may_create:
        tracker.writes[prefix, WRITES] += 1
        _answer_reads(tracker, beliefs, row, key, prefix)

    row["ttl"] = np.inf if np.isnan(row["ttl"]) else row["ttl"]
    keeps_ttl = command == words.CHANGE or command == words.UPDATE
    if (may_create and (was_absent or not keeps_ttl)) or not (was_absent or keeps_ttl):
        key["deadline"], key["ttl"] = now + row["ttl"], row["ttl"]
    # A refill can take several commands, such as HSET and then EXPIRE, or come from several clients.
    if key["refilling"] and now - key["since"] <= beliefs.window and (may_create or command == words.EXPIRE):
        row["action"] = REFILL
