"""The part of fitting that needs every item: fitting the classes, and shrinking thin rows toward them."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.demand import classes
from pipeline.demand.bins import Bins
from pipeline.demand.distributions.distribution import Moments
from pipeline.demand.distributions.registry import DISTRIBUTIONS, EMPIRICAL
from pipeline.demand.histograms import Histograms
from pipeline.demand.likelihood import Observations
from pipeline.demand.models import PARAMETERS
from pipeline.demand.selection import as_lists, select_models
from pipeline.demand.shards import Part, histogram_columns

PRIOR_GAPS = 2.0  # the weight of its class in a thin row's own rate
_PACE_STEPS = 16  # to a factor of e; thin rows that differ by less share a curve
_EXPONENTIAL_SPREAD = np.pi / np.sqrt(6)  # the deviation of the logarithm of an exponential gap


class Classes:
    """`table` has a row for each class and a last one for all gaps. `starts` is where each class begins."""

    def __init__(self, parts: Sequence[Part], bins: Bins, model: str) -> None:
        ended, censored = (
            np.sum([getattr(p, name) for p in parts], axis=0) for name in ("ended", "censored")
        )
        shortest = np.min([part.shortest for part in parts], axis=0)
        self.model = model
        self.evidence = (ended + censored)[: classes.ALL].sum(axis=1)
        self.starts = classes.merge_sparse(self.evidence)
        # A very short trace is better served by all its gaps than by the late ones alone.
        lines = (
            [*self.starts, classes.ALL]
            if self.evidence.sum() >= classes.LEAST_EVIDENCE
            else [classes.ALL] * 2
        )
        merged = (np.add.reduceat(ended, lines), np.add.reduceat(censored, lines))
        counts = Histograms.from_counts(bins, *merged, np.minimum.reduceat(shortest, lines))
        self.spread = Observations.of(counts).moments(counts.shortest).log_spread
        self.table = (
            _with_cautious_tails(select_models(counts, model), counts)
            .hstack(histogram_columns(counts, np.ones(len(lines), bool)))
            .with_columns(
                pl.Series("class", [*classes.class_labels(self.starts), "all"]),
                gaps=counts.gaps.astype(np.int64),
            )
        )

    def shrink(self, rows: pl.DataFrame, recent: Ints) -> pl.DataFrame:
        """Each row's class's model, with its hazard multiplied by the row's own `pace`."""
        index = np.searchsorted(self.starts, classes.class_of(recent), side="right") - 1
        pace = self._pace(rows["requests"].to_numpy(), classes.class_of(recent), index)
        # Regular gaps, such as a poller's, hardly shorten when the hazard is multiplied.
        stretch = pace ** -np.minimum(self.spread / _EXPONENTIAL_SPREAD, 1)[index]
        shrunk = self.table.select("class", "model", *PARAMETERS, "converged")[index].with_columns(
            pl.col("scale", "off_period") * pl.Series(stretch),
            pl.col("on_rate") / pl.Series(stretch),
            pace=pl.when(pl.col("model") == EMPIRICAL).then(pl.Series(pace)),
        )
        if self.model in DISTRIBUTIONS and not DISTRIBUTIONS[self.model].searches_first:
            return shrunk.with_columns(**self._memoryless(rows, index))
        return shrunk

    def _pace(self, requests: Ints, unmerged: Ints, index: Ints) -> Floats:
        """A row's requests against its classmates'. One that is rarer than the rows from which a merged
        class was learned is slowed down as well."""
        typical = np.bincount(unmerged, requests)[unmerged] / np.bincount(unmerged)[unmerged]
        among_peers = np.where(unmerged > 0, np.log((requests + 1) / (typical + 1)), 0.0)
        levels = np.log1p(classes.FLOORS)
        weight, weighted = (np.add.reduceat(self.evidence * each, self.starts) for each in (1, levels))
        rarity = np.minimum(levels[unmerged] - (weighted / np.maximum(weight, 1))[index], 0)
        return np.exp(np.round((among_peers + rarity) * _PACE_STEPS) / _PACE_STEPS)

    def _memoryless(self, rows: pl.DataFrame, index: Ints) -> dict[str, Floats]:
        """Where waits are exponential, a row's gaps and time watched are all there is to know about it."""
        family = DISTRIBUTIONS[self.model]
        gaps, watched = rows["gaps"].to_numpy(), rows["watched"].to_numpy()
        first, second = (self.table[name].to_numpy()[index] for name in family.parameters)
        prior = np.bincount(index, watched)[index] / (np.bincount(index, gaps)[index] + 0.5)
        mean = (watched + PRIOR_GAPS * prior) / (gaps + PRIOR_GAPS)
        mean = np.where((mean > 0) & (rows["requests"].to_numpy() > 0), mean, family.mean(first, second))
        pause = self.table["shortest_gap"].fill_null(0).to_numpy()[index]
        pause = np.minimum(pause, mean * pause / family.mean(first, second))
        guessed = family.guess(Moments(self.table["gaps"].to_numpy()[index], pause, mean, mean, mean))
        return dict(zip(family.parameters, guessed, strict=True))


def _with_cautious_tails(models: pl.DataFrame, counts: Histograms) -> pl.DataFrame:
    """A class is watched for a third of the trace. At greater ages an empirical curve has only a rejected
    model to go by, so its hazard is held to that of all gaps, which were watched throughout."""
    empirical = models["survival"].is_not_null().to_numpy()
    curves = models["survival"].drop_nulls().list.to_array(counts.ended.shape[1]).to_numpy()
    hazard = 1 - curves / np.maximum(np.column_stack([np.ones(len(curves)), curves[:, :-1]]), 1e-300)
    overall = counts.ended[-1] / np.maximum(counts.at_risk[-1], 0.5)
    hazard = np.where(counts.at_risk[empirical] > 0, hazard, np.minimum(hazard, overall))
    return models.with_columns(survival=as_lists((1 - hazard).cumprod(axis=1), empirical))
