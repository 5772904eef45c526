"""What each URL earns, and what it risks, at each TTL, in a cache with room for everything."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel

_CELL = np.dtype([(name, np.float64) for name in ("stored", "version", "hits", "worth", "age", "outdated")])


class Lookups(NamedTuple):
    """`line` is the URL's line in the curves. A miss `stores` a copy, or not. A hit saves its `worth`."""

    time: Floats
    line: Ints
    version: Ints
    stores: np.ndarray
    worth: Floats


@dataclass(frozen=True)
class Curves:
    """A line for each URL or class, and a column for each of `ttls`, of which the first is 0.

    `outdated` is the number of outdated hits to expect.
    """

    ttls: Ints
    hits: Floats
    worth: Floats
    outdated: Floats

    def summed(self, groups: Ints, count: int) -> "Curves":
        def total(table: Floats) -> Floats:
            return np.stack([np.bincount(groups, column, count) for column in table.T], axis=1).astype(float)

        return Curves(self.ttls, total(self.hits), total(self.worth), total(self.outdated))


def measure_curves(
    batches: Iterable[Lookups], ttls: Ints, rates: Floats, weights: Floats, span: float
) -> Curves:
    """`rates` are each line's changes per second, and `weights` how many URLs it stands for.

    The risk is the larger of what the replay met and what the rate predicts for copies of that age.
    """
    cells = np.zeros((len(rates), len(ttls)), _CELL)
    cells["stored"] = -np.inf
    for lookups in batches:
        _replay(lookups, ttls, cells)
    # No copy grows older than the log is long, but on the server it will.
    age = cells["age"] / np.maximum(cells["hits"], 1) * np.maximum(ttls / max(span, 1), 1)
    predicted = cells["hits"] * -np.expm1(-rates[:, None] * age)
    tables = cells["hits"], cells["worth"], np.maximum(predicted, cells["outdated"])
    return Curves(ttls, *(table * weights[:, None] for table in tables))


@kernel
def _replay(lookups: Lookups, ttls: Ints, cells: Any) -> None:
    for i in range(len(lookups.time)):
        for column in range(1, len(ttls)):
            cell = cells[lookups.line[i], column]
            age = lookups.time[i] - cell.stored
            if age <= ttls[column]:
                cell.hits += 1
                cell.worth += lookups.worth[i]
                cell.age += age + 0.5  # logs round their times to a second
                cell.outdated += lookups.version[i] != cell.version
            elif lookups.stores[i]:
                cell.stored, cell.version = lookups.time[i], lookups.version[i]
