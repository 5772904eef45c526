"""A trace's URLs as cache keys, each in its class. Many candidate settings share the work of matching."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.base.arrays import Ints
from pipeline.rules.classes import UrlClass, places_of, subjects_of
from pipeline.rules.patterns import literal
from pipeline.traces.slices import SLICE_SUFFIX
from pipeline.traces.store import Trace

DANGLING = r"[?&]\z"


class CacheKeys(NamedTuple):
    """`of_item` gives each item's key, and `text` spells each key."""

    of_item: Ints
    text: pl.Series


def ignoring_expression(names: Sequence[str]) -> str:
    """Matches a URL that has one of these parameters. Its two groups are the URL without the first such."""
    return rf"^([^?]*\?(?:.*?&)??)(?:{'|'.join(map(literal, names))})(?:=[^&]*)?(?:&|\z)(.*)"


def without_parameters(urls: pl.Series, names: Sequence[str]) -> pl.Series:
    """As the exports do it. nginx has no loops, so they take out as many parameters as there are names."""
    slices = urls.str.extract(SLICE_SUFFIX, 0).fill_null("")
    urls = urls.str.replace(SLICE_SUFFIX, "")
    for _ in names:
        urls = urls.str.replace(ignoring_expression(names), "${1}${2}")
    return urls.str.replace(DANGLING, "") + slices


class Urls:
    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        self.keys = lru_cache(4)(self._keys)
        self.places = lru_cache(8)(self._places)
        self._subjects = lru_cache(2)(lambda ignored: subjects_of(self.keys(ignored).text))

    def _keys(self, ignored: tuple[str, ...]) -> CacheKeys:
        if not ignored:
            return CacheKeys(np.arange(self.trace.items), self.trace.keys())
        urls = without_parameters(self.keys(()).text, ignored)
        return CacheKeys(urls.rank("dense").to_numpy().astype(np.int64) - 1, urls.unique().sort())

    def _places(self, classes: tuple[UrlClass, ...], ignored: tuple[str, ...]) -> Ints:
        """For each key, the place of its class."""
        if len(classes) == 1:
            return np.zeros(len(self.keys(ignored).text), np.int64)
        return places_of(classes, self._subjects(ignored))

    @cached_property
    def longest(self) -> Ints:
        """Each item's greatest size. It only says how many slices to make room for."""
        longest = np.zeros(self.trace.items, np.int64)
        for chunk in self.trace.chunks(("size",)):
            if len(chunk.size):
                np.maximum.at(longest, chunk.item, chunk.size)
        return longest
