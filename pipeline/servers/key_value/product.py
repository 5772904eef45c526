"""What Redis and memcached each bring to the advice, the exports and the checks that they share."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from pipeline.plans.deployment import Deployment
from pipeline.servers.key_value import lifetimes
from pipeline.servers.key_value.trials import Setting
from pipeline.servers.key_value.tuning import Tuner
from pipeline.servers.key_value.twin import Settings


class Command(NamedTuple):
    """An action of `steps`, for a real server. A value is only its size."""

    action: int
    key: bytes
    size: int = 0
    ttl: float = float("inf")


class Client(Protocol):
    def set_clock(self, now: float) -> None: ...

    def perform(self, commands: Sequence[Command]) -> list[bool]:
        """Send them together, and say of each whether it found its key."""

    def stand_in_size(self, size: int, encoding: int, elements: int) -> int:
        """The length of a plain value that takes as much memory."""


@dataclass(frozen=True)
class Product:
    """`name` is that of its twin and of its export. `start` runs the real server, from a given time."""

    name: str
    title: str
    size_name: str
    settings: type[Settings]
    parameters: Mapping[str, str]
    tune: Callable[[Tuner, Setting], Setting]
    start: Callable[[Any, float], AbstractContextManager[Client]]

    def setting_of(self, deployment: Deployment) -> Setting:
        return Setting(self.settings.from_json(deployment.settings), lifetimes.from_json(deployment.settings))
