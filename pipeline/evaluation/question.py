"""What the user asks of an evaluation, checked before any work is done."""

import re
from dataclasses import dataclass
from typing import Any

from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.units import parse_capacity, parse_duration, split_list
from pipeline.rules.tables import MAX_RULES
from pipeline.rules.timers import known_timers
from pipeline.simulation.jobs import Job, make_job
from pipeline.traces.store import Trace

RIVALS = ("lru", "lfu", "fifo", "sieve", "s3-fifo", "arc", "lirs", "2q", "w-tinylfu")
FEWEST_REQUESTS = 20
MAX_CAPACITIES = 100

_PRICE = re.compile(r"\$?([^/]+)(?:/(\w+)[-/ ](\w+))?")
_HOURS = {"second": 1 / 3600, "minute": 1 / 60, "hour": 1, "day": 24, "month": 730}


@dataclass(frozen=True)
class Prices:
    memory: float  # of one item or one byte, for an hour
    miss: float


@dataclass(frozen=True)
class Question:
    """`split` is the first scored row; the rows before it train the fit and warm every cache."""

    trace: Trace
    split: int
    in_bytes: bool
    capacities: tuple[float, ...]
    rivals: tuple[str, ...]
    target_hit_ratio: float | None
    prices: Prices | None
    current: Job | None
    max_age: float | None
    ttl_choices: tuple[float, ...] | None
    write_prices: tuple[float, ...] | None
    read_price: float
    max_rules: int
    server: str
    seed: int
    jobs: int | None

    @property
    def unit(self) -> str:
        return "bytes" if self.in_bytes else "items"

    def amount(self, capacity: str) -> float:
        return self.trace.resolve(parse_capacity(capacity, self.in_bytes))


def read_question(trace: Trace, **options: Any) -> Question:
    given = Fields(options)
    if trace.requests < FEWEST_REQUESTS:
        raise InputError(
            f"{trace.name} has {trace.requests} requests, too few to fit on one part and test on the other. "
            f"Give at least {FEWEST_REQUESTS}; sound advice needs thousands."
        )
    split = int(trace.requests * given.number("train", above=0, most=1))
    if not 2 <= split <= trace.requests - 2:
        raise given.error("train", "leaves one part of the trace empty. Give a share such as 0.5.")
    current_policy, _, current_size = given.text("current", "").partition("@")
    capacities = split_list(given.get("capacity"))
    memory_price, priced_in_bytes = _memory_price(given, trace)
    in_bytes = _counts_bytes([*capacities, *split_list(current_size)], given.flag("bytes"), priced_in_bytes)
    trace.resolve(parse_capacity("100%", in_bytes))
    if len(capacities) > MAX_CAPACITIES:
        raise InputError(
            f"capacity lists more than {MAX_CAPACITIES} sizes. For a whole curve, use `pipeline mrc`."
        )
    if memory_price is not None and priced_in_bytes is None and in_bytes:
        memory_price /= 1e9
    seed = given.integer("seed")
    terms: dict[str, Any] = {"in_bytes": in_bytes, "seed": seed, "warmup": split}
    max_age = given.duration("max_age", None)
    if max_age == 0:
        raise given.error("max_age", "is 0, which forbids caching. Give a longer age, such as 5m.")
    choices, write_prices = _lifetime_choices(given, max_age)
    return Question(
        trace=trace,
        split=split,
        in_bytes=in_bytes,
        capacities=tuple(sorted({trace.resolve(parse_capacity(text, in_bytes)) for text in capacities})),
        rivals=_rivals(trace, split_list(given.get("policy")), terms),
        target_hit_ratio=given.number("target_hit_ratio", None, above=0, most=1),
        prices=None if memory_price is None else Prices(memory_price, given.number("miss_cost", above=0)),
        current=_current(trace, current_policy, current_size, terms) if "current" in given else None,
        max_age=None if max_age == float("inf") else max_age,
        ttl_choices=choices,
        write_prices=write_prices,
        read_price=given.number("read_price", least=0, most=1),
        max_rules=given.integer("max_rules", least=1, most=MAX_RULES),
        server=given.choice("server", known_timers()),
        seed=seed,
        jobs=given.integer("jobs", None, least=1, most=4096),
    )


