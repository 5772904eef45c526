import json
from dataclasses import replace
from pathlib import Path

import pytest

from pipeline import InputError, ingest
from pipeline.base.options import read_options
from pipeline.base.registry import load
from pipeline.evaluation.options import OPTIONS
from pipeline.servers.advice import Inquiry
from pipeline.servers.redis import product
from pipeline.servers.registry import SERVERS, server_for
from tests.servers.key_value.applications import WORKLOADS, Kind, monitor_log, requests
from tests.traces.logs import INPUTS


def advise(trace, server="redis", **options):
    inquiry = Inquiry(server, trace, trace.requests // 2, read_options(OPTIONS, options))
    return load(SERVERS[server].advise)(inquiry)


def capture(*kinds, first=0, seed=0):
    return ingest(monitor_log(requests(kinds, 10_000, rate=100, seed=seed), first=first))


def ttls(advice):
    return {row["prefix"]: row["ttl"] for row in advice.deployment.classes if row["keys"]}


def test_a_log_goes_to_its_own_server():
    logs = ("redis-flush.log", "memcached-watch.log", "twitter.csv")
    assert [server_for(ingest(INPUTS / name)) for name in logs] == ["redis", "memcached", "memcached"]


def test_a_tight_server_is_tuned_and_no_ttl_grows(shop):
    advice = advise(shop, capacity="2MB")
    assert advice.deployment.settings["maxmemory"] == advice.baseline_settings["maxmemory"] == 2_000_000
    assert advice.deployment.settings["maxmemory-policy"] == "allkeys-lfu"
    assert advice.deployment.promised.hit_ratio > advice.baseline.hit_ratio + 0.03
    assert ttls(advice)["shop:search:"] <= 300 and ttls(advice)["cart:"] == 120 and ttls(advice)["log:"] == 60
    assert "No key of `log:` was read" in " ".join(advice.notes)


def test_the_plain_setting_stays_where_every_policy_is_as_good():
    advice = advise(capture(Kind("k:", 1, 3000, 0, 400)), capacity="2MB")
    assert advice.deployment.settings["maxmemory-policy"] == "allkeys-lru"
    assert advice.deployment.promised == advice.baseline


def test_without_a_size_the_baseline_is_the_capture_and_the_advice_comes_close(shop):
    advice = advise(shop)
    assert (advice.baseline_name, advice.details["captured"]["evicts"]) == ("Today", False)
    assert "still growing" in advice.warnings[0]
    assert advice.deployment.promised.hit_ratio == pytest.approx(advice.baseline.hit_ratio, abs=0.02)


def test_max_age_lengthens_and_cuts_the_ttls_of_refilled_keys_alone():
    trace = capture(
        Kind("a:", 0.5, 500, 0.5, 50, 2),
        Kind("b:", 0.4, 500, 0.5, 50),
        Kind("c:", 0.1, 9, 0, 50, 900, "write"),
    )
    assert ttls(advise(trace)) == {"a:": 2, "b:": None, "c:": 900}
    advice = advise(trace, max_age="20.5s")
    assert ttls(advice) == {"a:": 20, "b:": 20, "c:": 900}
    assert '"a:": 20 s\n' in advice.config and '"b:": at most 20 s\n' in advice.config
    assert ttls(advise(trace, max_age="a:=9s"))["a:"] == 9


def test_what_a_longer_max_age_would_earn_is_said_and_comes_true():
    trace = capture(Kind("a:", 0.5, 500, 0.5, 50, 3), Kind("b:", 0.5, 500, 0.5, 50, 900))
    plain, longer = (advise(trace, capacity="4MB", **more) for more in ({}, {"max_age": "a:=12s"}))
    ratio = longer.deployment.promised.hit_ratio
    assert ratio > plain.deployment.promised.hit_ratio + 0.05
    assert plain.notes[-1].endswith(f"at this size `--max-age a:=12s` would give {ratio:.1%}.")


def test_getex_keeps_the_ttl_restarts_it_and_warns():
    trace = capture(Kind("a:", 1, 500, 0.5, 50, 5))
    advice = advise(trace, "redis-getex")
    assert advice.deployment.promised.hit_ratio > advice.baseline.hit_ratio + 0.05
    assert "GETEX key EX 5" in advice.config and "never expires" in advice.warnings[-1]


def test_data_without_a_ttl_is_kept_from_eviction():
    data = Kind("account:", 0.1, 50, 0, 50, habit="read", updates=0.2)
    advice = advise(capture(Kind("page:", 0.9, 5000, 0.8, 400, 600), data), capacity="2MB")
    assert advice.deployment.settings["maxmemory-policy"].startswith("volatile")
    assert "writes `account:` whether or not" in " ".join(advice.notes)


def test_a_short_warm_capture_says_what_it_cannot_show():
    advice = advise(capture(Kind("page:", 1, 3000, 0.7, 100, 3600), first=8500))
    assert "too short to size" in advice.headline and "too short" in advice.config
    assert "stored before it" in advice.warnings[0] and "longer than the capture" in advice.warnings[-1]


def test_prices_choose_the_size(shop):
    cheap, dear = (advise(shop, memory_price=price, miss_cost=1e-6).deployment for price in ("0.01", "100"))
    assert (
        dear.settings["maxmemory"] < cheap.settings["maxmemory"] and dear.promised.cost > cheap.promised.cost
    )


def test_the_present_setting_is_the_baseline(shop):
    advice = advise(shop, current="redis:policy=allkeys-random@3MB")
    assert (advice.baseline_name, advice.baseline_settings["maxmemory-policy"]) == ("Today", "allkeys-random")
    assert advice.deployment.settings["maxmemory"] == 3_000_000


def test_memcached_gets_a_growth_factor_only_where_it_matters():
    narrow = ingest(
        monitor_log([(*row[:3], 5650, row[4]) for row in requests([Kind("k:", 1, 2000, 0, 1)], 10_000)])
    )
    assert advise(narrow, "memcached", capacity="6MiB").deployment.settings["growth_factor"] != 1.25
    assert advise(narrow, "memcached", capacity="64MiB").config == "-m 64\n-f 1.25\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"capacity": "1000"}, "counts bytes"),
        ({"max_age": "0.5s"}, "whole seconds"),
        ({"goal": "cost"}, "--memory-price"),
        ({"current": "redis"}, "needs its size"),
    ],
)
def test_what_cannot_be_answered_is_refused(shop, options, message):
    with pytest.raises(InputError, match=message):
        advise(shop, **options)


