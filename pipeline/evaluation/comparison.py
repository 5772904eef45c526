"""All the replays of an evaluation, and the figures that the advice rests on."""

from dataclasses import dataclass

from pipeline.base.errors import InputError
from pipeline.evaluation import sizing
from pipeline.evaluation.bench import Bench, Contender, Trial
from pipeline.evaluation.contenders import Contenders
from pipeline.evaluation.lifetime_prices import Offer, price_lifetimes
from pipeline.evaluation.question import Question
from pipeline.evaluation.sizing import Bill, Need

CURVE_SIZES = ("0.1%", "0.3%", "1%", "3%", "10%", "30%", "100%")
USUAL_SIZES = ("1%", "3%", "10%")
_EQUAL_MEMORY = 1.05


@dataclass(frozen=True)
class Standings:
    """Every policy at one budget. `fixed_ttl` has the mean memory that `fitted` really used."""

    budget: float
    fitted: Trial
    fixed_ttl: Trial
    capped: Trial
    lru: Trial
    rivals: list[Trial]  # best first
    belady: Trial

    @property
    def fixed_size(self) -> list[Trial]:
        return sorted([*self.rivals, self.capped], key=lambda trial: -trial.hit_ratio.value)

    @property
    def choice(self) -> Trial:
        """For a fixed size: the best policy, unless a simpler one ties with it."""
        best = self.fixed_size[0]
        simplest_first = (self.lru, self.rivals[0], best)
        return next(trial for trial in simplest_first if (best.hit_ratio - trial.hit_ratio).is_noise)

    @property
    def trials(self) -> list[Trial]:
        return [self.fitted, self.fixed_ttl, *self.fixed_size, self.belady]


@dataclass(frozen=True)
class Comparison:
    """`focus` is the advised size, and `basis` says how it was chosen."""

    question: Question
    bench: Bench
    contenders: Contenders
    grid: list[float]  # the budgets that every contender was replayed at
    sizes: list[Standings]
    focus: Standings
    basis: str  # given, cheapest, target, current or knee
    rules: Trial
    fitted_like_rules: Trial  # the full plan at the mean memory that the rules used
    fitted_like_fixed: Trial  # the full plan at the mean memory that the fixed TTL used
    lru_like_fitted: Need  # LRU at the hit ratio of fitted-ttl
    current: Trial | None
    needs: list[Need]
    bills: list[Bill]
    offers: list[Offer]

    @property
    def bills_with_current(self) -> list[Bill]:
        prices = self.question.prices
        return [*self.bills, sizing.bill(self.current, prices)] if self.current and prices else self.bills

    @property
    def best_possible(self) -> float:
        return self.contenders.timer_curves.best_possible


def compare(question: Question) -> Comparison:
    bench = Bench(question)
    contenders = Contenders(bench)
    grid = sorted({question.amount(size) for size in CURVE_SIZES} | set(question.capacities))
    bench.measure(
        (contender, budget) for budget in grid for contender in [*contenders.online, contenders.belady]
    )
    if not bench.one(contenders.lru, grid[0]).run.row["requests"]:
        raise InputError(
            f"The late part of {question.trace.name} has only sets and deletes. Give a log with reads."
        )

    target, prices = question.target_hit_ratio, question.prices
    needs = sizing.least_memory(bench, contenders.online, target) if target else []
    needs.sort(key=lambda need: need.memory.value if need.memory else float("inf"))
    bills = sizing.cheapest(bench, contenders.online, prices) if prices else []
    current = _current(bench)
    basis, budget = _focus(bench, contenders, grid, needs, bills, current)

    listed = question.capacities or sorted({question.amount(size) for size in USUAL_SIZES} | {budget})
    sizes = {size: _standings(bench, contenders, size) for size in listed}
    focus = sizes[budget]
    rules = bench.one(contenders.rules, budget)
    alike = equal_memory(focus.fitted.mean.value, focus.fixed_ttl.mean.value)
    return Comparison(
        question=question,
        bench=bench,
        contenders=contenders,
        grid=grid,
        sizes=list(sizes.values()),
        focus=focus,
        basis=basis,
        rules=rules,
        fitted_like_rules=bench.one(contenders.fitted, _used(rules)),
        fitted_like_fixed=focus.fitted if alike else bench.one(contenders.fitted, _used(focus.fixed_ttl)),
        lru_like_fitted=sizing.least_memory(bench, [contenders.lru], focus.fitted.hit_ratio.value)[0],
        current=current,
        needs=needs,
        bills=bills,
        offers=price_lifetimes(bench, contenders) if question.write_prices else [],
    )


def equal_memory(one: float, other: float) -> bool:
    """Close enough for two runs' hit ratios to be compared."""
    return max(one, other) <= _EQUAL_MEMORY * min(one, other)


def _used(trial: Trial) -> float:
    return trial.mean.value or trial.budget


def _current(bench: Bench) -> Trial | None:
    job = bench.question.current
    if job is None:
        return None
    limit = "peak" if job.capacity else "mean"
    budget = job.capacity or bench.replay([job])[0].row["mean_occupancy"]
    return bench.one(Contender("current", limit, lambda _: job), budget)  # type: ignore[arg-type]


def _focus(
    bench: Bench,
    contenders: Contenders,
    grid: list[float],
    needs: list[Need],
    bills: list[Bill],
    current: Trial | None,
) -> tuple[str, float]:
    """The advised size is that of a cache of fixed size, which every kind of server can be given."""
    given = bench.question.capacities
    if not given:
        if bills:
            return "cheapest", next(b.trial.budget for b in bills if b.trial.contender.limit == "peak")
        if reached := [need.trial for need in needs if need.trial and need.contender.limit == "peak"]:
            return "target", reached[0].budget
        if current:
            return "current", float(max(1, round(current.budget)))
    knee = sizing.knee(bench, contenders.fixed_size, grid)
    return ("given", next((size for size in given if size >= knee), given[-1])) if given else ("knee", knee)


def _standings(bench: Bench, contenders: Contenders, budget: float) -> Standings:
    entrants = [contenders.fitted, contenders.capped, contenders.belady, *contenders.rivals]
    fitted, capped, belady, *rivals = bench.measure((contender, budget) for contender in entrants)
    ranked = sorted(rivals, key=lambda trial: -trial.hit_ratio.value)
    return Standings(
        budget, fitted, bench.one(contenders.fixed_ttl, _used(fitted)), capped, rivals[0], ranked, belady
    )
