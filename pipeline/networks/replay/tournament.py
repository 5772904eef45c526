"""Tournament trees: the least of a fixed set of keys, kept up to date without a branch to mispredict.

An absent entry has the key infinity. Of equal keys, the first entry's wins.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Index, Ints
from pipeline.base.compiled import inlined

ROOT = 1
_ONE = np.uint64(1)  # unsigned indices spare the check for negative ones


def leaves_for(entries: Ints | int) -> Ints:
    return 2 ** np.ceil(np.log2(np.maximum(entries, 1))).astype(np.int64)


@inlined
def set_key(tree: Floats, base: Index, leaves: Index, entry: Index, key: float) -> None:
    start, node = np.uint64(base), np.uint64(leaves + entry)
    tree[start + node] = key
    while node > _ONE:
        rival = tree[start + (node ^ _ONE)]
        key = key if key < rival else rival
        node >>= _ONE
        tree[start + node] = key


@inlined
def least_entry(tree: Floats, base: Index, leaves: Index) -> Index:
    start, node, least = np.uint64(base), _ONE, tree[base + ROOT]
    while node < np.uint64(leaves):
        node += node
        node += np.uint64(tree[start + node] > least)
    return np.int64(node) - leaves


class Ranking(NamedTuple):
    """A tree for each cache, over the copies that it may store. The least is evicted first."""

    tree: Floats
    base: Ints
    leaves: Ints
    first: Ints


def make_ranking(copies_of_cache: Ints) -> Ranking:
    leaves = leaves_for(copies_of_cache)
    base, first = 2 * (np.cumsum(leaves) - leaves), np.cumsum(copies_of_cache) - copies_of_cache
    return Ranking(np.full(2 * leaves.sum(), np.inf), base, leaves, first)


@inlined
def set_rank(ranking: Ranking, cache: Index, copy: Index, key: float) -> None:
    set_key(ranking.tree, ranking.base[cache], ranking.leaves[cache], copy - ranking.first[cache], key)


@inlined
def rank_of(ranking: Ranking, cache: Index, copy: Index) -> float:
    return ranking.tree[ranking.base[cache] + ranking.leaves[cache] + copy - ranking.first[cache]]


@inlined
def is_empty(ranking: Ranking, cache: Index) -> bool:
    return ranking.tree[ranking.base[cache] + ROOT] == np.inf


@inlined
def lowest(ranking: Ranking, cache: Index) -> Index:
    return ranking.first[cache] + least_entry(ranking.tree, ranking.base[cache], ranking.leaves[cache])
