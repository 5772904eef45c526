"""Who competes, and how each turns a capacity into a job."""

from functools import cache, partial
from typing import Any

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.demand.fits import Fit
from pipeline.evaluation.measuring.item_timers import ItemTimers
from pipeline.evaluation.measuring.replays import Contender, Replays
from pipeline.hazard.training import train
from pipeline.rules.derivation import derive_rules
from pipeline.simulation.curves.timers import lifetime_grid, timer_curves
from pipeline.simulation.jobs import Job, make_job, parse_policy
from pipeline.sweeps.fitting import fit

_CURVE_POINTS = 2000
_REPLAYED_LIFETIMES = 16


class Contenders:
    def __init__(self, replays: Replays) -> None:
        self.question = question = replays.question
        trace, split = question.trace, question.split
        self._limits: dict[str, Any] = {
            "stop": split,
            "in_bytes": question.in_bytes,
            "max_age": question.max_age,
            "ttl_choices": question.ttl_choices,
        }
        self.model = train(trace, write_prices=question.write_prices, **self._limits)
        self.plan = cache(self.model.plan)
        self.timer_curves = timer_curves(
            trace, lifetime_grid(trace, _CURVE_POINTS), in_bytes=question.in_bytes, warmup=split
        )
        self._lifetimes, self._occupancies = self._fixed_lifetimes(replays)

        self.fitted = Contender("fitted-ttl", "mean", partial(self._fitted, "fitted-ttl"))
        self.capped = Contender("fitted-ttl-capped", "peak", partial(self._fitted, "fitted-ttl-capped"))
        self.fixed_ttl = Contender(
            "fixed ttl", "mean", lambda capacity: self._ttl(self._longest_within(capacity))
        )
        self.rules = Contender("rules", "mean", self._rules)
        self.rivals = [
            Contender(name, "peak", partial(self.job, self._aged(name))) for name in question.rivals
        ]
        self.lru = self.rivals[0]
        # Declining a miss is allowed, as it is for fitted-ttl-capped; otherwise this would be no bound on it.
        bound = "belady-size" if question.in_bytes else "belady:bypass=true"
        self.belady = Contender("belady", "peak", partial(self.job, bound))
        self.pfoo = Contender("pfoo-l", "peak", partial(self.job, "pfoo-l")) if question.in_bytes else None
        self.bounds = [self.belady, *filter(None, [self.pfoo])]
        self.hazard_bound = Contender("hazard-bound", "peak", partial(self._fitted, "hazard-bound"))
        self.fit = self._fit_items() if self.model.samples.lookups else None
        self.item_ttl: Contender | None = None
        if self.fit and self.fit.demand.column("rate").any() and not question.ttl_choices:
            self.item_ttl = Contender("item-ttl", "mean", ItemTimers(replays, self.fit.demand).job)
        self.entrants = [self.fitted, self.capped, *self.bounds, *self.rivals]  # given a capacity as it is
        self.fixed_size = [self.capped, *self.rivals]
        self.online = [self.fitted, self.fixed_ttl, *self.fixed_size]

    def job(self, policy: str, capacity: float | None = None, **more: Any) -> Job:
        question = self.question
        return make_job(
            question.trace, policy, capacity, in_bytes=question.in_bytes, seed=question.seed, **more
        )

    def _fit_items(self) -> Fit:
        trace, split = self.question.trace, self.question.split
        return fit(trace, train=(split + 0.5) / trace.requests, jobs=self.question.jobs)

    def _fitted(self, policy: str, capacity: float) -> Job:
        return self.job(policy, capacity, plan=self.plan(capacity))

    def _rules(self, capacity: float) -> Job:
        question = self.question
        plan = derive_rules(
            question.trace,
            capacity=capacity,
            max_rules=question.max_rules,
            server=question.server,
            **self._limits,
        )
        return self.job("rules", plan=plan)

    def _aged(self, policy: str) -> str:
        max_age = self.question.max_age
        return (
            policy if max_age is None or "ttl" in parse_policy(policy)[1] else f"{policy}:ttl={max_age:.10g}"
        )

    def _ttl(self, seconds: float) -> Job:
        """Under a maximum age, hits must not restart the timer."""
        return self.job(
            f"ttl:seconds={seconds:.10g}" + ("" if self.question.max_age is None else ":reset=false")
        )

    def _fixed_lifetimes(self, replays: Replays) -> tuple[Floats, Floats]:
        """Candidate lifetimes, and the mean occupancy of each on the scored part."""
        question, curves = self.question, self.timer_curves
        if question.ttl_choices:
            lifetimes = np.array(question.ttl_choices)
        elif question.max_age:
            longest = min(question.max_age, curves.seconds[-1])
            lifetimes = np.geomspace(min(curves.seconds[0], longest / 100), longest, _REPLAYED_LIFETIMES)
        else:
            return curves.seconds, curves.mean_occupancy
        runs = replays.run([self._ttl(seconds) for seconds in lifetimes])
        return lifetimes, np.array([run.row["mean_occupancy"] for run in runs])

    def _longest_within(self, capacity: float) -> float:
        """Chosen in hindsight, which favours the fixed TTL. With none short enough, the shortest."""
        occupancies = np.maximum.accumulate(self._occupancies)
        if self.question.max_age and not self.question.ttl_choices:
            return min(
                float(f"{np.interp(capacity, occupancies, self._lifetimes):.3g}"), self.question.max_age
            )
        return float(self._lifetimes[max(int(np.searchsorted(occupancies, capacity, "right")) - 1, 0)])
