"""From a question about a capture to the figures of its answer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.units import parse_capacity
from pipeline.plans.deployment import Figures
from pipeline.servers.advice import Inquiry
from pipeline.servers.key_value.habits import learn_habits
from pipeline.servers.key_value.product import Product
from pipeline.servers.key_value.trials import Score, Setting, Stretch
from pipeline.servers.key_value.tuning import (
    LONGEST_TTL,
    Tuner,
    lengthened,
    plain_lifetimes,
    resized,
    size_range,
)
from pipeline.servers.key_value.twin import UNLIMITED
from pipeline.servers.key_value.usage import survey_usage
from pipeline.simulation.jobs import parse_policy

_GROWTH = 1.2
_LONGER = 4  # times the application's TTL
_MOST_OFFERS = 3


@dataclass(frozen=True)
class Prices:
    byte_hour: float
    miss: float

    def hourly(self, capacity: float, score: Score, seconds: float) -> float:
        misses = score.reads * (1 - score.hit_ratio)
        return self.byte_hour * capacity + self.miss * misses * 3600 / max(seconds, 1e-6)


class Findings:
    """The scores are those of the late part. `baseline` is None where the capture itself is the baseline."""

    def __init__(self, product: Product, inquiry: Inquiry) -> None:
        self.product, self.trace, self.options = product, inquiry.trace, inquiry.options
        trace, split, seed = self.trace, inquiry.split, self.options["seed"]
        self.habits = learn_habits(trace)
        self.late = Stretch(trace, self.habits, split, trace.requests, seed)
        self.captured = self.late.captured()
        if not self.captured.reads:
            raise InputError(f"The late part of {trace.name} has no reads. Give a capture that has some.")
        self.usage = survey_usage(trace, self.habits)
        self.prices = _prices(self.options)
        split_time = float(trace.arrays((), split, split + 1).time[0])
        self.late_seconds = trace.end - split_time

        self.plain, self.current = self._present()
        early = Stretch(trace, self.habits, split // 2, split, seed)
        uses = survey_usage(trace, self.habits, split).uses
        tuner = Tuner(early, uses, split_time - trace.start, self.options["goal"])
        self.advised = self._choose(tuner, getex=inquiry.server.endswith("getex"))
        untuned = (
            self.plain.changed(capacity=self.advised.server.capacity) if self.options["capacity"] else None
        )
        self.baseline = self.current or untuned
        settings = [self.advised, resized(self.plain, UNLIMITED), *filter(None, [self.baseline])]
        self.score, self.unlimited, *rest = self.late.replay(settings, keep_held=True)
        self.baseline_score = rest[0] if rest else self.captured

    @cached_property
    def curves(self) -> list[tuple[int, float, float]]:
        """For a range of sizes, the hit ratio of the plain setting and that of the advised one."""
        hungrier = self.advised if self.score.peak > self.unlimited.peak else self.plain
        sizes = [setting.server.capacity for setting in size_range(self.late, hungrier)]
        sizes = sorted({*sizes, self.advised.server.capacity})
        pairs = [[each.changed(capacity=size) for size in sizes] for each in (self.plain, self.advised)]
        ratios = [[score.hit_ratio for score in self.late.replay(settings)] for settings in pairs]
        return list(zip(sizes, *ratios, strict=True))

    @cached_property
    def present_memory(self) -> float:
        """The peak in use or, if the server evicts, the size at which the plain setting hits as it did."""
        if not self.habits.evicts:
            return self.unlimited.peak
        sizes, plain, _ = np.array(self.curves).T
        return float(np.exp(np.interp(self.captured.hit_ratio, np.maximum.accumulate(plain), np.log(sizes))))

    @cached_property
    def longer_ttls(self) -> list[tuple[str, int, float]]:
        """A prefix, a longer TTL for it alone, and the hit ratio that the advised setting would then have."""
        cut = {each.prefix for each in self.advised.lifetimes if each.ttl and not each.getex}
        expiring = [
            use
            for use in self.usage.uses
            if use.prefix and use.prefix not in cut and use.refilled and 1 <= use.ttl < self.trace.duration
        ]
        offers = [
            (use.prefix, int(min(_LONGER * use.ttl, LONGEST_TTL)))
            for use in sorted(expiring, key=lambda use: -use.reads)[:_MOST_OFFERS]
        ]
        scores = self.late.replay([lengthened(self.advised, *offer) for offer in offers])
        return [(*offer, score.hit_ratio) for offer, score in zip(offers, scores, strict=True)]

    @property
    def is_growing(self) -> bool:
        early = replace(self.late, start=0, stop=self.late.start)
        return self.unlimited.peak > _GROWTH * early.replay([resized(self.plain, UNLIMITED)])[0].peak

    def figures(self, setting: Setting | None, score: Score) -> Figures:
        capacity = setting.server.capacity if setting else self.present_memory
        cost = self.prices.hourly(capacity, score, self.late_seconds) if self.prices else None
        return Figures(score.hit_ratio, score.estimate("bytes").value, cost=cost)

    def allowed_ttl(self, prefix: str) -> int | None:
        """The longest that --max-age allows, in whole seconds."""
        ages = self.options["max_age"]
        age = ages and ages.allow_only(filter(None, self.habits.prefixes.names)).of(prefix)
        if age is not None and age < 1:
            raise InputError(
                f"{self.product.title}'s TTLs are whole seconds. Give a --max-age of 1s or more."
            )
        return None if age is None else int(min(age, LONGEST_TTL))

    def _present(self) -> tuple[Setting, Setting | None]:
        """The plain setting, of any size, and today's if the user gave it."""
        current, read = self.options["current"], self.product.settings.read
        if current is None or current.name.partition("-")[0] != self.product.name:
            return Setting(read(Fields({}), UNLIMITED)), None
        if current.capacity is None:
            raise InputError(
                f"--current {current.policy} needs its size. Write it like {current.policy}@64MB."
            )
        given = Fields(parse_policy(current.policy)[1], "--current").allow_only(self.product.parameters)
        today = Setting(read(given, self._bytes(current.capacity)))
        return today, today

    def _bytes(self, text: str) -> float:
        """A share is one of the memory that the keys take if none is evicted."""
        capacity = parse_capacity(text, self.options["bytes"])
        if capacity.is_share:
            roomy = Setting(self.product.settings.read(Fields({}), UNLIMITED))
            needed = self.late.replay([roomy])[0].needed
            return resized(roomy, capacity.amount * needed).server.capacity
        if not capacity.in_bytes:
            raise InputError(f"{self.product.title} counts bytes, not items. Give a capacity such as 64MB.")
        return capacity.amount

    def _choose(self, tuner: Tuner, getex: bool) -> Setting:
        asked = sorted(map(self._bytes, self.options["capacity"] or []))
        sizes = [self.product.settings.read(Fields({}), size).capacity for size in asked]
        if self.current and not sizes and not self.prices:
            sizes = [self.current.server.capacity]
        setting = self.plain._replace(lifetimes=plain_lifetimes(tuner.uses, self.allowed_ttl, getex))
        setting = tuner.with_longer_ttls(
            setting.changed(capacity=max(sizes, default=UNLIMITED)), self.allowed_ttl
        )
        prices = self.prices
        cost = partial(prices.hourly, seconds=tuner.seconds / 2) if prices else None
        return tuner.with_shorter_ttls(self.product.tune(tuner, tuner.sized(setting, sizes, cost)))


def _prices(options: Mapping[str, Any]) -> Prices | None:
    byte_hour = options["memory_price"] and options["memory_price"].per_byte_hour
    if byte_hour and options["miss_cost"]:
        return Prices(byte_hour, options["miss_cost"])
    if options["goal"] == "cost":
        raise InputError("--goal cost needs --memory-price, such as 15/GB-month, and --miss-cost. Give both.")
    return None
