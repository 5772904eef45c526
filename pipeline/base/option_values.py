"""The values of those options that have a syntax of their own, each with its check for an `Option`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from pipeline.base.errors import unknown_name
from pipeline.base.fields import Fields
from pipeline.base.units import parse_capacity, parse_duration, refuse_fraction, split_list

_PRICE = re.compile(r"\$?([^/]+)(?:/(\w+)[-/ ](\w+))?")
_HOURS = {"second": 1 / 3600, "minute": 1 / 60, "hour": 1, "day": 24, "month": 730}


def listed(given: Fields, name: str) -> list[str] | None:
    return split_list(given.get(name)) or None


def capacities(given: Fields, name: str) -> list[str] | None:
    """As they were typed, since what a share is of depends on the server."""
    for capacity in split_list(given.get(name)):
        refuse_fraction(capacity)
    return listed(given, name)


def share(given: Fields, name: str) -> float:
    """From `0.5%` or `0.005`."""
    written = given.text(name).strip()
    try:
        value = float(written[:-1]) / 100 if written.endswith("%") else float(written)
    except ValueError:
        value = -1.0
    if not 0 <= value <= 1:
        raise given.error(name, f"is {written!r}. It must be a share from 0 to 100%, such as 0.5% or 0.005.")
    return value


@dataclass(frozen=True)
class MaxAge:
    """Seconds, which may be infinite: `every` is for each class that `by_class` does not name."""

    every: float | None = None
    by_class: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def read(cls, given: Fields, name: str) -> MaxAge:
        """From `1h`, `pages=6h,static=7d`, `1h,static=7d`, or a mapping of classes."""
        value = given.get(name)
        entries = [f"{key}={age}" for key, age in value.items()] if isinstance(value, Mapping) else value
        ages: dict[str, float] = {}
        for entry in split_list(entries) or [""]:
            key, _, age = (part.strip() for part in entry.rpartition("="))
            if key in ages:
                raise given.error(name, f"gives {key or 'all classes'} two ages. Keep one.")
            ages[key] = parse_duration(age, name)
        if ages.get("") == 0:
            raise given.error(name, "is 0, which forbids caching. Give a longer age, such as 5m.")
        return cls(ages.pop("", None), ages)

    def of(self, name: str, default: float | None = None) -> float | None:
        return self.by_class.get(name, default if self.every is None else self.every)

    def allow_only(self, classes: Iterable[str]) -> MaxAge:
        known = list(classes)
        for name in self.by_class:
            if name not in known:
                raise unknown_name("class", name, known, "max_age")
        return self


@dataclass(frozen=True)
class MemoryPrice:
    """`hourly` is the price of one `unit`: a byte, an item or, where the user named none, a GB or an item."""

    hourly: float
    unit: str | None

    @classmethod
    def read(cls, given: Fields, name: str) -> MemoryPrice:
        written = _PRICE.fullmatch(given.text(name).strip().lower())
        if not written or (written[3] or "hour") not in _HOURS:
            raise given.error(name, "is not understood. Write it like 0.02, 15/GB-month or 1e-6/item-hour.")
        hourly = Fields({name: written[1]}).number(name, above=0) / _HOURS[written[3] or "hour"]
        if written[2] in (None, "item"):
            return cls(hourly, written[2] and "items")
        return cls(hourly / parse_capacity(f"1{written[2]}", field=f"the unit of {name}").amount, "bytes")

    @property
    def per_byte_hour(self) -> float | None:
        """None for a price by the item."""
        return {"bytes": self.hourly, None: self.hourly / 1e9}.get(self.unit)


@dataclass(frozen=True)
class CurrentSetting:
    """`redis:policy=allkeys-lru@6MB` has the `policy` before the `@`, and the `capacity` after it."""

    policy: str
    capacity: str | None

    @classmethod
    def read(cls, given: Fields, name: str) -> CurrentSetting:
        policy, _, capacity = (part.strip() for part in given.text(name).partition("@"))
        refuse_fraction(capacity)
        return cls(policy, capacity or None)

    @property
    def name(self) -> str:
        return self.policy.partition(":")[0].strip().lower()
