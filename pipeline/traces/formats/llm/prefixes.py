"""One id for each distinct prefix: two blocks are the same only if their hashes, and all before them, are."""

import numpy as np
import polars as pl

from pipeline.base.arrays import Ids, Index, Ints
from pipeline.base.compiled import kernel
from pipeline.traces.codebook import Codebook

_PARENT, _HASH = 0, 1
_ESCAPES = {"%": "%25", "@": "%40", "#": "%23"}


class Prefixes:
    """A tree of blocks, whose nodes count up from 0. A first block's parent is its scope, below 0."""

    def __init__(self) -> None:
        self.hashes = Codebook()
        self.scopes: dict[str, int] = {"": -1}
        self.nodes = np.zeros((0, 2), np.int32)
        self.slots = np.zeros(0, np.int32)  # a hash table of nodes, each plus one
        self.count = 0

    def own_scope(self, name: str) -> str:
        """A name, like `name`, for ids that mean nothing outside one file."""
        scope = name if name not in self.scopes else f"{name} ({len(self.scopes)})"
        if scope in self.scopes:
            return self.own_scope(scope)
        self.scopes[scope] = -1 - len(self.scopes)
        return scope

    def add(self, hashes: pl.Series, lengths: Ints, scope: str) -> Ints:
        """The last node of each call, whose `lengths` say how many of the `hashes` are its own."""
        most = self.count + len(hashes)
        if most > len(self.nodes):
            self.nodes = np.resize(self.nodes, (2 * most, 2))
            self.slots = np.zeros(2 ** (3 * most).bit_length(), np.int32)
            _index(self.nodes, self.count, self.slots)
        codes, leaves = self.hashes.codes(hashes).to_numpy(), np.empty(len(lengths), np.int64)
        self.count = _descend(codes, lengths, self.scopes[scope], self.nodes, self.count, self.slots, leaves)
        return leaves

    def paths(self, leaves: Ints, lengths: Ints) -> Ints:
        """Every node of each call, from its first."""
        return _paths(self.nodes, leaves, lengths)

    def keys(self) -> pl.Series:
        """Each node's hash; then `@scope` if local, and `#2` for a second prefix that ends in that hash."""
        parents, codes = self.nodes[: self.count].T
        roots = np.where(parents < 0, np.arange(self.count), parents)
        while (parents[roots] >= 0).any():
            roots = roots[roots]
        suffixes = "@" + pl.Series(list(self.scopes)).str.replace_many(_ESCAPES)
        hashes = self.hashes.keys().str.replace_many(_ESCAPES)
        named = hashes.gather(codes) + suffixes.scatter(0, "").gather(-1 - parents[roots])
        key, again = pl.first(), pl.first().is_first_distinct().not_()
        if not named.to_frame().select(again.any()).item():
            return named
        numbered = pl.format("{}#{}", key, key.cum_count().over(key))
        return named.to_frame().select(pl.when(again).then(numbered).otherwise(key)).to_series()


@kernel
def _slot_of(parent: Index, code: Index, nodes: np.ndarray, slots: np.ndarray) -> Index:
    """The slot that holds this child, or the free one where it belongs."""
    mask = len(slots) - 1
    slot = ((parent * 0x9E3779B1 + code) * 0x2545F4914F6CDD1D >> 29) & mask
    while slots[slot] and (
        nodes[slots[slot] - 1, _PARENT] != parent or nodes[slots[slot] - 1, _HASH] != code
    ):
        slot = (slot + 1) & mask
    return slot


@kernel
def _index(nodes: np.ndarray, count: int, slots: np.ndarray) -> None:
    for node in range(count):
        slots[_slot_of(np.int64(nodes[node, _PARENT]), np.int64(nodes[node, _HASH]), nodes, slots)] = node + 1


@kernel
def _descend(
    codes: Ids, lengths: Ints, root: int, nodes: np.ndarray, count: int, slots: np.ndarray, leaves: Ints
) -> int:
    """Follow each call from the root, adding what is new. Returns the new count of nodes."""
    row = 0
    for call in range(len(lengths)):
        node = root
        for _ in range(lengths[call]):
            code, following = np.int64(codes[row]), node + 1
            row += 1
            # Most blocks were added right after their parent, which saves the search.
            if (
                0 < following < count
                and nodes[following, _PARENT] == node
                and nodes[following, _HASH] == code
            ):
                node = following
                continue
            slot = _slot_of(node, code, nodes, slots)
            if not slots[slot]:
                nodes[count, _PARENT], nodes[count, _HASH] = node, code
                count += 1
                slots[slot] = count
            node = slots[slot] - 1
        leaves[call] = node
    return count


@kernel
def _paths(nodes: np.ndarray, leaves: Ints, lengths: Ints) -> Ints:
    paths, end = np.empty(lengths.sum(), np.int64), 0
    for call in range(len(leaves)):
        end += lengths[call]
        paths[end - 1] = leaves[call]
        for row in range(end - 1, end - lengths[call], -1):
            paths[row - 1] = nodes[paths[row], _PARENT]
    return paths
