"""Hit ratio against memory, for the few policies that the words name."""

import numpy as np

from pipeline.base.exhibits import Chart
from pipeline.evaluation.comparison import Comparison
from pipeline.reporting.run_charts import Row, memory_chart

_BOUND_POINTS = 40


def memory_charts(comparison: Comparison) -> list[Chart]:
    advised, unit = comparison.advised, comparison.question.unit_name

    def curves(*names: str) -> dict[str, list[Row]]:
        return {name: [trial.row() for trial in comparison.curves[name]] for name in names}

    by_size = curves("lru", advised.rivals[0].name, "fitted-ttl-capped", advised.bound.name)
    by_mean = curves("lru", "fixed ttl", "fitted-ttl")
    means = [row["mean_occupancy"] for rows in by_mean.values() for row in rows if row["mean_occupancy"]]
    if means:
        by_mean["clairvoyant timers"] = [
            {"mean_occupancy": mean, "hit_ratio": comparison.timer_bound.at(mean), "is_bound": True}
            for mean in [*means, *np.geomspace(min(means), max(means), _BOUND_POINTS)]
        ]
    return [
        memory_chart(
            by_size,
            "capacity",
            unit,
            "For a cache of fixed size. Higher and further left is better. The table has the other policies.",
        ),
        memory_chart(
            by_mean,
            "mean_occupancy",
            unit,
            "For memory that grows and shrinks. Timers' peaks lie above their means: see the table.",
        ),
    ]
