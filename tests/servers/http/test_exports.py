"""The text of the exports. What they do on real servers is tested beside this file."""

import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pipeline
from pipeline.rules.classes import UrlClass
from pipeline.rules.embedding import with_rules
from pipeline.servers.http.settings import Rule, Settings
from pipeline.servers.nginx import export as nginx
from pipeline.servers.varnish import export as varnish
from tests.rules.sites import written_rules
from tests.servers.http.made_up import plan_for, settings

TUNED = settings(
    64_000_000, min_uses=2, largest=10**6, revalidate=True, slice=2**20, ignored=("utm",), inactive=900
)
CLASSES = [{"name": "static", "requests": 1200, "hit_ratio": 0.875}]


def test_settings_come_back_from_a_stored_plan():
    stored = pipeline.Plan.load(plan_for("nginx", TUNED).save("plan.parquet").path)
    assert Settings.from_json(stored.deployment.settings) == TUNED


@pytest.mark.parametrize(
    "damage",
    [
        {"size": "1; include /x"},
        {"rules": []},
        {"rules": [{"urls": {"kind": '"; x'}, "ttl": 1}]},
        {"rules": [{"urls": {}, "ttl": -1}]},
        {"rules": ["static"]},
        {"ignored": ['a" b']},
        {"min_uses": 0},
    ],
)
def test_damaged_settings_are_refused(damage, cli):
    plan = plan_for("nginx", TUNED)
    replace(plan, deployment=replace(plan.deployment, settings=TUNED.to_json() | damage)).save("plan.parquet")
    assert re.search("server settings|cannot be ignored", cli.error("export", "plan.parquet"))


@given(st.integers(0, 10**12), st.integers(-3, 3), st.integers(0, 10**13))
def test_nginx_tells_longer_replies_by_their_digits(limit, near, other):
    for length in (max(limit + near, 0), other):
        assert bool(re.search(nginx.numbers_above(limit), str(length))) == (length > limit)


@pytest.mark.parametrize("to", ["nginx", "varnish", "headers"])
def test_a_config_shows_the_plans_own_figures_and_no_raw_text_of_the_log(to):
    awkward = UrlClass("pages", '/x";\ninclude /y; $z {{7*7}} é')
    chosen = replace(TUNED, rules=(Rule(awkward, 5), *TUNED.rules))
    text = pipeline.export(plan_for("nginx", chosen, 0.612, CLASSES), to=to).text
    assert "hit ratio 61.2%" in text and "static: 1,200 requests, predicted hit ratio 87.5%" in text
    for shown in (text, nginx.summary(chosen), varnish.summary(chosen)):
        assert shown.isascii() and not re.search(r'include /y|\$z|x";', shown)


def test_the_summary_is_lines_of_the_export():
    text = pipeline.export(plan_for("nginx", TUNED)).text
    for part in ("max_size=64000000 inactive=900s", "proxy_cache_min_uses 2;", "proxy_cache_valid 200 30s;"):
        assert part in text and part in nginx.summary(TUNED)
    assert "proxy_cache_valid 200 2h;" in nginx.summary(settings(ttl=7200))
    text = pipeline.export(plan_for("varnish", TUNED), to="varnish").text
    for part in ("-s malloc,64000000", "set beresp.keep = 900s;"):
        assert part in text and part in varnish.summary(TUNED)


def test_another_server_is_told_what_does_not_carry_over(cli):
    plan_for("nginx", TUNED).save("nginx.parquet")
    plan_for("varnish", settings(grace=10)).save("varnish.parquet")
    assert "carry over" not in cli("export", "nginx.parquet", "--to", "nginx").output
    result = cli("export", "nginx.parquet", "--to", "varnish")
    assert all(
        "min_uses 2" in text and "Slices" in text for text in (result.stdout, " ".join(result.stderr.split()))
    )
    assert "grace does not carry over" in cli("export", "varnish.parquet", "--to", "nginx").stdout


def test_headers_give_each_rule_its_cache_control():
    text = pipeline.export(plan_for("varnish", settings(grace=10)), to="headers").text
    assert re.findall("(?m)^Cache-Control: (.*)", text) == [
        "public, s-maxage=200, max-age=200, stale-while-revalidate=10",
        "public, s-maxage=30, max-age=0, stale-while-revalidate=10",
        "private, no-cache",
    ]
    assert "s-maxage=60," in pipeline.export(written_rules(default=60), to="headers").text


def test_json_has_the_settings_beside_the_released_keys(cli):
    rules = written_rules(default=60)
    rules.save("plain.parquet")
    with_rules(plan_for("nginx", TUNED, 0.6, CLASSES), rules).save("plan.parquet")
    plain, document = (cli.json("export", name, "--to", "json") for name in ("plain.parquet", "plan.parquet"))
    assert plain.keys() < document.keys() and document["rules"] == plain["rules"]
    assert document["settings"] == TUNED.to_json() and document["classes"] == CLASSES
    assert document["promised"]["hit_ratio"] == 0.6


def test_plain_rules_get_a_size_and_a_warning_about_long_ttls(caplog):
    assert "max_size=1000000000 " in pipeline.export(written_rules(default=60)).text
    assert "whether or not they change" not in caplog.text
    roomy = replace(written_rules(default=347 * 86_400), capacity=3e9, unit="bytes")
    assert "max_size=6000000000 " in pipeline.export(roomy).text
    assert "347 days, whether or not they change" in caplog.text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--snippet", "all"], "snippet"),
        (["--to", "varnish", "--snippet", "http"], "--snippet server"),
        (["--credential-header", "X-A}"], "X-Tenant-Key"),
    ],
)
def test_a_wrong_flag_is_explained(flags, message, cli):
    plan_for("nginx", TUNED).save("plan.parquet")
    assert message in cli.error("export", "plan.parquet", *flags)
