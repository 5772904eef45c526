"""ON-OFF demand for each user and item: silence for `off_period` (s), then a Poisson wait at `on_rate` (β).

Without `off_period`, each silence is as long as the mean wait that follows it, and the mean rates follow
Zipf's law. With it, the ON rates follow Zipf's law and add up to `rate`, so the mean rate is lower.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pipeline.base.arrays import Floats, Ints
from pipeline.traces.generators.renewal import pair_batches, pair_rates
from pipeline.traces.generators.workload import Kind, Workload

MAX_OFF_PERIOD = 1e9


def batches(workload: Workload) -> Iterator[pl.DataFrame]:
    random, settings = workload.random, workload.settings
    waits = 1 / pair_rates(workload)
    if "off_period" in settings:
        if settings.duration("off_period") > MAX_OFF_PERIOD:
            raise settings.error("off_period", f"is too long. It must be at most {MAX_OFF_PERIOD:,.0f} s.")
        off_periods = np.full(len(waits), settings.duration("off_period"))
    else:
        waits = off_periods = waits / 2
    rates = 1 / (off_periods + waits)

    def draw(processes: Ints, count: int) -> Floats:
        waited = waits[processes, None] * random.standard_exponential((len(processes), count))
        return off_periods[processes, None] + waited

    # A stationary process starts at a uniform point of its cycle.
    silence_left = np.maximum(off_periods - random.random(len(rates)) / rates, 0)
    return pair_batches(workload, rates, silence_left + random.exponential(waits), draw)


ON_OFF = Kind(batches, ("off_period",))
