"""A heap for each user, linked through the pair records: fewest requests first, then least recently used."""

import numpy as np

from pipeline.base.arrays import Index
from pipeline.base.steps import step
from pipeline.simulation.users.pair_index import NO_PAIR

FIELDS = {"count": "i8", "used": "i8", "left": "u4", "right": "u4", "parent": "u4"}


@step
def _meld(pairs: np.ndarray, one: Index, other: Index, parent: Index) -> Index:
    """Merge two heaps down their right spines, swapping children on the way, and return the root."""
    root: Index = NO_PAIR
    while one != NO_PAIR or other != NO_PAIR:
        first, second = pairs[one], pairs[other]
        later = (first["count"], first["used"]) > (second["count"], second["used"])
        if one == NO_PAIR or (other != NO_PAIR and later):
            one, other, first = other, one, second
        first["parent"] = parent
        if root == NO_PAIR:
            root = one
        else:
            pairs[parent]["left"] = one
        if other == NO_PAIR:
            break
        parent, one = one, np.int64(first["right"])
        first["right"] = first["left"]
    return root


@step
def with_pair(pairs: np.ndarray, root: Index, pair: Index) -> Index:
    pairs[pair]["left"] = pairs[pair]["right"] = NO_PAIR
    return _meld(pairs, root, pair, np.int64(NO_PAIR))


@step
def without_pair(pairs: np.ndarray, root: Index, pair: Index) -> Index:
    entry = pairs[pair]
    children = _meld(pairs, np.int64(entry["left"]), np.int64(entry["right"]), np.int64(entry["parent"]))
    if pair == root:
        return children
    parent = pairs[entry["parent"]]
    if parent["left"] == pair:
        parent["left"] = children
    else:
        parent["right"] = children
    return root
