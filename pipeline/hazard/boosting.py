"""The hazard of each request at each age, by gradient boosting on the censored likelihood.

The log odds of a request in an age bin are the bin's own, plus a curve through a few knots. Trees move the
knots, so a split may act on short ages, long ones or both, but never on one noisy bin.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import block_diag

from pipeline.base.arrays import Floats, Ints
from pipeline.hazard.ages import AGE_BINS, LifeTable
from pipeline.hazard.trees import find_leaves, grow_tree, sum_by_leaf

_KNOTS = 6
_STEP = 0.25
_FEW_ROWS = 12_000  # below this, half as many trees with twice the step fit as well
_LEAVES = 8
_LEAST_ROWS = 30
_SHRINKAGE = 20.0
_BLOCK_ROWS = 256


class Booster:
    """Fits the life tables of several clocks at once, side by side. `knots` holds every row's fit so far."""

    def __init__(self, binned: np.ndarray, tables: Sequence[LifeTable]) -> None:
        self.binned, self.stride = binned, 2 if len(binned) < _FEW_ROWS else 1
        self.asked = np.hstack([table.asked for table in tables])
        self.at_risk = np.hstack([table.at_risk for table in tables])
        at_risk = self.at_risk.sum(axis=0, dtype=float)
        pooled = np.where(at_risk > 0, (self.asked.sum(axis=0) + 0.5) / (at_risk + 20), 1e-6)
        self.pooled = np.log(pooled / (1 - pooled)).astype(np.float32)
        hats = np.maximum(0, 1 - abs(np.linspace(0, _KNOTS - 1, AGE_BINS)[:, None] - np.arange(_KNOTS)))
        self.basis = block_diag(*[hats] * len(tables)).astype(np.float32)
        self.knots = np.zeros((len(binned), self.basis.shape[1]), np.float32)

    def hazards(self, rows: Ints | slice = slice(None)) -> np.ndarray:
        curves = _product(self.knots[rows], self.basis.T)
        return 1 / (1 + np.exp(-np.clip(self.pooled + curves, -15, 15)))

    def by_knot(self, by_bin: np.ndarray) -> np.ndarray:
        return _product(by_bin, self.basis)

    def losses(self, rows: Ints) -> Floats:
        """Each row's negative log likelihood."""
        hazards = self.hazards(rows)
        likelihoods = np.where(self.asked[rows], hazards, 1 - hazards)
        return -(self.at_risk[rows] * np.log(likelihoods)).sum(axis=1, dtype=float)

    def rounds(self, count: int, usable: Ints, stop: int, most_rows: int) -> Iterator[int]:
        """Start afresh and add `count` trees, each fitted to some rows before `stop`. Yields after each."""
        random = np.random.default_rng(0)
        self.knots[:] = 0
        for done in range(1, count + 1):
            rows = np.sort(random.choice(stop, min(most_rows, (stop + 1) // 2), replace=False))
            self._add_tree(rows, np.sort(random.choice(usable, (len(usable) + 1) // 2, replace=False)))
            yield done

    def _add_tree(self, rows: Ints, usable: Ints) -> None:
        hazards = self.hazards(rows)
        expected = self.at_risk[rows] * hazards
        gradients, weights = self.by_knot(self.asked[rows] - expected), self.by_knot(expected * (1 - hazards))
        tree = grow_tree(
            self.binned[rows],
            gradients,
            weights,
            usable,
            leaves=_LEAVES,
            least_rows=_LEAST_ROWS,
            shrinkage=_SHRINKAGE,
        )
        leaves = find_leaves(tree, self.binned)
        gradients, weights = (sum_by_leaf(leaves[rows], part, _LEAVES) for part in (gradients, weights))
        steps = _STEP * self.stride * np.clip(gradients / (weights + _SHRINKAGE), -3, 3)
        self.knots += steps.astype(np.float32).take(leaves, axis=0)


def _product(rows: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """`rows @ basis`, in blocks too small for BLAS to use threads, which crawl on a busy machine."""
    product = np.empty((len(rows), basis.shape[1]), np.float32)
    for start in range(0, len(rows), _BLOCK_ROWS):
        np.matmul(rows[start : start + _BLOCK_ROWS], basis, out=product[start : start + _BLOCK_ROWS])
    return product
