from importlib import import_module
from pathlib import Path

import pytest

import pipeline
from pipeline.base.fields import Fields
from pipeline.reporting.drawing import draw_svg
from pipeline.reporting.network_charts import plan_charts
from tests.networks.instances import EXAMPLES, zipf_network

EXPLICIT = """\
caches: {core: 10, mid: 10, edge: 10}
paths:
  - {caches: [core, mid, edge], rates: {a: 0.5, b: 0.2}}
discount: 0.6
utility: log
"""


@pytest.mark.parametrize("action", [["optimize"], ["replay", "--requests", 200_000]])
def test_the_explicit_form(cli, action):
    Path("scenario.yaml").write_text(EXPLICIT)
    document = cli.json("network", action[0], "scenario.yaml", *action[1:])
    # With room to spare, each item's one copy is split in proportion to the discounts.
    shares = {"core": 0.36 / 1.96, "mid": 0.6 / 1.96, "edge": 1 / 1.96}
    assert document["occupancy"] == pytest.approx(
        {name: 2 * share for name, share in shares.items()}, rel=0.03
    )
    assert document["objective"] == pytest.approx(-1.39527, rel=0.01)
    assert document["bound"] == pytest.approx(0, abs=1e-9)
    assert document["hit_ratio"] == pytest.approx(1, abs=1e-4)


def test_plans_and_runs_are_stored_for_sql(cli):
    scenario = EXAMPLES / "explicit.yaml"
    assert "median" in cli("network", "optimize", scenario, "--policy", "mcd").stdout
    options = ["--plan", "reports/plans/explicit-mcd.parquet", "--policy", "lru", "--requests", 1000]
    for _ in range(2):
        assert "predicted" in cli("network", "replay", scenario, *options, "--plot", "drawn.png").stdout
    assert Path("drawn.png").read_bytes().startswith(b"\x89PNG")
    counted = pipeline.sql(
        "SELECT policy, count(*), count(predicted_occupancy) AS n FROM nodes GROUP BY 1 ORDER BY 1"
    )
    assert counted.rows() == [("lru", 3, 0), ("mcd", 3, 3)]
    assert pipeline.sql("SELECT count(*) FROM plans WHERE cache = 'edge'").item() == 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["optimize", "--policy", "lru"], "mcdp or mcd"),
        (["replay", "--policy", "mcpd"], "Did you mean 'mcd"),
        (["replay", "--policy", "lru:copy=sideways"], "everywhere, down, probcache"),
        (["replay", "--warmup", "100%"], "leaves none"),
        (["replay", "--limit", "soft"], "hard, mean"),
        (["replay", "--trace", "absent.log"], "absent.log"),
    ],
)
def test_bad_flags(cli, arguments, message):
    assert message in cli.error("network", arguments[0], EXAMPLES / "line.yaml", *arguments[1:])


def test_a_plan_is_drawn_with_names_as_text():
    plan = pipeline.optimize_network(zipf_network([["<b>$x$", "hub"], ["hub", "o"]], 2, 10, origin="o"))
    drawing, held, timers = plan_charts(plan)
    assert "&lt;b&gt;$x$" in draw_svg(drawing, 0).svg
    assert sum(series.y.sum() for series in held.series) == pytest.approx(plan.occupancy)
    assert len(timers.series) == 3


SMALL = {"items": 12, "requests": 20_000}
SWEPT = {"zipf": [0.4, 1.2]}


@pytest.mark.parametrize(
    ("module", "parameters", "claim", "holds"),
    [
        ("network_line", SMALL | SWEPT | {"items": 40, "discounts": [0.1, 1]}, "most popular items", True),
        ("network_discount", SMALL | {"discounts": [0.1, 1]}, "differ less", True),
        ("network_costs", SMALL | SWEPT, "open problem", False),
        ("network_tree", SMALL | {"requests": 300_000}, "log1p utility: the timers", True),
        ("sensors", SMALL | {"requests": 40_000}, "MCD's timers", True),
        pytest.param("network_online", {}, "printed penalties", False, marks=pytest.mark.slow),
        pytest.param("network_shared", {}, "duality gap", False, marks=pytest.mark.slow),
        pytest.param("network_graphs", {}, "about a tenth", True, marks=pytest.mark.slow),
    ],
)
def test_studies(module, parameters, claim, holds):
    findings = import_module(f"pipeline.papers.{module}").run(Fields(parameters))
    assert [each.holds for each in findings.claims if claim in each.claim] == [holds]
    assert len({chart.name for chart in findings.charts}) == len(findings.charts) > 1