def test_a_plan_cannot_add_lines_to_the_configuration(shop):
    deployment = advise(shop, capacity="9MB").deployment
    settings = deployment.settings | {"ttls": [{"prefix": "a\nsave 1 1", "ttl": 5}]}
    assert "\nsave" not in product.config_text(replace(deployment, settings=settings))
    with pytest.raises(InputError, match="policy"):
        product.config_text(replace(deployment, settings=settings | {"maxmemory-policy": "x\nsave 1 1"}))


def test_a_new_capture_is_set_beside_the_promise():
    kind = Kind("a:", 1, 500, 0.5, 50, 2)
    deployment = advise(capture(kind), max_age="20s").deployment
    followed, ignored = (
        product.from_capture(deployment, capture(each, seed=1)) for each in (kind._replace(ttl=20), kind)
    )
    assert followed.observed == pytest.approx(followed.promised, abs=0.015) and not followed.causes
    assert ignored.causes == ["The application gives a: a TTL of 2 s, not 20 s."]
    assert [row["name"] for row in ignored.classes] == ["a:"]


@pytest.mark.slow
def test_the_commands_never_speak_of_nginx_nor_lengthen_a_ttl(cli):
    log = monitor_log(requests(WORKLOADS["pages"], 10_000, rate=20))
    answer = cli.json("evaluate", log)
    rules = json.loads(cli("export", answer["plan"], "--to", "json").stdout)["rules"]
    assert answer["server"]["name"] == "redis"
    assert all((rule["ttl"] or 0) <= {"page:": 90, "user:": 600, "": 0}[rule["pattern"]] for rule in rules)
    assert "maxmemory " in cli("export", answer["plan"], "--to", "redis").stdout
    page = Path(answer["report"]).read_text()
    assert "nginx" not in (page + json.dumps(answer) + cli("evaluate", log).output).lower()
