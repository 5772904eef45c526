"""Fitting the hazard model to the early part of a trace."""

import math
from collections.abc import Sequence

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.base.errors import InputError
from pipeline.base.units import parse_capacity
from pipeline.hazard.ages import life_table
from pipeline.hazard.hazards import fit_classes
from pipeline.hazard.history import GROUP, OPERATION, SIZE
from pipeline.hazard.model import FittedModel
from pipeline.hazard.samples import Samples, draw_samples
from pipeline.hazard.stored import Classifier
from pipeline.traces.chunk import DELETE
from pipeline.traces.store import Trace

MOST_CHOICES = 12
LONGEST_WINDOW = 2**22  # requests
_MOST_GROUPS = 1000
_SAMPLE_KEYS = 500


def train(
    trace: Trace,
    *,
    stop: int,
    in_bytes: bool = False,
    max_age: float | None = None,
    ttl_choices: Sequence[float] | None = None,
    write_prices: Sequence[float] | None = None,
) -> FittedModel:
    """Fit to the rows before `stop`, once for any number of plans.

    `max_age` bounds the age of a served copy, `ttl_choices` are the only lifetimes allowed, and
    `write_prices` has the price of storing under each of them, where an uncached request costs 1.
    """
    if not 1 <= stop <= trace.requests:
        raise InputError(f"The training part must hold 1 to {trace.requests:,} requests, not {stop:,}.")
    if in_bytes:
        trace.resolve(parse_capacity("1B"))
    if max_age is not None and not max_age > 0:
        raise InputError(f"max-age is {max_age:g}. It must be above zero.")
    max_age = math.inf if max_age is None else float(max_age)
    offers = _offers(ttl_choices, write_prices, max_age)
    # Items are forgotten well inside the training part, so that it shows what later traffic will look like.
    window = min(max(stop // 2, 16), LONGEST_WINDOW)
    samples = draw_samples(trace, stop, window)
    span = samples.end - samples.start or 1.0
    wanted = list(offers) or [age for age in [max_age] if age < span]
    tables = (
        life_table(samples.gap, samples.ending, span, wanted),
        life_table(samples.gap_in_requests, samples.ending, stop),
    )
    features = samples.features.copy()
    groups, other_group, features[:, GROUP] = _rank_groups(trace, samples)
    if trace.format_version == 1:  # it does not say which sizes came from later in the log
        features[:, SIZE] = 0
    tree, kinds, (in_seconds, in_requests) = fit_classes(features, tables)
    sizes = samples.size if in_bytes else np.ones(len(features))
    return FittedModel(
        trace=trace,
        classifier=Classifier(tree, window, groups, other_group, float(np.median(samples.size))),
        in_seconds=in_seconds,
        in_requests=in_requests,
        samples=samples,
        kinds=kinds,
        sizes=sizes,
        storable=features[:, OPERATION] != DELETE,
        span=span,
        in_bytes=in_bytes,
        max_age=max_age,
        offers=offers,
        keys=_lately_busy_keys(trace, samples),
    )


def _offers(
    choices: Sequence[float] | None, prices: Sequence[float] | None, max_age: float
) -> dict[float, float | None]:
    """Each allowed lifetime, rising, with its write price if there is one."""
    if prices and len(prices) != len(choices or ()):
        raise InputError("Give one write price for each of the ttl-choices, in the same order.")
    if not choices:
        return {}
    if len(set(choices)) < len(choices) or len(choices) > MOST_CHOICES:
        raise InputError(f"ttl-choices must be different from each other, and at most {MOST_CHOICES}.")
    if not all(0 < choice < math.inf for choice in choices):
        raise InputError("Each of the ttl-choices must be a finite time above zero, such as 5m.")
    if not all(0 <= price < math.inf for price in prices or ()):
        raise InputError("Each write price must be a finite number, zero or more, such as 1.25.")
    if min(choices) > max_age:
        raise InputError("Each of the ttl-choices is longer than max-age. Add a shorter one.")
    price_of = dict(zip(choices, prices or (), strict=False))
    return {float(choice): price_of.get(choice) for choice in sorted(choices) if choice <= max_age}


def _rank_groups(trace: Trace, samples: Samples) -> tuple[dict[str, float], float, Floats]:
    """A group enters the model as its share of repeats: by name, for any other group, and for each sample."""
    if not trace.groups:
        return {}, 0.0, np.zeros(len(samples.item))
    ids, repeats = samples.features[:, GROUP].astype(np.int64), samples.features[:, 0] > 0
    requests, overall = np.bincount(ids), float(repeats.mean())
    busiest = np.argsort(-requests, kind="stable")[:_MOST_GROUPS]
    named = busiest[requests[busiest] >= 20]
    ranks = np.full(len(requests), overall)
    ranks[named] = np.bincount(ids, repeats)[named] / requests[named]
    names = trace.keys("group").gather(named)
    return dict(zip(names, ranks[named].tolist(), strict=True)), overall, ranks[ids]


def _lately_busy_keys(trace: Trace, samples: Samples) -> list[str]:
    """The keys most likely to be in a later log of the same traffic, by which a plan knows one."""
    items, requests = np.unique(samples.item[len(samples.item) * 3 // 4 :], return_counts=True)
    return trace.keys().gather(items[np.argsort(-requests, kind="stable")[:_SAMPLE_KEYS]]).to_list()
