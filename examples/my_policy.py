"""A policy of your own: LRU in which a newcomer gets only a short trial.

pipeline replay access.log --policy examples/my_policy.py:trial=0.2,lru --capacity 10%
"""

from collections import OrderedDict


class TrialLru:
    """Items are numbers below `items`. The caller counts their sizes and asks for victims until they fit."""

    def __init__(self, trial: float = 0.1) -> None:
        self.trial_share = trial
        self.on_trial: OrderedDict[int, None] = OrderedDict()
        self.proven: OrderedDict[int, None] = OrderedDict()

    def insert(self, item: int, size: int) -> None:
        self.on_trial[item] = None

    def on_hit(self, item: int) -> None:
        self.remove(item)
        self.proven[item] = None

    def evict(self) -> int:
        trial_is_full = len(self.on_trial) > self.trial_share * (len(self.on_trial) + len(self.proven))
        queue = self.on_trial if trial_is_full or not self.proven else self.proven
        return queue.popitem(last=False)[0]

    def remove(self, item: int) -> None:
        """The item was deleted, or has expired."""
        self.on_trial.pop(item, None)
        self.proven.pop(item, None)
