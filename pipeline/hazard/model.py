"""A trained hazard model, and the plans that it gives."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.base.errors import InputError
from pipeline.base.units import Capacity, parse_capacity
from pipeline.hazard.classes import describe_classes
from pipeline.hazard.hazards import ClassHazards
from pipeline.hazard.memory_value import (
    LifetimeSteps,
    PriceCurve,
    burstiness,
    hit_densities,
    lifetime_steps,
    price_curve,
)
from pipeline.hazard.pricing import Tariff, cheapest_tiers, expected_flow, successors
from pipeline.hazard.samples import ASKED_AGAIN, Samples
from pipeline.hazard.stored import BUDGETED, PRICED, Classifier, level_for
from pipeline.plans.hazard_model import HazardModel
from pipeline.plans.plan import Plan
from pipeline.traces.store import Trace

_BANDS = {"1st request": 1, "2nd or 3rd": 3, "4th to 10th": 10, "11th to 100th": 100, "later": math.inf}


@dataclass(frozen=True)
class FittedModel:
    """`kinds`, `sizes` and `storable` describe the samples. `offers` maps lifetimes to write prices."""

    trace: Trace
    classifier: Classifier
    in_seconds: ClassHazards
    in_requests: ClassHazards
    samples: Samples
    kinds: Ints
    sizes: Floats
    storable: np.ndarray
    span: float
    in_bytes: bool
    max_age: float
    offers: dict[float, float | None]
    keys: list[str]

    def plan(self, capacity: Capacity | float | str) -> Plan:
        """Timers for a mean occupancy, with what they would earn on traffic like the training part."""
        parsed = parse_capacity(capacity, self.in_bytes)
        if parsed.in_bytes != self.in_bytes:
            raise InputError(f"The model was trained in {self._unit}. Give the capacity in {self._unit} too.")
        capacity, steps, curve = self.trace.resolve(parsed), self._steps, self._curve
        level = level_for(curve.occupancies, capacity)
        hits, held = self._earnings(curve.prices[level])
        if level + 1 < len(curve.prices):  # steering moves between the two prices around the capacity
            more_hits, more_held = self._earnings(curve.prices[level + 1])
            blend = np.clip((capacity - held.sum()) / max(more_held.sum() - held.sum(), 1e-300), 0, 1)
            hits, held = hits + blend * (more_hits - hits), held + blend * (more_held - held)
        usual_sizes = self._by_class(self.sizes) / self._requests
        taken = (steps.top_prices >= curve.prices[level] * usual_sizes[:, None]).sum(axis=1)
        ages, densities = hit_densities(self.in_requests)
        model = replace(
            self._shared_part,
            prices=curve.prices.tolist(),
            occupancies=curve.occupancies.tolist(),
            swings=curve.swings.tolist(),
            eviction_ages=ages.tolist(),
            ages_in_requests=self.in_requests.edges.tolist(),
            burstiness=burstiness(self._moments),
            mean_size=max(float(self.sizes.mean()), 1.0),
        )
        columns = {
            "worth": steps.top_prices,
            "eviction_worth": densities,
            "asked": self.in_seconds.asked,
            "asked_in_requests": self.in_requests.asked,
        }
        settings = {"price": float(curve.prices[level])}
        return self._plan(BUDGETED, capacity, taken, hits, held, columns, model, settings)

    def priced_plan(self, read_price: float = 0.1, *, always: float | None = None) -> Plan:
        """The cheapest choice of lifetimes, with no limit on memory; or the baseline that is `always` one."""
        prices = [price for price in self.offers.values() if price is not None]
        if not prices:
            raise InputError("A priced plan needs ttl-choices, and a write price for each.")
        if not 0 <= read_price < math.inf:
            raise InputError(f"read-price is {read_price:g}. It must be a finite number, zero or more.")
        if always is not None and always not in self.offers:
            raise InputError(f"{always:g} is not one of the ttl-choices within max-age.")
        tariff = Tariff(read_price, np.array([1.0, *prices]))
        hits, holding = (np.cumsum(added, axis=1) for added in (self._steps.hits, self._steps.holding))
        samples = self.samples
        following = successors(
            self.kinds, samples.item, samples.gap, samples.ending == ASKED_AGAIN, self._steps.lifetimes
        )
        if always is None:
            tiers = cheapest_tiers(tariff, hits, following)
        else:
            tier = list(self.offers).index(always) + 1
            tiers = np.tile(np.maximum(np.arange(len(prices) + 1), tier), (len(hits), 1))
        on_tier, cost = expected_flow(tariff, hits, following, tiers, self._requests / self._requests.sum())
        earned = (on_tier * hits).sum(axis=1) * self._requests
        held = (on_tier * holding).sum(axis=1) * self._by_class(self.sizes) / self.span
        settings = {"read_price": read_price, "always": always, "predicted_cost_per_request": cost}
        model = replace(self._shared_part, write_prices=prices)
        return self._plan(PRICED, None, tiers[:, 0], earned, held, {"rungs": tiers}, model, settings)

    @property
    def _unit(self) -> str:
        return "bytes" if self.in_bytes else "items"

    @cached_property
    def _steps(self) -> LifetimeSteps:
        edges = self.in_seconds.edges
        lifetimes = np.array(list(self.offers)) if self.offers else edges[edges <= self.max_age]
        return lifetime_steps(self.in_seconds, lifetimes, self.max_age)

    @cached_property
    def _moments(self) -> Floats:
        return (self.samples.time - self.samples.start) / self.span

    @cached_property
    def _curve(self) -> PriceCurve:
        sizes = self.sizes * self.storable
        return price_curve(self._steps, self.kinds, sizes, self._moments, 1 / self.samples.share, self.span)

    @cached_property
    def _requests(self) -> Floats:
        return self._by_class(np.ones(len(self.kinds)))

    def _by_class(self, values: np.ndarray) -> Floats:
        return np.bincount(self.kinds, values) / self.samples.share

    def _earnings(self, price: float) -> tuple[Floats, Floats]:
        """By class, the hits that the training part's requests earn at a price, and their mean occupancy."""
        steps, threshold = self._steps, price * self.sizes
        taken = sum(top[self.kinds] >= threshold for top in steps.top_prices.T) * self.storable
        hits, holding = (
            np.pad(np.cumsum(added, axis=1), ((0, 0), (1, 0)))[self.kinds, taken]
            for added in (steps.hits, steps.holding)
        )
        return self._by_class(hits), self._by_class(holding * self.sizes) / self.span

    @cached_property
    def _description(self) -> list[str]:
        return describe_classes(self.classifier.tree)

    def _pooled_hazards(self) -> dict[str, list[float]]:
        """The classes mixed by how often the item has been requested, which a reader can picture."""
        hits, holding = self.in_seconds.hits_and_holding()
        bands = np.searchsorted(list(_BANDS.values()), self.samples.features[:, 0] + 1)
        mixes = (np.bincount(self.kinds, bands == band) for band in range(len(_BANDS)))
        return {
            f"{name} ({mix.sum() / len(bands):.0%})": (mix @ hits / (mix @ holding)).tolist()
            for name, mix in zip(_BANDS, mixes, strict=True)
            if mix.any()
        }

    @cached_property
    def _shared_part(self) -> HazardModel:
        """What a plan stores of the model, whatever its capacity or prices."""
        return HazardModel(
            classifier=self.classifier.as_settings(),
            ages=self.in_seconds.edges.tolist(),
            hazards=self._pooled_hazards(),
            lifetimes=self._steps.lifetimes.tolist(),
            max_age=self.max_age if math.isfinite(self.max_age) else None,
            span=self.span,
            trained_until=self.samples.end,
            keys=self.keys,
        )

    def _plan(
        self,
        policy: str,
        capacity: float | None,
        taken: Ints,
        hits: Floats,
        held: Floats,
        columns: dict[str, np.ndarray],
        model: HazardModel,
        settings: dict[str, Any],
    ) -> Plan:
        hits_by_age, holding_by_age = self.in_seconds.hits_and_holding()
        table = pl.DataFrame(
            {
                "key": self._description,
                "requests": np.rint(self._requests).astype(np.int64),
                "ttl": np.append(0.0, self._steps.lifetimes)[taken],
                "hit_ratio": hits / self._requests,
                "occupancy": held,
                "utility": hits / self.span,
                "hazard": hits_by_age / holding_by_age,
                **columns,
            }
        )
        return Plan(
            policy=policy,
            table=table,
            capacity=capacity,
            unit=self._unit,
            objective=float(hits.sum() / self.span),
            hit_ratio=min(float(hits.sum() / max(self.samples.lookups, 1)), 1.0),
            occupancy=float(held.sum()),
            settings=settings | {"classes": table.height},
            timed=self.trace.timed,
            source=self.trace.fingerprint,
            model=model,
        )
