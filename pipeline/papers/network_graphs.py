"""A grid and a lollipop: the edge paper's table I, and the sensor paper's figure 8.

The table is of one random instance whose number of requesting nodes is not given, so only gaps compare.
"""

from dataclasses import replace

import numpy as np

from pipeline.base.fields import Fields
from pipeline.papers.findings import Claim, Figure, Findings
from pipeline.papers.network_setups import EDGE_PAPER, SENSOR_PAPER, Checked, Size, gap, listed

TABLE = {
    ("grid", 0.8): (0.0923, 0.1043, 0.1150),
    ("grid", 1.2): (0.3611, 0.4016, 0.1008),
    ("lollipop", 0.8): (0.0908, 0.1002, 0.0938),
    ("lollipop", 1.2): (0.3625, 0.4024, 0.0991),
}


def run(parameters: Fields) -> Findings:
    size = Size.read(parameters, "edges")
    edges = {"random": parameters.integer("edges", 4, least=1, most=7)}
    weighted = {"random_weights": {"least": 1, "most": 20}, "seed": size.seed}
    charts, figures, utility, gaps = [], [], {}, []
    for (kind, skew), printed in TABLE.items():
        checked = Checked.of(size.scenario(weighted | {"kind": kind}, EDGE_PAPER, zipf=skew, edges=edges))
        ours = (checked.plan.settings["utility"], checked.plan.settings["bound"], gap(checked.plan))
        figures += [
            Figure(kind, *named, skew)
            for named in zip(("MCDP", "upper bound", "gap"), ours, printed, strict=True)
        ]
        utility[kind, skew] = ours[0]
        gaps.append(ours[2])
        if skew == 0.8:
            charts.append(checked.drawing(kind, f"Replayed hit ratio on the {kind}"))
    small = Checked.of(
        replace(size, items=30).scenario(
            weighted | {"kind": "grid"}, SENSOR_PAPER, capacity=10, edges={"random": 12}
        )
    )
    flows = small.scenario.flows
    busiest = int(np.bincount(flows.path, flows.length == 3).argmax())
    charts.append(small.hit_chart("grid-path", "A path of three caches in the grid, log utility", busiest))
    growth = [utility[kind, 1.2] / utility[kind, 0.8] for kind in ("grid", "lollipop")]
    claims = [
        Claim(
            "MCDP is about a tenth below the upper bound, on both graphs and at both skews.",
            f"The gaps are {listed(gaps, '.1%')}.",
            all(0.05 < each < 0.15 for each in gaps),
        ),
        Claim(
            "Utility is higher at the higher skew.",
            f"From 0.8 to 1.2 it grows {listed(growth)} times.",
            min(growth) > 1,
        ),
        small.agreement("Grid with twelve edges"),
    ]
    return Findings("MCDP on a grid and a lollipop", charts, figures, claims)
