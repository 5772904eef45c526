"""Classes of URLs, which a twin, nginx and Varnish all tell apart in the same two steps.

`KIND_TESTS` give an address its kind. Then the first class whose expression matches `kind:address` takes it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pipeline.base.arrays import Ints
from pipeline.rules.kinds import DEFAULT_KIND, KIND_TESTS, KINDS
from pipeline.rules.patterns import MAX_PATTERN_BYTES, addresses_of, as_urls, literal, split_keys

EVERY_KIND = "other"


class UrlClass(NamedTuple):
    """The URLs of a kind that meet each condition given. `UrlClass()` takes every URL.

    `prefix` starts with `/` for any host, or else with a host. If `exact`, it is the whole path, with the
    query if it has one. `query` says whether there must be a query, or must not.
    """

    kind: str = EVERY_KIND
    prefix: str = ""
    exact: bool = False
    extension: str = ""
    query: bool | None = None

    @classmethod
    def from_json(cls, stored: Any) -> "UrlClass":
        """Reads what `_asdict` gave. Raises TypeError or ValueError if it is not a class."""
        found = cls(**stored)
        texts = (found.prefix, found.extension)
        if found.kind not in (*KINDS, EVERY_KIND) or not isinstance(found.query, bool | None):
            raise ValueError("a class has an unknown kind or condition")
        if not all(isinstance(text, str) and len(text.encode()) <= MAX_PATTERN_BYTES for text in texts):
            raise ValueError(f"a class's pattern is not a text of at most {MAX_PATTERN_BYTES} bytes")
        return found

    @property
    def shared(self) -> bool:
        """Whether it is served from the cache in spite of cookies."""
        return self.kind in KINDS and KINDS[self.kind].shared

    @property
    def label(self) -> str:
        """Such as `static /assets/*.css`. It holds text from the log, which a config must not take raw."""
        path = self.prefix if self.exact else f"{self.prefix}*{self.extension}"
        if path == "*":
            return self.kind + {None: "", True: " with a query", False: " without a query"}[self.query]
        bare = "" if self.exact else " without a query"
        return f"{self.kind} {path}" + {None: "", True: "?*", False: bare}[self.query]

    def expression(self, over_bytes: bool = False) -> str:
        """A regular expression for `kind:address`. It holds no quote, space or semicolon."""
        start = "^[a-z]+:" if self.kind == EVERY_KIND else f"^{self.kind}:"
        start += "[^/]*" * self.prefix.startswith("/") + literal(self.prefix, over_bytes)
        if self.exact and "?" in self.prefix:
            return rf"{start}\z"
        if not self.exact and not self.extension and self.query is None:
            return start
        rest = "" if self.exact else f"[^?]*{literal(self.extension, over_bytes)}"
        return start + rest + {None: r"(?:\?|\z)", True: r"\?", False: r"\z"}[self.query]


def kinds_of(addresses: pl.Series) -> pl.Series:
    def matches(part: str) -> pl.Expr:
        return pl.col("address").str.contains(f"(?i)^(?:{part})")

    kinds = (
        pl.when(*map(matches, test.needs), *(~matches(part) for part in test.forbids)).then(pl.lit(test.kind))
        for test in KIND_TESTS
    )
    return addresses.to_frame("address").select(kind=pl.coalesce(*kinds, pl.lit(DEFAULT_KIND))).to_series()


def split_urls(keys: pl.Series) -> pl.DataFrame:
    """The `host` and `path` of each URL."""
    return split_keys(as_urls(keys))


def subjects_of(keys: pl.Series) -> pl.Series:
    """Each key as `kind:address`, the text that classes match."""
    addresses = addresses_of(split_urls(keys))
    return kinds_of(addresses) + ":" + addresses


def places_of(classes: Sequence[UrlClass], subjects: pl.Series) -> Ints:
    """For each subject, the place of the first class that matches it. The last class takes the rest."""
    places = np.full(len(subjects), len(classes) - 1)
    for place in reversed(range(len(classes) - 1)):
        places[subjects.str.contains(classes[place].expression()).to_numpy()] = place
    return places


def classify(classes: Sequence[UrlClass], keys: pl.Series) -> Ints:
    return places_of(classes, subjects_of(keys))
