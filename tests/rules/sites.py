"""Made-up traffic with structure in its keys, and rules written by hand."""

import numpy as np
import polars as pl

from pipeline.plans.plan import Plan
from pipeline.rules.tables import SCHEMA


def site_traffic(seed=0, requests=12_000, seconds=3600.0):
    """Steady style sheets, articles read in bursts, searches that never repeat, and large videos."""
    random = np.random.default_rng(seed)
    part = requests // 4
    born = random.uniform(0, seconds, part // 6)
    article = random.integers(0, len(born), part)
    frame = pl.DataFrame(
        {
            "time": np.r_[
                random.uniform(0, seconds, 3 * part),
                (born[article] + random.exponential(seconds / 300, part)) % seconds,
            ],
            "item": [
                *(f"/{('a', 'b', 'c', 'd')[n % 4]}{n}.css" for n in random.integers(0, 30, part)),
                *(f"/search?q={n}" for n in range(part)),
                *(f"/video/{n}" for n in random.integers(0, 150, part)),
                *(f"/news/{n}" for n in article),
            ],
            "size": np.repeat([1000, 2000, 500_000, 3000], part),
        }
    )
    return frame.sort("time").to_dict()


def written_rules(*rules, default=0.0, server="nginx"):
    """Each rule is (match, pattern, ttl)."""
    rows = [
        (None, match, text, float(ttl), 0.0, 0.0, 0.0, 0.0)
        for match, text, ttl in (*rules, ("default", "", default))
    ]
    table = pl.DataFrame(rows, SCHEMA, orient="row")
    return Plan(
        "rules", table, 10.0, "items", 0.0, 0.0, 0.0, {"server": server, "basis": "trace", "keys": 10}
    )
