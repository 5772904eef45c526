"""The TTLs that a rule may be given."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.errors import InputError
from pipeline.base.units import parse_duration, split_list
from pipeline.rules.timers import Timers

COARSE_STEPS = 24
FINE_STEPS = 24
MAX_CHOICES = 48
_ORDERS_OF_MAGNITUDE = 6


@dataclass(frozen=True)
class Lifetimes:
    """Every list starts with 0, for "do not store", and rises."""

    server: Timers
    max_age: float
    longest: float
    choices: tuple[float, ...]

    @classmethod
    def allowed(cls, server: Timers, horizon: float, max_age: object, ttl_choices: object) -> "Lifetimes":
        """Without a list of choices, TTLs go up to about `horizon`, the span of the evidence."""
        limit = math.inf if max_age is None else parse_duration(max_age, "max_age")
        choices = tuple(parse_duration(choice, "ttl_choices") for choice in split_list(ttl_choices))
        if len(choices) > MAX_CHOICES:
            raise InputError(f"ttl_choices has {len(choices)} entries. Give at most {MAX_CHOICES}.")
        longest = limit if choices else min(limit, max(_round_figure(horizon), server.resolution))
        return cls(server, limit, server.writable(longest), choices)

    def coarse(self) -> Floats:
        """Enough TTLs to tell which patterns differ."""
        if self.choices:
            ttls = [self.server.writable(choice) for choice in self.choices]
            return np.unique([0.0, *(ttl for ttl in ttls if ttl <= self.longest)])
        return np.unique(self._spread(self.longest / 10**_ORDERS_OF_MAGNITUDE, self.longest, COARSE_STEPS))

    def around(self, ttl: float) -> Floats:
        """TTLs close to a coarse one, with which to fill the budget. Each list is of the same length."""
        coarse = self.coarse()
        if self.choices:
            return coarse
        place = int(np.searchsorted(coarse, ttl))
        near = self._spread(coarse[max(place - 2, 0)], coarse[min(place + 2, len(coarse) - 1)], FINE_STEPS)
        return np.sort(np.append(near, ttl))

    def up_to(self, ttls: Floats, limit: float) -> Floats:
        """The list, with the longest TTL allowed in place of those above `limit`."""
        longest = ttls[ttls <= limit].max() if self.choices else self.server.writable(limit)
        return np.minimum(ttls, longest)

    def _spread(self, shortest: float, longest: float, steps: int) -> Floats:
        first, last = (max(end, self.server.resolution) for end in (shortest, longest))
        rounded = (_round_figure(ttl) for ttl in np.geomspace(first, last, steps))
        return np.array([0.0, *(self.server.writable(min(ttl, self.longest)) for ttl in rounded)])


def _round_figure(seconds: float) -> float:
    return float(f"{seconds:.2g}")
