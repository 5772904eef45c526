import math

import pytest

from pipeline.base.fields import Fields
from pipeline.papers.soft_ttl import run

SMALL = {"points": 4, "requests": 5000}


def test_the_paper_is_reproduced_apart_from_its_two_errata():
    findings = run(Fields(SMALL))
    assert [chart.name for chart in findings.charts][:3] == ["fig-1", "fig-2", "fig-3"]
    assert [claim.claim for claim in findings.claims if not claim.holds] == [
        "Table I at alpha 0.",
        "Table I's TTLs at infinite alpha are optimal.",
    ]
    printed = [figure for figure in findings.figures if figure.paper is not None]
    assert len(printed) == 24
    for figure in printed:
        if figure.name.startswith("ttl") and math.isfinite(figure.x):
            assert figure.value == pytest.approx(figure.paper, abs=5e-5)


def test_other_parameters_are_not_set_beside_the_papers_numbers():
    findings = run(Fields(SMALL | {"capacity": 1, "steps": 10, "step": 0.2}))
    assert all(figure.paper is None for figure in findings.figures)
    assert not any("Table I" in claim.claim for claim in findings.claims)
