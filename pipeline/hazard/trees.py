"""Regression trees with a vector in each leaf, grown best split first on histograms of binned features."""

import heapq

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.hazard.classes import Tree

BINS = 48


def bin_features(features: Floats) -> tuple[np.ndarray, list[Floats]]:
    """Each value's bin, and the bins' upper edges: quantiles of all values, and of the distinct ones."""
    binned, edges = np.empty(features.shape, np.uint8), []
    shares = np.arange(1, BINS // 2) / (BINS // 2)
    for index, column in enumerate(features.T):
        ordered = np.sort(column)
        distinct = np.unique(ordered)
        picks = [values[(shares * len(values)).astype(int)] for values in (ordered, distinct)]
        edges.append(np.unique(np.concatenate([*picks, distinct[-2:-1]])))
        binned[:, index] = np.searchsorted(edges[-1], column)
    return binned, edges


def grow_tree(
    binned: np.ndarray,
    gradients: np.ndarray,
    weights: np.ndarray,
    usable: Ints,
    *,
    leaves: int,
    least_rows: int,
    shrinkage: float,
) -> Tree:
    """A tree whose cuts are bin numbers. Only the `usable` features are split."""
    sums = np.hstack([gradients, weights, np.ones((len(binned), 1))], dtype=np.float32)
    feature, cut, child = [-1], [0], [0]
    waiting: list[tuple[float, int, int, int, Ints, np.ndarray]] = []

    def offer(node: int, rows: Ints, histogram: np.ndarray) -> None:
        gain, place, at = _best_split(histogram, least_rows, shrinkage)
        if gain > 0:
            heapq.heappush(waiting, (-gain, node, usable[place], at, rows, histogram))

    everyone = np.arange(len(binned))
    offer(0, everyone, _histogram(binned, sums, everyone, usable))
    while waiting and len(feature) < 2 * leaves - 1:
        _, node, by, at, rows, histogram = heapq.heappop(waiting)
        feature[node], cut[node], child[node] = by, at, len(feature)
        feature, cut, child = [*feature, -1, -1], [*cut, 0, 0], [*child, 0, 0]
        above = binned[rows, by] > at
        sides = rows[~above], rows[above]
        fewer = int(len(sides[1]) < len(sides[0]))
        counted = _histogram(binned, sums, sides[fewer], usable)
        offer(child[node] + fewer, sides[fewer], counted)
        offer(child[node] + 1 - fewer, sides[1 - fewer], histogram - counted)
    tree = Tree(np.array(feature), np.array(cut), np.array(child))
    tree.child[tree.feature < 0] = np.arange((len(feature) + 1) // 2)
    return tree


@kernel
def _histogram(binned: np.ndarray, sums: np.ndarray, rows: Ints, usable: Ints) -> np.ndarray:
    histogram = np.zeros((len(usable), BINS, sums.shape[1]))
    for row in rows:
        for place in range(len(usable)):
            at = binned[row, usable[place]]
            for column in range(sums.shape[1]):
                histogram[place, at, column] += sums[row, column]
    return histogram


@kernel
def _best_split(histogram: np.ndarray, least_rows: int, shrinkage: float) -> tuple[float, int, int]:
    """The split that most raises the sum of gradient² / (weight + shrinkage) over both sides."""
    columns = histogram.shape[2]
    outputs = columns // 2
    whole, low = np.zeros(columns), np.zeros(columns)
    for at in range(BINS):
        for column in range(columns):
            whole[column] += histogram[0, at, column]
    unsplit = 1e-6
    for output in range(outputs):
        unsplit += whole[output] ** 2 / (whole[outputs + output] + shrinkage)
    best, best_place, best_at = unsplit, 0, 0
    for place in range(len(histogram)):
        low[:] = 0.0
        for at in range(BINS):
            if histogram[place, at, -1] == 0:
                continue
            for column in range(columns):
                low[column] += histogram[place, at, column]
            if min(low[-1], whole[-1] - low[-1]) < least_rows:
                continue
            score = 0.0
            for output in range(outputs):
                gradient, weight = low[output], low[outputs + output]
                score += gradient**2 / (weight + shrinkage)
                score += (whole[output] - gradient) ** 2 / (whole[outputs + output] - weight + shrinkage)
            if score > best:
                best, best_place, best_at = score, place, at
    return best - unsplit, best_place, best_at


@kernel
def find_leaves(tree: Tree, binned: np.ndarray) -> Ints:
    feature, cut, child = tree
    leaves = np.empty(len(binned), np.int64)
    for row in range(len(binned)):
        node = 0
        while feature[node] >= 0:
            node = child[node] + (binned[row, feature[node]] > cut[node])
        leaves[row] = child[node]
    return leaves


@kernel
def sum_by_leaf(leaves: Ints, values: np.ndarray, count: int) -> Floats:
    totals = np.zeros((count, values.shape[1]))
    for row in range(len(leaves)):
        for column in range(values.shape[1]):
            totals[leaves[row], column] += values[row, column]
    return totals
