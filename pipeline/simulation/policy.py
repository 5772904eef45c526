"""What a policy is given, and what it must report. The driver does all the counting."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from pipeline.base.arrays import Flags, Floats
from pipeline.base.fields import Fields
from pipeline.traces.chunk import Chunk
from pipeline.traces.store import Trace

if TYPE_CHECKING:
    import polars as pl

    from pipeline.plans.plan import Plan


class Outcome(NamedTuple):
    """What became of each request of a chunk. Occupancy is in the run's unit: items or bytes."""

    hit: Flags  # 1 if the item was there
    held: Floats  # occupancy just after the request
    area: Floats  # occupancy integrated since the request before; written by caches that `expire`
    served: Floats  # share of the item that was there; written by caches that are `fractional`


@dataclass(frozen=True)
class Setup:
    """One run. `warmup` is the number of leading rows that fill the cache without being counted."""

    trace: Trace
    capacity: float | None
    in_bytes: bool
    parameters: Fields
    seed: int = 0
    warmup: int = 0
    plan: Plan | None = None


class Cache:
    """The state of one run, carried from chunk to chunk.

    A chunk never straddles the end of the warm-up, and has sizes only when the run is in bytes or
    `columns` asks for them.
    """

    columns: tuple[str, ...] = ("op",)  # besides time and item; empty in the chunk if the trace lacks them
    expires = False  # occupancy changes between requests
    fractional = False

    def serve(self, chunk: Chunk, outcome: Outcome) -> None:
        raise NotImplementedError

    def summary(self) -> Mapping[str, Any]:
        """Values that add to, or correct, the run's result row."""
        return {}

    def tables(self) -> Mapping[str, pl.DataFrame]:
        """Detail tables to store with the run."""
        return {}


@dataclass(frozen=True)
class Policy:
    """A registry entry. `parameters` maps each name that `policy:name=value` accepts to its meaning."""

    build: Callable[[Setup], Cache]
    parameters: Mapping[str, str] = field(default_factory=dict)
    needs_capacity: bool = True
    plan_kinds: tuple[str, ...] = ()  # the `Plan.policy` values that it runs; empty if it takes no plan
    is_bound: bool = False  # no real cache can run it: it reads the future, say
    is_random: bool = False  # the seed matters
    splits_by_item: bool = False  # a TimerCache whose lifetimes and summary ignore earlier requests
    version: str = ""  # part of a run's identity, for policies whose code lives outside this package
