"""What a provider charges for each model: the dated table beside this file, under the user's own prices."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import yaml

from pipeline.base.errors import InputError
from pipeline.base.units import parse_duration

_PROVIDERS = {"anthropic": re.compile("claude"), "openai": re.compile(r"gpt-(?!oss)|codex|o\d(-|$)")}
_ROUTE = re.compile(r"^(.*/)?((\w+\.)?anthropic\.)?")
_VERSION = re.compile(r"([-@]\d{8}|-\d{4}-\d\d-\d\d|-latest)?(-v\d+(:\d+)?)?(\[\w+\])?$")


class Tariff(NamedTuple):
    """Prices where an uncached token costs 1. `writes` has each lifetime, rising, with its price."""

    read: float
    writes: tuple[tuple[float, float], ...]

    @property
    def lifetimes(self) -> list[float]:
        return [lifetime for lifetime, _ in self.writes]

    def write(self, lifetime: float) -> float:
        return dict(self.writes).get(lifetime, 1.0)


@dataclass(frozen=True)
class Terms:
    """One model's entry in the table. `input` is None if its price in money is not known."""

    tariff: Tariff
    input: float | None
    least: int
    step: int
    long: tuple[float, float]


@dataclass(frozen=True)
class OwnPrices:
    """What the user's flags put in the table's place. A lifetime without a price keeps the provider's."""

    read: float | None = None
    lifetimes: tuple[float, ...] = ()
    writes: tuple[float, ...] = ()
    input: float | None = None
    least: int | None = None

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> OwnPrices:
        choices = [choice.partition("=") for choice in options["ttl_choices"] or ()]
        writes = tuple(map(float, options["write_prices"] or [price for _, _, price in choices if price]))
        return cls(
            options["read_price"] if "read_price" in options["given"] else None,
            tuple(parse_duration(lifetime) for lifetime, _, _ in choices),
            writes,
            options["input_price"],
            options["min_tokens"],
        )


@cache
def price_table() -> dict[str, Any]:
    return yaml.safe_load(files(__package__).joinpath("prices.yaml").read_text(encoding="utf-8"))


def plain_model(model: str) -> str:
    """`claude-opus-4-5` for `bedrock/us.anthropic.claude-opus-4-5-20251101-v1:0`."""
    name = _VERSION.sub("", _ROUTE.sub("", model[:200].strip().lower()))
    return name.replace(".", "-") if name.startswith("claude") else name


def provider_of(model: str) -> str | None:
    return next((name for name, pattern in _PROVIDERS.items() if pattern.match(plain_model(model))), None)


def terms_of(provider: str, model: str, own: OwnPrices) -> Terms:
    table = price_table()[provider]
    stated = table["usual"] | table["models"].get(plain_model(model), {})
    writes = stated["writes"]
    if own.writes:
        writes = dict(zip(own.lifetimes, own.writes, strict=True))
    elif own.lifetimes:
        writes = {lifetime: _write_price(writes, lifetime) for lifetime in own.lifetimes}
    rising = tuple(sorted((float(lifetime), float(price)) for lifetime, price in writes.items()))
    return Terms(
        Tariff(stated["read"] if own.read is None else own.read, rising),
        own.input or stated.get("input"),
        stated["least"] if own.least is None else own.least,
        stated["step"],
        (math.inf, 1) if own.input else stated.get("long", (math.inf, 1)),
    )


def _write_price(writes: Mapping[float, float], lifetime: float) -> float:
    if lifetime not in writes:
        raise InputError(
            f"The provider has no price for a lifetime of {lifetime_name(lifetime)}. "
            "Give each its own, as in --ttl-choices 5m=1.25,1h=2."
        )
    return writes[lifetime]


def lifetime_name(seconds: float) -> str:
    """`5m` or `1h`, as the providers and our flags write them."""
    for unit, length in (("h", 3600), ("m", 60)):
        if seconds and seconds % length == 0:
            return f"{seconds // length:.0f}{unit}"
    return f"{seconds:g}s" if seconds else "none"
