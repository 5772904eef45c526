"""How a server's timers behave."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pipeline.base.errors import unknown_name
from pipeline.base.registry import load

if TYPE_CHECKING:
    from pipeline.base.arrays import Floats


@dataclass(frozen=True)
class Timers:
    """A server with `whole_seconds` counts a TTL from the start of the second in which it stores the item.

    `overrun` is how long it goes on serving after that, and `boundary_hits` is the fate of a request at
    the very end.
    """

    restarts: bool = False
    boundary_hits: bool = False
    whole_seconds: bool = False
    overrun: float = 0.0
    longest_ttl: float = 365 * 86400.0

    @property
    def resolution(self) -> float:
        return 1.0 if self.whole_seconds else 0.001

    def offsets(self, times: Floats) -> Floats:
        """What the server's clock adds to the TTL of an item stored at each time."""
        return self.overrun - times % 1 * self.whole_seconds

    def writable(self, ttl: float) -> float:
        """The longest TTL, up to `ttl`, that the server's configuration can hold."""
        ticks = math.floor(min(ttl, self.longest_ttl) / self.resolution + 1e-6)
        return round(ticks * self.resolution, 3)


def known_timers() -> dict[str, Timers]:
    """By server. Each server's folder declares its own."""
    return load("pipeline.servers.registry:TIMERS")


def timers_of(server: object) -> Timers:
    if not isinstance(server, str) or server not in known_timers():
        raise unknown_name("server", server, known_timers())
    return known_timers()[server]
