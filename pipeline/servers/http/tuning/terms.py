"""What the user asks of the advice, in the units that an HTTP cache has."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pipeline.base.errors import InputError
from pipeline.base.option_values import MaxAge
from pipeline.base.units import Capacity, parse_capacity, parse_duration
from pipeline.rules.freshness.ttls import ROUND_TTLS
from pipeline.rules.kinds import KINDS
from pipeline.servers.advice import Inquiry
from pipeline.servers.http.requests import require_replies
from pipeline.servers.http.settings import parameter_names
from pipeline.servers.varnish.limits import LEAST_STORAGE
from pipeline.traces.slices import is_sliced
from pipeline.traces.store import Trace

DEFAULT_RULES = 12


@dataclass(frozen=True)
class Prices:
    """Of a request that reaches the origin, a byte that it sends, and a byte of cache for a second."""

    request: float = 0.0
    byte: float = 0.0
    storage: float = 0.0


@dataclass(frozen=True)
class Terms:
    """`caps` are seconds by kind, and `limit` is the share of hits that may be outdated.

    `sizes` are the user's, in bytes. `ttls` are those on offer, from 0 up. Slices can be judged only by a log
    that says where each range starts.
    """

    server: str
    caps: Mapping[str, int]
    ttls: tuple[int, ...]
    limit: float
    goal: str
    prices: Prices | None
    sizes: tuple[int, ...]
    target_hit_ratio: float | None
    max_rules: int
    ignored: tuple[str, ...]
    can_slice: bool
    must_slice: bool
    seed: int

    @property
    def weights(self) -> Prices:
        """What the goal counts."""
        return (
            {"requests": Prices(request=1), "bytes": Prices(byte=1)}.get(self.goal) or self.prices or Prices()
        )


def read_terms(inquiry: Inquiry) -> Terms:
    trace, options = inquiry.trace, inquiry.options
    require_replies(trace)
    if not trace.timed or not trace.distinct_bytes:
        raise InputError(
            f"Advice for an HTTP cache needs each request's time and reply size, and {trace.name} lacks "
            f"{'sizes' if trace.timed else 'times'}. Give a log that has both, such as the combined format."
        )
    sliced = is_sliced(trace)
    if sliced and inquiry.server != "nginx":
        raise InputError(
            f"The items of {trace.name} are slices of files, which only nginx stores. Use --server nginx, "
            "or read the log as whole files with --format combined."
        )
    caps = _caps(options["max_age"] or MaxAge())
    choices = [parse_duration(text.partition("=")[0], "ttl_choices") for text in options["ttl_choices"] or ()]
    sizes = (size_in_bytes(text, inquiry) for text in options["capacity"] or ())
    return Terms(
        server=inquiry.server,
        caps=caps,
        ttls=tuple(sorted({0, *map(_whole_seconds, choices or [*ROUND_TTLS, *caps.values()])})),
        limit=options["max_outdated"],
        goal=options["goal"],
        prices=_prices(options),
        sizes=tuple(sorted(set(sizes))),
        target_hit_ratio=options["target_hit_ratio"],
        max_rules=options["max_rules"] if "max_rules" in options["given"] else DEFAULT_RULES,
        ignored=parameter_names(options["ignore_query"] or ()),
        can_slice=inquiry.server == "nginx" and "range_start" in trace.details,
        must_slice=sliced,
        seed=options["seed"],
    )


def size_in_bytes(text: str, inquiry: Inquiry) -> int:
    """A share is one of the log's distinct bytes, and an item is a URL of the mean size."""
    trace: Trace = inquiry.trace
    asked = parse_capacity(text, inquiry.options["bytes"])
    if asked.in_bytes or asked.is_share:
        size = trace.resolve(Capacity(asked.amount, True, asked.is_share))
    else:
        size = min(asked.amount * (trace.distinct_bytes or 0) / trace.items, 2**62)
    return max(math.ceil(size), LEAST_STORAGE if inquiry.server == "varnish" else 1)


def _caps(max_age: MaxAge) -> dict[str, int]:
    max_age.allow_only(KINDS)
    caps = {}
    for name, kind in KINDS.items():
        age = max_age.of(name, kind.cap) or 0
        caps[name] = _whole_seconds(
            min(age, kind.cap) if kind.guarded and name not in max_age.by_class else age
        )
    return caps


def _whole_seconds(seconds: float) -> int:
    return int(min(seconds, ROUND_TTLS[-1]))


def _prices(options: Mapping[str, Any]) -> Prices | None:
    memory, request, gigabyte = options["memory_price"], options["miss_cost"], options["gb_cost"]
    if options["goal"] == "cost" and not (request or gigabyte):
        raise InputError(
            "--goal cost needs a price for the origin's work. Give --miss-cost, --gb-cost or both."
        )
    if memory and memory.per_byte_hour is None:
        raise InputError("An HTTP cache is sized in bytes. Give --memory-price like 0.08/GB-month.")
    if not (memory or request or gigabyte):
        return None
    return Prices(request or 0, (gigabyte or 0) / 1e9, memory.per_byte_hour / 3600 if memory else 0)
