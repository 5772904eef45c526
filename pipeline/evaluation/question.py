"""What the user asks of the ideal policies, checked before any work is done."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.option_values import CurrentSetting, MemoryPrice
from pipeline.base.units import parse_capacity, parse_duration
from pipeline.simulation.jobs import Job, make_job
from pipeline.traces.store import Trace

RIVALS = ("lru", "lfu", "fifo", "sieve", "s3-fifo", "arc", "lirs", "2q", "w-tinylfu", "perfect-lfu")
BYTE_RIVALS = (*RIVALS, "gdsf", "lhd")
FEWEST_REQUESTS = 20
MAX_CAPACITIES = 100


@dataclass(frozen=True)
class Prices:
    memory: float  # of one item or one byte, for an hour
    miss: float


@dataclass(frozen=True)
class Question:
    """`split` is the first scored row; the rows before it train the fit and warm every cache.

    `server` is the one whose timers the TTL rules follow.
    """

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

    @property
    def unit_name(self) -> str:
        """The unit as the cache's users call it."""
        return "entries" if self.trace.family == "dns" and not self.in_bytes else self.unit

    def capacity_of(self, capacity: str) -> float:
        return self.trace.resolve(parse_capacity(capacity, self.in_bytes))


def split_row(trace: Trace, train: float) -> int:
    if trace.requests < FEWEST_REQUESTS:
        raise InputError(
            f"{trace.name} has {trace.requests} requests, too few to fit on one part and test on the other. "
            f"Give at least {FEWEST_REQUESTS}; sound advice needs thousands."
        )
    split = int(trace.requests * train)
    if not 2 <= split <= trace.requests - 2:
        raise InputError("train leaves one part of the trace empty. Give a share such as 0.5.")
    return split


def read_question(trace: Trace, options: Mapping[str, Any]) -> Question:
    """`options` are checked one by one already. This checks them against each other and the trace."""
    split = split_row(trace, options["train"])
    capacities, current = options["capacity"] or [], options["current"]
    if len(capacities) > MAX_CAPACITIES:
        raise InputError(
            f"capacity lists more than {MAX_CAPACITIES} sizes. For a whole curve, use `pipeline mrc`."
        )
    sizes = [*capacities, current.capacity] if current and current.capacity else capacities
    in_bytes = _counts_bytes(sizes, options["bytes"], options["memory_price"])
    prices = _prices(trace, options["memory_price"], options["miss_cost"], in_bytes)
    trace.resolve(parse_capacity("100%", in_bytes))
    terms: dict[str, Any] = {"in_bytes": in_bytes, "seed": options["seed"], "warmup": split}
    max_age = options["max_age"] and options["max_age"].every
    choices, write_prices = _lifetime_choices(options["ttl_choices"] or [], options["write_prices"], max_age)
    as_given = ("target_hit_ratio", "read_price", "max_rules", "server", "seed", "jobs")
    return Question(
        trace=trace,
        split=split,
        in_bytes=in_bytes,
        capacities=tuple(sorted({trace.resolve(parse_capacity(text, in_bytes)) for text in capacities})),
        rivals=_rivals(trace, options["policy"], terms),
        prices=prices,
        current=current and _current(trace, current, terms),
        max_age=None if max_age == float("inf") else max_age,
        ttl_choices=choices,
        write_prices=write_prices,
        **{name: options[name] for name in as_given},
    )


def _counts_bytes(capacities: list[str], flag: bool, price: MemoryPrice | None) -> bool:
    priced_in = price and price.unit
    flag = flag or priced_in == "bytes"
    parsed = [parse_capacity(text, flag) for text in capacities]
    in_bytes = flag or any(capacity.in_bytes for capacity in parsed)
    in_items = priced_in == "items" or any(not (c.in_bytes or c.is_share) for c in parsed)
    if in_bytes and in_items:
        raise InputError("The sizes and prices mix items and bytes. Give one evaluation one unit.")
    return in_bytes


def _prices(trace: Trace, memory: MemoryPrice | None, miss: float | None, in_bytes: bool) -> Prices | None:
    if memory is None and miss is None:
        return None
    if memory is None or miss is None:
        raise InputError("--memory-price and --miss-cost go together. Give both, in one currency.")
    if not trace.timed:
        raise InputError(
            f"{trace.name} has no times, so memory cannot be priced by the hour. Use a log with times."
        )
    return Prices((in_bytes and memory.per_byte_hour) or memory.hourly, miss)


def _lifetime_choices(
    choices: list[str], write_prices: list[str] | None, max_age: float | None
) -> tuple[Any, Any]:
    entries = [entry.partition("=") for entry in choices]
    seconds = [parse_duration(text, "ttl_choices") for text, _, _ in entries]
    written = write_prices or [price for _, _, price in entries if price]
    prices = [Fields({"write_prices": price}).number("write_prices", least=0) for price in written]
    if prices and len(prices) != len(seconds):
        raise InputError("Give one write price for each lifetime, as in --ttl-choices 5m=1.25,1h=2.")
    if len(set(seconds)) < len(seconds) or not all(0 < choice < float("inf") for choice in seconds):
        raise InputError("ttl_choices must be different, finite lifetimes above zero, such as 5m,1h.")
    if max_age and seconds and max(seconds) > max_age:
        raise InputError("ttl_choices has a lifetime above --max-age. Leave it out.")
    by_length = tuple(price for _, price in sorted(zip(seconds, prices, strict=False)))
    return tuple(sorted(seconds)) or None, by_length or None


def _rivals(trace: Trace, policies: list[str], terms: dict[str, Any]) -> tuple[str, ...]:
    if not policies:
        return BYTE_RIVALS if terms["in_bytes"] else RIVALS
    jobs = [make_job(trace, policy, 1, **terms) for policy in policies]
    for job in jobs:
        if not job.policy.needs_capacity:
            raise InputError(f"policy {job.label} has no capacity. To compare with it, give it as --current.")
    return tuple(dict.fromkeys(["lru", *(job.label for job in jobs if not job.policy.is_bound)]))


def _current(trace: Trace, current: CurrentSetting, terms: dict[str, Any]) -> Job:
    policy = current.policy
    job = make_job(trace, policy, current.capacity or 1, **terms)
    if job.policy.needs_capacity and not current.capacity:
        raise InputError(f"--current {policy} needs its size. Write it like {policy}@1000 or {policy}@64MB.")
    job.policy.build(job.setup())  # checks the values of its parameters
    return job
