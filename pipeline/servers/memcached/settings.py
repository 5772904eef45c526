"""The flags that decide what memcached keeps."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.servers.key_value.twin import UNLIMITED, TwinCache
from pipeline.servers.memcached.slabs import PAGE
from pipeline.servers.memcached.twin import MemcachedTwin
from pipeline.simulation.policy import Policy

PARAMETERS = {"growth_factor": "-f: each slab class's chunk size over that of the one before (1.25)"}
_FEWEST_PAGES = 2


@dataclass(frozen=True)
class MemcachedSettings:
    capacity: int
    growth_factor: float = 1.25

    @property
    def megabytes(self) -> int:
        """Of 2^20 bytes, as -m counts them."""
        return self.capacity // PAGE

    @classmethod
    def read(cls, given: Fields, capacity: float) -> MemcachedSettings:
        if capacity < _FEWEST_PAGES * PAGE:
            raise InputError("memcached does not start with less than -m 2. Give a capacity of 2MiB or more.")
        factor = given.number("growth_factor", cls.growth_factor, above=1, most=16)
        return cls(int(min(capacity, UNLIMITED) // PAGE) * PAGE, factor)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> MemcachedSettings:
        given = Fields(stored, "the plan")
        return cls.read(given, given.integer("memory_limit") * PAGE)

    def to_json(self) -> dict[str, Any]:
        return {"memory_limit": self.megabytes, "growth_factor": self.growth_factor}

    def described(self) -> dict[str, str]:
        return {"-m (MiB)": f"{self.megabytes:,}", "-f (growth factor)": f"{self.growth_factor:g}"}

    def summary(self) -> str:
        is_default = self.growth_factor == MemcachedSettings.growth_factor
        return " ".join(self.config()[: 1 if is_default else 2])

    def resized(self, capacity: float) -> MemcachedSettings:
        return replace(self, capacity=max(math.ceil(capacity / PAGE), _FEWEST_PAGES) * PAGE)

    def config(self) -> list[str]:
        """A flag to a line, as in /etc/memcached.conf."""
        return [f"-m {self.megabytes}", f"-f {self.growth_factor:g}"]

    def twin(self, items: int, seed: int) -> MemcachedTwin:
        return MemcachedTwin(items, self.megabytes, self.growth_factor)


POLICY = Policy(partial(TwinCache, MemcachedSettings.read), PARAMETERS)
