"""How `evaluate` asks a server and shows its answer, with a made-up server."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

import pipeline
from pipeline.base.errors import InputError
from pipeline.base.exhibits import Section
from pipeline.evaluation.measuring import survey
from pipeline.plans.deployment import Deployment, Figures
from pipeline.servers import registry
from pipeline.servers.advice import Advice, Change

INQUIRIES = []
ADVICE = Advice(
    Deployment("nginx", {"size": 7}, Figures(hit_ratio=0.4, outdated_ratio=0.003)),
    baseline=Figures(hit_ratio=0.25, outdated_ratio=0.02),
    baseline_name="Untuned",
    baseline_settings={"size": 1},
    headline="Make it seven.",
    changes=[Change("size", "one", "seven")],
    config="size <7>;",
    export_to="nginx",
    recorded_hit_ratio=0.31,
    notes=["POSTs cannot be cached."],
    warnings=["Mind the cookies."],
    sections=[Section("By class", ["All alike."])],
)


def advise(inquiry):
    INQUIRIES.append(inquiry)
    return ADVICE


def refuse(inquiry):
    inquiry.trace.require(["status"], "The twin")


@pytest.fixture
def install(monkeypatch):
    def replace_adviser(adviser, **changes):
        server = dataclasses.replace(
            registry.SERVERS["nginx"],
            advise=f"{__name__}:{adviser.__name__}",
            suits=lambda _: True,
            **changes,
        )
        monkeypatch.setattr(registry, "SERVERS", {"nginx": server})

    return replace_adviser


@pytest.fixture
def trace(make_trace):
    return make_trace(
        time=1.7e9 + 600.0 * np.arange(1000), item=np.random.default_rng(0).zipf(1.3, 1000) % 50
    )


def test_the_servers_answer_comes_first_everywhere(cli, install, trace):
    install(advise)
    printed = cli("evaluate", trace.path, "--policy", "lru")
    screen = " ".join(printed.stdout.split())
    period = "Learnt on 500 requests (2023-11-14 to 2023-11-18), and scored on the next 500"
    order = [
        "Make it seven.",
        "Untuned",
        period,
        "size <7>;",
        "31.0%",
        "POSTs",
        "For comparison",
        "--to nginx",
    ]
    assert sorted(order, key=screen.index) == order
    assert "Mind the cookies." in printed.stderr

    page = next(Path("reports").glob("*.html")).read_text()
    order = [
        "Make it seven.",
        period,
        "40.0%",
        "POSTs",
        "size &lt;7&gt;;",
        "All alike.",
        "For comparison only",
    ]
    assert sorted(order, key=page.index) == order
    without_the_bound = page.lower().replace("hazard-bound", "")
    assert "TTL rule" not in page and "hazard" not in without_the_bound  # neither made the advice


def test_the_json_and_the_plan_hold_the_advice(install, trace):
    install(advise)
    done = pipeline.evaluate(trace, policy="lru", output="out")
    assert done.to_dict()["server"]["baseline"]["hit_ratio"] == 0.25
    assert done.recommendation.startswith("Make it seven.")
    assert pipeline.Plan.load(done.plan.path).deployment == ADVICE.deployment
    assert {"fitted-ttl", "lru", "rules"} <= set(done.results["policy"])


def test_a_server_gets_options_that_the_ideal_policies_cannot_read(install, trace):
    install(advise)
    own_terms = {"capacity": "6MB", "current": "nginx:min_uses=2@1GB", "miss_cost": 2}
    done = pipeline.evaluate(trace, policy="lru", max_age="1h,static=7d", max_outdated="1%", **own_terms)
    options = INQUIRIES[-1].options
    assert (options["capacity"], options["current"].capacity, options["max_outdated"]) == (
        ["6MB"],
        "1GB",
        0.01,
    )
    assert [options["max_age"].of(name) for name in ("pages", "static")] == [3600, 7 * 86400]
    assert "lru:ttl=3600" in done.results["policy"] and done.answers["costs"] == []


@pytest.mark.parametrize("options", [{}, {"server": "nginx", "capacity": 5, "max_age": "1h"}])
def test_a_question_that_the_ideal_policies_can_answer_outlives_a_refusal(install, trace, options):
    install(refuse)
    done = pipeline.evaluate(trace, policy="lru", **options)
    assert done.answers["server"] is None and done.plan.deployment is None
    assert "no advice for nginx" in done.warnings[-1] and "needs each request's status" in done.warnings[-1]


@pytest.mark.parametrize("options", [{"goal": "bytes"}, {"max_age": "pages=1h"}, {"capacity": "6MB"}])
def test_a_question_for_the_server_alone_fails_with_it(install, trace, options):
    install(refuse)
    with pytest.raises(InputError, match="needs each request's status"):
        pipeline.evaluate(trace, **options)


def test_a_log_of_no_server_is_never_told_of_nginx(cli, trace):
    printed = cli("evaluate", trace.path, "--policy", "lru")
    assert "--to json" in printed.stdout and "does not show which server" in printed.stderr
    assert "nginx" not in printed.stdout + printed.stderr + next(Path("reports").glob("*.html")).read_text()


def test_a_huge_prompt_log_is_compared_on_a_sample_and_says_so(install, make_trace, monkeypatch):
    install(advise)
    monkeypatch.setattr(survey, "MANY_BLOCKS", 4000)
    monkeypatch.setattr(survey, "SAMPLED_BLOCKS", 2000)
    conversations = np.random.default_rng(0).zipf(1.3, 400) % 60
    blocks = (20 * conversations[:, None] + np.arange(20)).ravel()
    prompts = dataclasses.replace(make_trace(item=blocks), family="llm")

    sampled = pipeline.evaluate(prompts, capacity=200)
    assert INQUIRIES[-1].trace.requests == 8000 and "one block in 4" in sampled.warnings[-1]
    whole = pipeline.evaluate(prompts, capacity=200, policy="lru")
    few, every = (done.results.filter(policy="lru").row(0, named=True) for done in (sampled, whole))
    assert (few["capacity"], few["requests"], every["requests"]) == (50, 1000, 4000)
    assert few["hit_ratio"] == pytest.approx(every["hit_ratio"], abs=0.01)
