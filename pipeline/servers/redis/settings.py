"""The lines of redis.conf that decide what Redis keeps."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.units import format_amount
from pipeline.servers.key_value.twin import UNLIMITED, TwinCache
from pipeline.servers.redis.eviction import ORDERS, Rules
from pipeline.servers.redis.memory import EMPTY_SERVER
from pipeline.servers.redis.twin import RedisTwin
from pipeline.simulation.policy import Policy

POLICIES = (
    *(f"{keys}-{order}" for keys in ("allkeys", "volatile") for order in ("lru", "lfu", "random")),
    "volatile-ttl",
    "noeviction",
)
PARAMETERS = {
    "policy": f"maxmemory-policy: {', '.join(POLICIES)} (allkeys-lru)",
    "samples": "maxmemory-samples (5)",
    "lfu_log_factor": "lfu-log-factor (10)",
    "lfu_decay_time": "lfu-decay-time, in minutes (1)",
    "overhead": "used_memory of the server without keys, with its clients' buffers (1.02MB)",
}


@dataclass(frozen=True)
class RedisSettings:
    capacity: int
    policy: str = "allkeys-lru"
    samples: int = 5
    lfu_log_factor: int = 10
    lfu_decay_time: int = 1
    overhead: int = EMPTY_SERVER

    @classmethod
    def read(cls, given: Fields, capacity: float) -> RedisSettings:
        overhead = given.capacity("overhead", True).amount if "overhead" in given else EMPTY_SERVER
        if capacity <= overhead:
            raise InputError(
                f"A maxmemory of {format_amount(capacity, 'bytes')} leaves no room for keys: Redis uses "
                f"{format_amount(overhead, 'bytes')} when it is empty. Give a larger capacity."
            )
        return cls(
            int(min(capacity, UNLIMITED)),
            given.choice("policy", POLICIES, cls.policy),
            given.integer("samples", cls.samples, least=1, most=64),
            given.integer("lfu_log_factor", cls.lfu_log_factor, most=10**6),
            given.integer("lfu_decay_time", cls.lfu_decay_time, most=2**16),
            int(overhead),
        )

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> RedisSettings:
        given = Fields({name.removeprefix("maxmemory-"): value for name, value in stored.items()}, "the plan")
        return cls.read(given, given.integer("maxmemory"))

    def to_json(self) -> dict[str, Any]:
        lines = {
            "maxmemory": self.capacity,
            "maxmemory-policy": self.policy,
            "maxmemory-samples": self.samples,
        }
        return lines | {"lfu-log-factor": self.lfu_log_factor, "lfu-decay-time": self.lfu_decay_time}

    def _lines(self) -> dict[str, Any]:
        """The LFU settings mean nothing to another policy."""
        return {
            name: value for name, value in self.to_json().items() if "lfu" not in name or "lfu" in self.policy
        }

    def described(self) -> dict[str, str]:
        lines = self._lines() | {"maxmemory": format_amount(self.capacity, "bytes")}
        return {name: str(value) for name, value in lines.items()}

    def summary(self) -> str:
        return f"maxmemory {format_amount(self.capacity, 'bytes')} and {self.policy}"

    def config(self) -> list[str]:
        return [f"{name} {value}" for name, value in self._lines().items()]

    def resized(self, capacity: float) -> RedisSettings:
        """Rounded up to two figures."""
        capacity = max(capacity, 2 * self.overhead)
        unit = 10 ** (int(math.log10(capacity)) - 1)
        return replace(self, capacity=math.ceil(capacity / unit) * unit)

    def twin(self, items: int, seed: int) -> RedisTwin:
        keys, _, order = self.policy.rpartition("-")
        rules = Rules(
            ORDERS.index(order), keys == "volatile", self.samples, self.lfu_log_factor, self.lfu_decay_time
        )
        return RedisTwin(items, self.capacity, self.overhead, rules, seed)


POLICY = Policy(partial(TwinCache, RedisSettings.read), PARAMETERS, is_random=True)
