"""Classes of keys, by the words that they start with."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.base.arrays import Flags

MOST_PREFIXES = 64
_SAMPLE = 20_000
_DEPTH = 4
_MOST_CHILDREN = 20  # more than that are names or ids, and not kinds of key
# A word and its separator, after a database or a version such as Django's `:1:`.
_PART = r"(?:\[[0-9]+\] )?(?::[0-9]{1,2}:)?[A-Za-z{_][A-Za-z_{}-]{0,30}[0-9]?[:/|.#_-]"


class Prefixes(NamedTuple):
    """The first name is empty, and stands for the keys that have none of the others."""

    names: tuple[str, ...]
    of_item: Flags


def find_prefixes(keys: pl.Series) -> Prefixes:
    sample = keys.gather_every(max(len(keys) // _SAMPLE, 1))
    counts = sorted(_split("", sample, _DEPTH).items(), key=lambda named: (-named[1], named[0]))
    return classify(keys, [name for name, _ in counts if name][: MOST_PREFIXES - 1])


def classify(keys: pl.Series, prefixes: list[str]) -> Prefixes:
    """A key belongs to the longest of the prefixes that it starts with."""
    names = ("", *prefixes)
    if not prefixes:
        return Prefixes(names, np.zeros(len(keys), np.uint8))
    longest_first = sorted(names, key=len, reverse=True)
    pattern = "|".join(re.sub(r"([\\.+*?()|\[\]{}^$])", r"\\\1", name) for name in longest_first)
    found = keys.str.extract(f"^(?:{pattern})", 0).cast(pl.Enum(names))
    return Prefixes(names, found.to_physical().to_numpy().astype(np.uint8))


def label(prefix: str) -> str:
    return prefix or "(other keys)"


def _split(prefix: str, rests: pl.Series, depth: int) -> dict[str, int]:
    """The number of keys under each prefix at or below this one. `rests` are what follows it in each key."""
    parts = rests.str.extract(f"^{_PART}", 0)
    children = parts.drop_nulls().value_counts(sort=True).rows() if depth else []
    if prefix and (len(children) > _MOST_CHILDREN or any(count < 2 for _, count in children)):
        children = []
    found = {prefix: len(rests)}
    for part, count in children[:MOST_PREFIXES]:
        found[prefix] -= count
        found |= _split(prefix + part, rests.filter(parts == part).str.strip_prefix(part), depth - 1)
    return {name: count for name, count in found.items() if count}
