"""Replays on equal terms: the same warm-up, the same windows and the same resamples for every policy."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from pipeline.base.bootstrap import WINDOWS
from pipeline.evaluation.question import Question
from pipeline.evaluation.trial import Limit, Trial
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import Job
from pipeline.simulation.runs import Run


@dataclass(frozen=True)
class Contender:
    """A policy with one knob, its capacity, which limits either its peak or its mean occupancy."""

    name: str
    limit: Limit
    job: Callable[[float], Job]


Entry = tuple[Contender, float]


class Replays:
    """Replays each job once, however often it is asked for, and remembers every trial."""

    def __init__(self, question: Question) -> None:
        self.question = question
        self.used: dict[str, Run] = {}
        self._finished: dict[str, Run] = {}
        self._expected: list[Job] = []
        self._trials: dict[tuple[str, float], Trial] = {}

    def expect(self, entries: Iterable[Entry]) -> None:
        """These may be asked for later, so let them share the next read of the trace."""
        self._expected += [self._on_equal_terms(contender.job(capacity)) for contender, capacity in entries]

    def measure(self, entries: Iterable[Entry]) -> list[Trial]:
        asked = list(entries)
        new = {(c.name, capacity): c for c, capacity in asked if (c.name, capacity) not in self._trials}
        jobs = [contender.job(capacity) for (_, capacity), contender in new.items()]
        unit, seed = self.question.unit_name, self.question.seed
        for ((name, capacity), contender), job, run in zip(new.items(), jobs, self.run(jobs), strict=True):
            trial = Trial(name, contender.limit, capacity, unit, job.parameters, job.plan, run, seed)
            self._trials[name, capacity] = trial
        return [self._trials[contender.name, capacity] for contender, capacity in asked]

    def one(self, contender: Contender, capacity: float) -> Trial:
        return self.measure([(contender, capacity)])[0]

    def trials(self, contender: Contender) -> list[Trial]:
        """Those so far, by rising capacity."""
        return [self._trials[key] for key in sorted(self._trials) if key[0] == contender.name]

    def probe(self, job: Job) -> Run:
        """A replay that only steers a search, and is not among the evaluation's runs."""
        return self._finish([job])[0]

    def run(self, jobs: list[Job]) -> list[Run]:
        runs = self._finish(jobs)
        self.used |= {run.row["run"]: run for run in runs}
        return runs

    def _finish(self, jobs: list[Job]) -> list[Run]:
        jobs = list(map(self._on_equal_terms, jobs))
        if any(job.run not in self._finished for job in jobs):
            new = {job.run: job for job in [*jobs, *self._expected] if job.run not in self._finished}
            self._finished.update(zip(new, run_all(list(new.values()), self.question.jobs), strict=True))
            self._expected = []
        return [self._finished[job.run] for job in jobs]

    def _on_equal_terms(self, job: Job) -> Job:
        return replace(job, warmup=self.question.split, windows=WINDOWS)
