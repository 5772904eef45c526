"""What each key would earn and cost if its requests were Poisson, for a plan whose trace is not at hand."""

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats
from pipeline.base.errors import InputError
from pipeline.plans.plan import Plan
from pipeline.rules.curves import HALVES, Curves, priority_sample
from pipeline.rules.timers import Timers

_LONGEST_TTL = 86400.0
_GAPS_WORTH_COVERING = 100


class PlannedRates:
    """A sample of a plan's rows. Items that it has not seen are taken to cost memory and earn nothing."""

    basis = "rates"

    def __init__(self, plan: Plan) -> None:
        table = plan.table
        if not {"key", "rate", "size"} <= set(table.columns) or not (table["rate"] > 0).any():
            raise InputError(
                f"{plan.path or 'The plan'} has neither rules nor request rates. Give --trace LOG."
            )
        rates = table["rate"].fill_null(0).to_numpy()
        sizes = table["size"].fill_null(1).to_numpy() if plan.unit == "bytes" else np.ones(len(rates))
        rows, self.weights = priority_sample(rates / rates.sum() + rates * sizes / max(rates @ sizes, 1e-300))
        self.rates, self.sizes = rates[rows, None], sizes[rows, None]
        self.repeats = table["key"].gather(rows).is_not_null().to_numpy()[:, None]
        self.keys: pl.Series = table["key"].gather(rows).fill_null("")
        self.distinct_keys = table.height
        self.duration = min(_GAPS_WORTH_COVERING / float(self.rates.min()), _LONGEST_TTL)

    def measure(self, ttls: Floats, server: Timers) -> Curves:
        lifetimes = np.where(ttls > 0, ttls + server.overrun - server.whole_seconds / 2, 0)
        arrivals = self.rates * lifetimes
        present = -np.expm1(-arrivals) if server.restarts else arrivals / (1 + arrivals)
        hits = self.rates * present * self.repeats
        occupancy = self.sizes * np.where(self.repeats, present, arrivals)
        weighted = (np.stack([curve * self.weights[:, None]] * HALVES, axis=1) for curve in (hits, occupancy))
        return Curves(self.rates[:, 0] * self.weights, *weighted)
