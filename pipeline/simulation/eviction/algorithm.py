"""What an eviction policy consists of, and what it is given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Index
from pipeline.base.fields import Fields
from pipeline.base.steps import step


class Request(NamedTuple):
    item: Index
    weight: int  # its size, or 1 when the capacity counts items
    now: int  # the number of requests before this one
    free: int  # the capacity that is not in use
    next_use: int  # when the item is next looked up; 0 unless the algorithm has `read_future`


@dataclass(frozen=True)
class EmptyCache:
    """What a policy starts from.

    `entries` has a zeroed record per item, so that one memory access brings all that is known of it.
    The loop writes its `resident` and `weight`; the other fields are the policy's.
    """

    entries: np.ndarray
    items: int
    capacity: int
    parameters: Fields
    seed: int

    def quota(self, name: str, default: float) -> int:
        """The part of the capacity, at least 1, that the parameter `name` gives as a share."""
        return max(1, int(self.capacity * self.parameters.number(name, default, above=0, most=1)))


def new_entries(count: int, fields: Mapping[str, str], capacity: int) -> np.ndarray:
    # Nothing heavier than the capacity is stored, so most caches can do with a shorter weight.
    every = {"weight": "u4" if capacity < 2**32 else "i8", "resident": "u1", **fields}
    widest_first = sorted(every.items(), key=lambda named: -np.dtype(named[1]).itemsize)
    return np.zeros(count, np.dtype(widest_first, align=True))


def new_variables(**types: str) -> Any:
    """A zeroed record, for the numbers that a policy changes as it runs."""
    return np.zeros(1, np.dtype(list(types.items()), align=True))[0]


@step
def ignore(state: Any, subject: Any) -> None:
    pass


@step
def _accept(state: Any, request: Request) -> bool:
    return True


@step
def _never(state: Any) -> bool:
    return False


@dataclass(frozen=True)
class Algorithm:
    """An eviction policy: `start` makes its state, and the other functions are steps that take it.

    Steps index arrays unchecked. `evict` is called only while something is resident, and must return a
    resident item.
    """

    start: Callable[[EmptyCache], Any]
    fields: Mapping[str, str] = field(hash=False)  # of each item's entry: name and numpy type
    insert: Callable[[Any, Request], None]
    evict: Callable[[Any, Request], Index]  # choose a victim and forget it
    remove: Callable[[Any, Index], None]  # forget a resident item that was deleted or has expired
    on_hit: Callable[[Any, Request], None] = ignore
    on_miss: Callable[[Any, Request], bool] = _accept  # sees every miss first; false refuses the item
    overflows: Callable[[Any], bool] = _never  # demands an eviction after a request
    look_ahead: Callable[[Any, Index], None] = ignore  # prefetch for an item whose entry has just arrived
    inserts_first: bool = False  # make room after inserting, so that the newcomer may be the victim
    read_future: bool = False
