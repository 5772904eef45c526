"""What a key-value server's folder provides, and its twin as a policy of `replay`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol, Self

import numpy as np

from pipeline.base.arrays import Flags, Floats, Ints
from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.servers.key_value.habits import Habits, learn_habits
from pipeline.servers.key_value.logged import COLUMNS, StepReader, logged_slices
from pipeline.servers.key_value.tracking import new_tracker, track
from pipeline.simulation.policy import Cache, Outcome, Setup
from pipeline.traces.chunk import Chunk
from pipeline.traces.store import Trace

UNLIMITED = 2**50


class Twin(Protocol):
    def serve(self, steps: np.ndarray, hits: Flags, held: Floats) -> None:
        """Write whether each step found its key, and the bytes in use after it."""

    def held_by_item(self) -> Ints: ...

    def reserved(self) -> int:
        """The bytes that count against the server's limit, which may be more than those in use."""


class Settings(Protocol):
    """A frozen dataclass of what the server's own configuration holds."""

    @property
    def capacity(self) -> int: ...

    @classmethod
    def read(cls, given: Fields, capacity: float) -> Self:
        """From the parameters of its policy."""

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self: ...

    def resized(self, capacity: float) -> Self:
        """With the least size that can be written in the configuration and is no smaller."""

    def twin(self, items: int, seed: int) -> Twin: ...

    def to_json(self) -> dict[str, Any]: ...

    def config(self) -> list[str]: ...

    def summary(self) -> str: ...

    def described(self) -> dict[str, str]: ...


def script(trace: Trace, habits: Habits, stop: int | None = None) -> Iterator[np.ndarray]:
    """The application's steps, a slice at a time."""
    tracker = new_tracker(trace.items, len(habits.prefixes.names))
    for steps in logged_slices(trace, stop):
        track(tracker, habits.beliefs, steps)
        yield steps


class TwinCache(Cache):
    columns = COLUMNS

    def __init__(self, read: Callable[[Fields, float], Settings], setup: Setup) -> None:
        if not setup.in_bytes:
            raise InputError(f"{setup.parameters.source} counts bytes. Give a capacity such as 64MB.")
        trace = setup.trace
        self.twin = read(setup.parameters, setup.capacity or 0).twin(trace.items, setup.seed)
        self.habits = learn_habits(trace)
        self.tracker = new_tracker(trace.items, len(self.habits.prefixes.names))
        self.reader = StepReader(trace)

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        steps = self.reader.steps(chunk)
        track(self.tracker, self.habits.beliefs, steps)
        self.twin.serve(steps, outcome.hit, outcome.held)
