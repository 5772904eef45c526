"""A compiled policy of your own: most recently used, which suits loops longer than the cache.

pipeline replay access.log --policy examples/my_compiled_policy.py,lru --capacity 10%
"""

import numba
import numpy as np
from numba.experimental import jitclass


@jitclass({"older": numba.int64[:], "newer": numba.int64[:], "end": numba.int64})
class Mru:
    """The items in a ring by last use, joined through one spare place, `end`."""

    def __init__(self, items: int) -> None:
        self.end = items
        self.older = np.full(items + 1, items)
        self.newer = np.full(items + 1, items)

    def insert(self, item: int, size: int) -> None:
        newest = self.older[self.end]
        self.older[item], self.newer[item] = newest, self.end
        self.newer[newest] = self.older[self.end] = item

    def on_hit(self, item: int) -> None:
        self.remove(item)
        self.insert(item, 0)

    def evict(self) -> int:
        newest = self.older[self.end]
        self.remove(newest)
        return newest

    def remove(self, item: int) -> None:
        older, newer = self.older[item], self.newer[item]
        self.newer[older], self.older[newer] = newer, older
