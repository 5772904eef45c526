"""Replays on equal terms: the same warm-up, the same windows and the same resamples for every policy."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.bootstrap import WINDOWS, Estimate, exact, ratio
from pipeline.evaluation.question import Question
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import Job
from pipeline.simulation.runs import Run

_ITEMS_AT_ONCE = 30_000_000  # summed over the caches that share a read; bounds memory


@dataclass(frozen=True)
class Contender:
    """A policy with one knob, its memory budget, which limits either its peak or its mean occupancy."""

    name: str
    limit: Literal["peak", "mean"]
    job: Callable[[float], Job]
    is_bound: bool = False


@dataclass(frozen=True)
class Trial:
    contender: Contender
    budget: float
    job: Job
    run: Run
    seed: int

    @property
    def name(self) -> str:
        return self.contender.name

    @property
    def peak(self) -> float:
        return self.run.row["peak_occupancy"]

    def series(self, column: str) -> Floats:
        return np.array(self.run.tables["windows"][column].to_pylist(), float)

    @cached_property
    def window_seconds(self) -> Floats:
        return self.series("end_time") - self.series("start_time")

    @cached_property
    def hit_ratio(self) -> Estimate:
        return ratio(self.series("hits"), self.series("requests"), self.seed)

    @cached_property
    def mean(self) -> Estimate:
        area = self.series("mean_occupancy") * self.window_seconds
        return ratio(area, self.window_seconds, self.seed, self.run.row["mean_occupancy"])

    @cached_property
    def misses_per_hour(self) -> Estimate:
        return ratio(self.series("requests") - self.series("hits"), self.window_seconds, self.seed) * 3600

    @property
    def memory(self) -> Estimate:
        """What its owner pays for: a fixed size whether or not it is full, or else the mean in use."""
        return exact(self.budget) if self.contender.limit == "peak" else self.mean

    def row(self) -> dict[str, Any]:
        capacity = int(self.budget) if float(self.budget).is_integer() else self.budget
        intervals = self.hit_ratio.figures("hit_ratio") | self.mean.figures("mean_occupancy")
        return intervals | self.run.row | {"capacity": capacity, "limit": self.contender.limit}


class Bench:
    """Replays each job once, however often it is asked for, and remembers every trial."""

    def __init__(self, question: Question) -> None:
        self.question = question
        self.runs: dict[str, Run] = {}
        self._trials: dict[tuple[str, float], Trial] = {}

    def measure(self, entries: Iterable[tuple[Contender, float]]) -> list[Trial]:
        asked = list(entries)
        new = {(c.name, budget): c for c, budget in asked if (c.name, budget) not in self._trials}
        jobs = [contender.job(budget) for (_, budget), contender in new.items()]
        for (key, contender), job, run in zip(new.items(), jobs, self.replay(jobs), strict=True):
            self._trials[key] = Trial(contender, key[1], job, run, self.question.seed)
        return [self._trials[contender.name, budget] for contender, budget in asked]

    def one(self, contender: Contender, budget: float) -> Trial:
        return self.measure([(contender, budget)])[0]

    def trials(self, contender: Contender) -> list[Trial]:
        """Those so far, by rising budget."""
        return [self._trials[key] for key in sorted(self._trials) if key[0] == contender.name]

    def replay(self, jobs: list[Job]) -> list[Run]:
        jobs = [replace(job, warmup=self.question.split, windows=WINDOWS) for job in jobs]
        new = list({job.run: job for job in jobs if job.run not in self.runs}.values())
        at_once = max(2, _ITEMS_AT_ONCE // self.question.trace.items)
        for start in range(0, len(new), at_once):
            batch = new[start : start + at_once]
            self.runs.update(zip((job.run for job in batch), run_all(batch, self.question.jobs), strict=True))
        return [self.runs[job.run] for job in jobs]
