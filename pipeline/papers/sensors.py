"""Caching and compression in a seven-node sensor tree: the sensor paper's figures 10 to 12."""

import polars as pl

from pipeline.base.exhibits import Chart
from pipeline.base.fields import Fields
from pipeline.networks.scenarios.scenario import read_scenario
from pipeline.papers.findings import Claim, Figure, Findings
from pipeline.papers.network_setups import LEAF_SKEWS, Checked, Size, listed, replay
from pipeline.reporting.network_charts import path_series

RELAYS = {"1": "5", "2": "5", "3": "6", "4": "6"}


def run(parameters: Fields) -> Findings:
    size = Size.read(parameters, "energy", items=30, requests=1_000_000)
    scenario = read_scenario(
        {
            "caches": dict.fromkeys("1234", 6) | dict.fromkeys("567", 10),
            "paths": [
                {
                    "name": leaf,
                    "caches": [leaf, RELAYS[leaf], "7"],
                    "demand": {"items": size.items, "zipf": skew},
                }
                for leaf, skew in LEAF_SKEWS.items()
            ],
            "shared": False,
            "discount": 0.6,
            "costs": {"search": 0.003, "fetch": 0.003},
            "sensors": {"energy": parameters.number("energy", 40.0, above=0)},
            "requests": size.requests,
            "warmup": "50%",
            "seed": size.seed,
        }
    )
    pushing, dropping = (Checked.of(scenario, policy) for policy in ("mcdp", "mcd"))
    rows = pushing.plan.table.filter(path="4")
    charts = [
        pushing.hit_chart("hit-probabilities", "MCDP on the path from sensor 4"),
        pushing.density_chart("occupancy", "Occupancy on the path from sensor 4"),
        Chart(
            "compression",
            "Compression on the path from sensor 4",
            "item, by popularity",
            "ratio δ",
            path_series(rows, "compression"),
        ),
        dropping.hit_chart("mcd", "MCD on the path from sensor 4"),
        pushing.drawing("network", "Replayed hit ratio in the sensor tree"),
    ]
    ratios = rows.group_by("level").agg(pl.col("compression").mean()).sort("level")["compression"].to_list()
    figures, claims = [], [pushing.agreement("Sensor tree"), pushing.concentration("Sensor tree")]
    for checked in (pushing, dropping):
        name, optimum = checked.plan.policy, checked.plan.objective or 0
        replayed = checked.replayed.whole.figures()["objective"]
        online = replay(scenario, f"online-{name}").whole.figures()["objective"]
        figures += [
            Figure(name, *named)
            for named in (("predicted", optimum), ("replayed", replayed), ("online", online))
        ]
        claims.append(
            Claim(
                f"An online algorithm finds {name.upper()}'s timers and compression ratios too.",
                f"It earns {online:.4f}, and the optimum is {optimum:.4f}.",
                abs(online / optimum - 1) < 0.01,
            )
        )
    claims.append(
        Claim(
            "The sensor's own node compresses far more than the relay and the sink.",
            f"The mean ratios at nodes 4, 6 and 7 are {listed(ratios, '.2f')}.",
            ratios[0] < 0.8 * min(ratios[1:]),
        )
    )
    return Findings("Caching and compression in a sensor network", charts, figures, claims)
