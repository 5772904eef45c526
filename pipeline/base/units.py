"""Capacities, durations and shares, as people write and read them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from pipeline.base.errors import InputError

MAX_CAPACITY = 2.0**62

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-zµ%]*)", re.IGNORECASE)
_BYTES = {"b": 1} | {
    f"{prefix}{suffix}": base ** (power + 1)
    for power, prefix in enumerate("kmgtp")
    for suffix, base in (("b", 1000), ("ib", 1024))
}
_COUNTS = {"": 1, "k": 1000}
_SECONDS = {"": 1, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def _split(text: object) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(str(text).strip().replace("_", ""))
    return (float(match[1]), match[2].lower()) if match else (math.nan, "?")


@dataclass(frozen=True)
class Capacity:
    """An amount of memory in items or bytes, or a share of a trace's distinct items or bytes."""

    amount: float
    in_bytes: bool = False
    is_share: bool = False

    @property
    def unit(self) -> str:
        return "bytes" if self.in_bytes else "items"

    def resolve(self, items: float, distinct_bytes: float | None, source: object) -> float:
        """The amount in its unit. `distinct_bytes` is None where `source` has no sizes."""
        if self.in_bytes and distinct_bytes is None:
            raise InputError(
                f"{source} has no sizes, so a capacity in bytes means nothing for it. "
                "Give a number of items, or name the size column with `pipeline ingest --size`."
            )
        if not self.is_share:
            return self.amount
        whole = (distinct_bytes or 0) if self.in_bytes else items
        return float(max(1, math.floor(self.amount * whole + 1e-9)))


def parse_capacity(text: object, in_bytes: bool = False, field: str = "capacity") -> Capacity:
    """Read `1000`, `10k`, `10%`, `64MB` or `64MiB`. `in_bytes` makes shares and bare numbers bytes."""
    if isinstance(text, Capacity):
        return text
    number, suffix = _split(text)
    if suffix == "%":
        capacity = Capacity(number / 100, in_bytes, is_share=True)
    elif suffix in _BYTES:
        capacity = Capacity(round(number * _BYTES[suffix], 3), True)
    elif suffix in _COUNTS:
        capacity = Capacity(number * _COUNTS[suffix], in_bytes)
    else:
        raise InputError(f"{field} {text!r} is not understood. Write it like 1000, 10%, 64MB or 64MiB.")
    if not 0 < capacity.amount <= MAX_CAPACITY:
        raise InputError(f"{field} {text!r} is out of range. It must be above zero and below 2^62.")
    return capacity


def refuse_fraction(text: object, field: str = "capacity") -> None:
    """For a cache that holds whole items. Only a limit on the mean can be less than one."""
    number, suffix = _split(text)
    if not suffix and 0 < number < 1:
        raise InputError(
            f"{field} {text} is less than one item. For that share of them, write {100 * number:g}%."
        )


def parse_duration(text: object, field: str = "duration") -> float:
    """Seconds from `90`, `250ms`, `5m`, `1h`, `2d` or `inf`."""
    if str(text).strip().lower() in ("inf", ".inf", "infinity", "forever"):
        return math.inf
    number, suffix = _split(text)
    if suffix not in _SECONDS:
        raise InputError(f"{field} {text!r} is not understood. Write it like 90, 250ms, 5m, 1h or 2d.")
    if number < 0:
        raise InputError(f"{field} {text!r} is negative. Give zero or more.")
    return number * _SECONDS[suffix]


def split_list(values: object) -> list[str]:
    """The entries of `a,b`, of `["a,b", "c"]` or of a lone value."""
    if values is None:
        return []
    entries = [values] if isinstance(values, str) or not isinstance(values, Iterable) else values
    return [part.strip() for entry in entries for part in str(entry).split(",") if part.strip()]


def _three_figures(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.3g}"


def format_amount(amount: float, unit: str) -> str:
    """`1,200 items` or `64 MB`."""
    if unit != "bytes":
        figure = _three_figures(amount)
        return f"{figure} {unit.removesuffix('s') if figure == '1' else unit}"
    power = min(5, int(math.log(max(amount, 1) * 1.0005, 1000)))
    return f"{_three_figures(amount / 1000**power)} {('B', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def format_duration(seconds: float, timed: bool = True) -> str:
    """`4.5 min`, or `270 requests` for a trace whose clock is the row number."""
    if math.isinf(seconds):
        return "for ever"
    if not timed:
        return format_amount(seconds, "requests")
    for name, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{_three_figures(seconds / length)} {name}"
    return f"{_three_figures(seconds * 1000)} ms" if 0 < seconds < 1 else f"{_three_figures(seconds)} s"