def _counts_bytes(capacities: list[str], flag: bool, priced_in_bytes: bool | None) -> bool:
    flag = flag or bool(priced_in_bytes)
    parsed = [parse_capacity(text, flag) for text in capacities]
    in_bytes = flag or any(capacity.in_bytes for capacity in parsed)
    in_items = priced_in_bytes is False or any(not (c.in_bytes or c.is_share) for c in parsed)
    if in_bytes and in_items:
        raise InputError("The sizes and prices mix items and bytes. Give one evaluation one unit.")
    return in_bytes


def _memory_price(given: Fields, trace: Trace) -> tuple[float | None, bool | None]:
    """The hourly price, and whether it names bytes (None: it names no unit)."""
    if ("memory_price" in given) != ("miss_cost" in given):
        raise InputError("--memory-price and --miss-cost go together. Give both, in one currency.")
    if "memory_price" not in given:
        return None, None
    if not trace.timed:
        raise InputError(
            f"{trace.name} has no times, so memory cannot be priced by the hour. Use a log with times."
        )
    written = _PRICE.fullmatch(given.text("memory_price").strip().lower())
    if not written or (written[3] or "hour") not in _HOURS:
        raise given.error(
            "memory_price", "is not understood. Write it like 0.02, 15/GB-month or 1e-6/item-hour."
        )
    price = (
        Fields({"memory_price": written[1]}).number("memory_price", above=0) / _HOURS[written[3] or "hour"]
    )
    if written[2] in (None, "item"):
        return price, None if written[2] is None else False
    return price / parse_capacity(f"1{written[2]}", field="the unit of memory_price").amount, True


def _lifetime_choices(given: Fields, max_age: float | None) -> tuple[Any, Any]:
    entries = [entry.partition("=") for entry in split_list(given.get("ttl_choices"))]
    seconds = [parse_duration(text, "ttl_choices") for text, _, _ in entries]
    written = split_list(given.get("write_prices")) or [price for _, _, price in entries if price]
    prices = [Fields({"write_prices": price}).number("write_prices", least=0) for price in written]
    if prices and len(prices) != len(seconds):
        raise InputError("Give one write price for each lifetime, as in --ttl-choices 5m=1.25,1h=2.")
    if len(set(seconds)) < len(seconds) or not all(0 < choice < float("inf") for choice in seconds):
        raise given.error("ttl_choices", "must be different, finite lifetimes above zero, such as 5m,1h.")
    if max_age and seconds and max(seconds) > max_age:
        raise given.error("ttl_choices", "has a lifetime above --max-age. Leave it out.")
    by_length = tuple(price for _, price in sorted(zip(seconds, prices, strict=False)))
    return tuple(sorted(seconds)) or None, by_length or None


def _rivals(trace: Trace, listed: list[str], terms: dict[str, Any]) -> tuple[str, ...]:
    jobs = [make_job(trace, policy, 1, **terms) for policy in listed]
    for job in jobs:
        if not job.policy.needs_capacity:
            raise InputError(f"policy {job.label} has no capacity. To compare with it, give it as --current.")
    return (
        tuple(dict.fromkeys(["lru", *(job.label for job in jobs if not job.policy.is_bound)]))
        if jobs
        else RIVALS
    )


def _current(trace: Trace, policy: str, size: str, terms: dict[str, Any]) -> Job:
    job = make_job(trace, policy, size or 1, **terms)
    if job.policy.needs_capacity and not size:
        raise InputError(f"--current {policy} needs its size. Write it like {policy}@1000 or {policy}@64MB.")
    job.policy.build(job.setup())  # checks the values of its parameters
    return job
