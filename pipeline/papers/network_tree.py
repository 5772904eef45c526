"""The seven-node tree with distinct items: the edge paper's figure 5, and the sensor paper's 5 and 6."""

from pipeline.base.fields import Fields
from pipeline.papers.findings import Figure, Findings
from pipeline.papers.network_setups import EDGE_PAPER, LEAF_SKEWS, SENSOR_PAPER, Checked, Size


def run(parameters: Fields) -> Findings:
    size = Size.read(parameters, requests=10_000_000)
    demand = [{"user": leaf, "items": size.items, "zipf": skew} for leaf, skew in LEAF_SKEWS.items()]
    charts, figures, claims = [], [], []
    for name, settings in (("log1p", EDGE_PAPER), ("log", SENSOR_PAPER)):
        checked = Checked.of(size.scenario("tree", settings, demand=demand, shared=False))
        charts += [
            checked.hit_chart(f"hit-probabilities-{name}", f"The path to edge 4, {name} utility"),
            checked.density_chart(f"occupancy-{name}", f"Occupancy on the path to edge 4, {name} utility"),
            checked.drawing(f"network-{name}", f"Replayed hit ratio, {name} utility"),
        ]
        figures += [
            Figure(name, "predicted utility", checked.plan.objective or 0),
            Figure(name, "replayed utility", checked.replayed.whole.figures()["objective"]),
            Figure(name, "upper bound", checked.plan.settings["bound"]),
        ]
        claims += [checked.agreement(f"Tree, {name} utility"), checked.concentration(f"Tree, {name} utility")]
    return Findings("MCDP on a tree with distinct items", charts, figures, claims)
