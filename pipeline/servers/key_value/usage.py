"""What the application does with the keys of each prefix."""

from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Flags
from pipeline.servers.key_value import steps as does
from pipeline.servers.key_value.habits import Habits
from pipeline.servers.key_value.twin import script
from pipeline.traces.formats.key_value import vocabulary as words
from pipeline.traces.store import Trace

_WRITES = (words.SET, words.CHANGE, does.REFILL)


@dataclass(frozen=True)
class Use:
    """`ttl` is the application's usual one, or infinite. `unread` keys were written, and then never read."""

    prefix: str
    keys: int
    reads: int
    writes: int
    unread: int
    ttl: float
    refilled: bool

    @property
    def is_lasting_data(self) -> bool:
        """Nothing brings such a key back if it is evicted, and nothing else removes it."""
        return bool(self.reads and self.writes and not self.refilled and self.ttl == np.inf)


@dataclass(frozen=True)
class Usage:
    """`unexplained` counts the reads of keys that the capture neither wrote before nor refilled."""

    uses: list[Use]
    is_unread: Flags  # by item
    unexplained: int

    @property
    def reads(self) -> int:
        return sum(use.reads for use in self.uses)


def survey_usage(trace: Trace, habits: Habits, stop: int | None = None) -> Usage:
    names, prefix_of = habits.prefixes
    reads, writes = np.zeros((2, trace.items), np.int64)
    first_write, last_read, row = np.full(trace.items, trace.requests), np.full(trace.items, -1), 0
    unexplained = 0
    for steps in script(trace, habits, stop):
        rows, items = np.arange(row, row + len(steps)), steps["item"]
        is_read, is_write = does.IS_LOOKUP[steps["action"]], np.isin(steps["action"], _WRITES)
        np.add.at(reads, items[is_read], 1)
        np.add.at(writes, items[is_write], 1)
        np.minimum.at(first_write, items[is_write], rows[is_write])
        np.maximum.at(last_read, items[is_read], rows[is_read])
        unexplained += int(np.sum(is_read & (first_write[items] > rows)))
        unexplained -= int(np.sum((steps["action"] == does.REFILL) & (first_write[items] == rows)))
        row += len(steps)
    is_unread = (writes > 0) & (last_read < first_write)
    totals = [
        np.bincount(prefix_of, counts, len(names)).astype(int).tolist()
        for counts in (reads + writes > 0, reads, writes, is_unread)
    ]
    beliefs = habits.beliefs
    refilled = (beliefs.reads_through.astype(bool) | (not beliefs.logs_refills)).tolist()
    uses = [Use(*facts) for facts in zip(names, *totals, beliefs.ttls.tolist(), refilled, strict=True)]
    return Usage(uses, is_unread.view(np.uint8), unexplained)
