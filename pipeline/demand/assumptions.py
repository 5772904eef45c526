"""Tests of what the models assume: that a row's gaps are independent and alike, and that it goes OFF."""

from typing import Any

import numpy as np
import polars as pl
from scipy import special

from pipeline.base.arrays import Floats
from pipeline.demand.histograms import Histograms

SIGNIFICANCE = 0.01
NOTABLE_CORRELATION = 0.05
NOTABLE_SHARE = 0.1  # of the tested requests
NOTABLE_PAUSE = 0.02  # of the mean gap
SHORT_GAP = 0.1  # of the mean gap
_MOST_TIES = 0.2  # beyond this, rounding itself makes neighbouring gaps depend on each other
_LEAST_GAPS = 10


def check_rows(counts: Histograms, sequence: np.ndarray, pooled_users: bool) -> pl.DataFrame:
    """For each busy row, the evidence about renewal and about an OFF period."""
    with np.errstate(all="ignore"):
        return pl.DataFrame(_renewal(counts, sequence, pooled_users) | _off_period(counts), nan_to_null=True)


def _renewal(counts: Histograms, sequence: np.ndarray, pooled_users: bool) -> dict[str, Floats]:
    """Whether the logarithm of a gap follows that of the one before, or shifts in the late third."""
    gaps, pairs, late = counts.gaps, sequence["pairs"], sequence["late"]
    places = np.arange(counts.ended.shape[1])
    mean = counts.ended @ places / gaps
    variance = counts.ended @ places**2 / gaps - mean**2
    covariance = (sequence["pair_product"] - mean * sequence["pair_sum"]) / pairs + mean**2
    correlation = covariance / variance + 1 / gaps
    shift = (sequence["late_sum"] - late * mean) / np.sqrt(variance * late * (1 - late / gaps))
    # Among many users' short streams, the end of the trace alone would make late gaps look shorter.
    comparable = (np.minimum(late, gaps - late) >= _LEAST_GAPS) & (not pooled_users)
    deviations = np.maximum(np.abs(correlation) * np.sqrt(pairs), np.where(comparable, np.abs(shift), 0))
    ties = counts.ended[:, 0] / gaps * (counts.bins.tick > 0)
    tested = (pairs >= _LEAST_GAPS) & (variance > 1) & (ties < _MOST_TIES)
    return {
        "lag_correlation": np.where(tested, np.clip(correlation, -1, 1), np.nan),
        "renewal_p_value": np.where(tested, np.minimum(4 * special.ndtr(-deviations), 1), np.nan),
    }


def _off_period(counts: Histograms) -> dict[str, Floats]:
    """How unlikely the shortest gap is for Poisson requests, and how short gaps compare with theirs."""
    bins, gaps = counts.bins, counts.gaps
    ended_time = (counts.ended * bins.middles).sum(axis=1)
    rate = gaps / (ended_time + (counts.censored * counts.censored_age).sum(axis=1))
    streams = gaps + counts.censored.sum(axis=1)
    quiet = np.maximum(counts.shortest - bins.shortest_resolved, 0)
    short = bins.locate(SHORT_GAP * ended_time / gaps)
    ended_early = 1 - counts.survival[np.arange(len(gaps)), short]
    ratio = ended_early / -np.expm1(-rate * bins.edges[short])
    return {
        "off_share": np.minimum(rate * quiet, 1),
        "off_p_value": np.exp(-streams * rate * quiet),
        "short_gap_ratio": np.where(short > 0, ratio, np.where(ratio > 1, ratio, np.nan)),
    }


def renewal_verdict(rows: pl.DataFrame) -> dict[str, Any]:
    """It fails if rows that fail alone carry a notable share of the requests, or all lean the same way."""
    tested = rows.drop_nulls("renewal_p_value")
    if not tested.height:
        return {"verdict": "untested", "tested": 0}
    requests, correlation = tested["requests"].to_numpy(), tested["lag_correlation"].to_numpy()
    weight = requests / requests.sum()
    failing = tested["renewal_p_value"].to_numpy() < SIGNIFICANCE / tested.height
    mean, share = float((weight * correlation).sum()), float(weight[failing].sum())
    leaning = abs(mean) > max(NOTABLE_CORRELATION, 4 / np.sqrt(requests.sum()))
    return {
        "verdict": "fails" if leaning or share >= NOTABLE_SHARE else "holds",
        "tested": tested.height,
        "failing": int(failing.sum()),
        "failing_share": share,
        "lag_correlation": mean,
    }


def off_period_verdict(rows: pl.DataFrame) -> dict[str, Any]:
    """Present if most requests are for rows with a significant pause; partial if short gaps are only rare."""
    tested = rows.drop_nulls("off_p_value")
    if not tested.height:
        return {"verdict": "untested", "tested": 0}
    requests = tested["requests"].to_numpy()
    pausing = ((tested["off_p_value"] < SIGNIFICANCE) & (tested["off_share"] >= NOTABLE_PAUSE)).to_numpy()
    share = float(requests[pausing].sum() / requests.sum())
    resolved = tested.drop_nulls("short_gap_ratio")
    ratios, weights = resolved["short_gap_ratio"].to_numpy(), resolved["requests"].to_numpy()
    ratio = float(np.quantile(ratios, 0.5, weights=weights, method="inverted_cdf")) if len(ratios) else None
    rare = ratio is not None and ratio < 0.5 and weights.sum() >= 200
    return {
        "verdict": "present" if share > 0.5 else "partial" if rare or share > 0.2 else "absent",
        "tested": tested.height,
        "pausing": int(pausing.sum()),
        "pausing_share": share,
        "short_gap_ratio": ratio,
    }
