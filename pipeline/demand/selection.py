"""Choosing a model for each row of gaps, and measuring how well it fits."""

from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import special

from pipeline.base.arrays import Floats
from pipeline.demand.distributions.registry import DISTRIBUTIONS, EMPIRICAL
from pipeline.demand.fitter import Estimate, estimate
from pipeline.demand.histograms import Histograms
from pipeline.demand.likelihood import Observations, stamped_hazard
from pipeline.demand.models import PARAMETERS

AUTO = "auto"
REJECTED_BELOW = 0.05
TOLERATED_DISTANCE = 0.01  # however many gaps make it significant
CRITERION = (
    "lowest BIC among the parametric models; the empirical hazard where a Kolmogorov-Smirnov test "
    "rejects that one"
)
PRIOR_GAPS = 5  # the weight of the best parametric model within an empirical hazard


class Candidate(NamedTuple):
    model: str
    estimate: Estimate
    bic: Floats


def fit_candidates(counts: Histograms, observed: Observations, models: list[str]) -> list[Candidate]:
    moments = observed.moments(counts.shortest)
    candidates = []
    for model in models:
        found = estimate(DISTRIBUTIONS[model], observed, moments)
        penalty = DISTRIBUTIONS[model].free_parameters * np.log(np.maximum(counts.gaps, 3))
        candidates.append(Candidate(model, found, penalty - 2 * found.log_likelihood))
    return candidates


def select_models(counts: Histograms, asked: str) -> pl.DataFrame:
    """A row for each row of counts. `bic`, `ks_distance` and `p_value` are the best parametric model's."""
    observed = Observations.of(counts)
    candidates = fit_candidates(counts, observed, [asked] if asked in DISTRIBUTIONS else list(DISTRIBUTIONS))
    bic = np.array([candidate.bic for candidate in candidates])
    converged = np.array([candidate.estimate.converged for candidate in candidates])
    winner = np.where(converged | ~converged.any(axis=0), bic, np.inf).argmin(axis=0)
    rows = np.arange(observed.rows)

    distance = np.zeros(observed.rows)
    parameters = {name: np.full(observed.rows, np.nan) for name in PARAMETERS}
    for index, (model, found, _) in enumerate(candidates):
        won = winner == index
        distance[won] = _ks_distance(counts, observed, model, found, won)
        for name, values in zip(DISTRIBUTIONS[model].parameters, found[:2], strict=True):
            parameters[name][won] = values[won]
    p_value = special.kolmogorov(distance * np.sqrt(counts.gaps))

    empirical = (asked == EMPIRICAL) | ((asked == AUTO) & is_rejected(p_value, distance))
    curves = np.empty((empirical.sum(), len(counts.bins.edges)))
    for index, (model, found, _) in enumerate(candidates):
        curves[winner[empirical] == index] = _smoothed(counts, model, found, empirical & (winner == index))
    for values in parameters.values():
        values[empirical] = np.nan
    names = pl.Series([candidate.model for candidate in candidates]).gather(winner)
    return pl.DataFrame(
        {
            "model": names.set(pl.Series(empirical), EMPIRICAL),
            **parameters,
            "bic": bic[winner, rows],
            "ks_distance": distance,
            "p_value": p_value,
            "converged": converged[winner, rows] | empirical,
            "survival": as_lists(curves, empirical),
        },
        nan_to_null=True,
    )


def is_rejected(p_value: Floats, distance: Floats) -> np.ndarray:
    return (p_value < REJECTED_BELOW) & (distance > TOLERATED_DISTANCE)


def as_lists(matrix: Floats, wanted: np.ndarray) -> pl.Series:
    """A list column that holds the lines of `matrix` in the `wanted` rows, and null in the others."""
    lists = pl.Series(matrix.astype(float)).cast(pl.List(pl.Float64))
    return lists.gather(pl.Series(np.maximum(wanted.cumsum() - 1, 0)).set(pl.Series(~wanted), None))


def _ks_distance(
    counts: Histograms, observed: Observations, model: str, found: Estimate, rows: np.ndarray
) -> Floats:
    """The widest gap between a model and Kaplan-Meier, which lies at an edge of an occupied bin.

    Ages that more gaps were censored before than reached are left out: Kaplan-Meier is mostly noise there.
    """
    points = observed.select(rows)
    with np.errstate(all="ignore"):
        modelled = np.exp(-points.hazards(DISTRIBUTIONS[model], found.first[rows], found.second[rows]))
    cells = np.flatnonzero(rows)[points.row], counts.bins.locate(points.age)
    seen = counts.survival[cells]
    at_edge = (points.censored == 0) & (points.age > 0) & counts.well_watched[cells]
    distance = np.zeros(points.rows)
    np.maximum.at(distance, points.row[at_edge], np.abs(seen - modelled)[at_edge])
    return distance


def _smoothed(counts: Histograms, model: str, found: Estimate, rows: np.ndarray) -> Floats:
    """Kaplan-Meier plus a few gaps from the model, which also carries it beyond the longest one seen."""
    parameters = found.first[rows, None], found.second[rows, None]
    with np.errstate(all="ignore"):
        hazard = stamped_hazard(DISTRIBUTIONS[model], counts.bins.edges, *parameters, counts.bins.tick)
    reaching = PRIOR_GAPS * np.exp(-np.maximum.accumulate(hazard, axis=1))
    ending = -np.diff(reaching, axis=1, prepend=PRIOR_GAPS)
    at_risk = counts.at_risk[rows] + reaching + ending
    return (1 - np.minimum((counts.ended[rows] + ending) / np.maximum(at_risk, 1e-300), 1)).cumprod(axis=1)
