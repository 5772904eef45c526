"""The settings beside the TTLs, the baseline, and the figures."""

import json

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline.base.errors import InputError
from pipeline.servers.http.tuning import kept, learning
from tests.servers.http.tuning.sites import DAY, HOUR, advice_for, joined, section


def crowded():
    """A popular core, a long tail that is seldom asked for twice, and a few large files."""
    return (
        section("/core/{}.png", 100, 8000, zipf=0.5),
        section("/core/tail-{}.png", 10**5, 6000),
        section("/core/big-{}.png", 3, 1000, size=900_000),
    )


def test_a_tight_cache_is_tuned_for_the_goal(site):
    trace = site(*crowded())
    by_requests, by_bytes = (
        advice_for(trace, capacity="3MB", max_age="1d", goal=goal) for goal in ("requests", "bytes")
    )
    settings = by_requests.deployment.settings
    assert settings["min_uses"] > 1 and settings["largest"] < 900_000
    assert by_requests.deployment.promised.hit_ratio > by_requests.baseline.hit_ratio + 0.2
    assert by_bytes.deployment.settings["largest"] is None
    assert by_bytes.details["origin_bytes"] < min(
        by_requests.details["origin_bytes"], by_bytes.details["baseline_origin_bytes"]
    )


def test_prices_decide_the_goal_of_cost(site):
    trace = site(*crowded())
    options = {"capacity": "3MB", "max_age": "1d", "goal": "cost"}
    dear_bytes = advice_for(trace, gb_cost=1, miss_cost=1e-9, **options)
    assert dear_bytes.deployment.settings["largest"] is None
    assert advice_for(trace, gb_cost=1e-6, miss_cost=1, **options).deployment.settings["largest"]
    details = dear_bytes.details
    cost = (details["origin_bytes"] + details["origin_requests"]) / 1e9
    assert dear_bytes.deployment.promised.cost == pytest.approx(cost) and cost < dear_bytes.baseline.cost


@pytest.mark.parametrize("seed", range(3))
def test_where_nothing_can_be_gained_the_settings_stay_plain(site, seed):
    advice = advice_for(site(section("/{}.png", 300, 6000, seed=seed)), capacity="2MB", max_age="1d")
    settings = advice.deployment.settings
    assert (settings["min_uses"], settings["largest"], settings["revalidate"]) == (1, None, False)
    assert advice.deployment.promised == advice.baseline


def test_the_advised_size_holds_what_is_asked_for_again(site):
    trace = site(section("/{}.png", 300, 9000, size=100_000))
    advice, endless = advice_for(trace), advice_for(trace, capacity="1TB")
    assert 30e6 < advice.deployment.settings["size"] <= 200e6
    assert advice.deployment.promised.hit_ratio == endless.deployment.promised.hit_ratio

    def size(**options):
        return advice_for(trace, **options).deployment.settings["size"]

    assert size(capacity="1MB,40MB,1GB") == 40e6
    assert size(target_hit_ratio=0.5) == 20e6
    assert size(memory_price="100/GB-hour", miss_cost=1e-6) == 2e6
    assert size(capacity="10%") == pytest.approx(size(capacity="30"), abs=1) == pytest.approx(3e6, rel=0.01)


def test_revalidation_is_counted_on_only_where_the_origin_does_it(site):
    pages = section("/p/{}", 50, 3000)
    assert not advice_for(site(pages)).deployment.settings["revalidate"]
    advice = advice_for(site(pages, section("/p/{}", 50, 50, size=0, status=304, seed=1)))
    assert advice.deployment.settings["revalidate"]
    assert advice.details["origin_bytes"] < advice.details["baseline_origin_bytes"] / 10


def test_grace_is_for_varnish_and_stays_within_the_caps(site):
    trace = site(section("/{}.css", 5, 9000, seconds=HOUR), section("/p/{}", 2, 3000, 300, seconds=HOUR))
    assert not any(rule["grace"] for rule in advice_for(trace).deployment.settings["rules"])
    advice = advice_for(trace, server="varnish", max_age="static=10m", max_outdated="5%")
    static, pages, _ = advice.deployment.settings["rules"]
    assert (static["ttl"], static["grace"]) == (600, 0)
    assert pages["grace"] and pages["ttl"] + pages["grace"] <= 600
    assert advice.deployment.promised.outdated_ratio <= 0.05


def test_files_that_are_read_in_ranges_are_sliced(make_trace):
    rows = joined(section("/v/{}.mp4", 30, 2000, seconds=40 * DAY, status=206)).with_columns(
        reply_size=2**20, size=20 * 2**20
    )
    starts = np.random.default_rng(0).choice([0, 19], 2000, p=[0.8, 0.2]) * 2**20  # the start, or the index
    advice = advice_for(make_trace(**rows.to_dict(), range_start=starts), goal="bytes")
    assert advice.deployment.settings["rules"][0]["slice"] == 2**20
    assert advice.details["origin_bytes"] < advice.details["baseline_origin_bytes"] / 2


@pytest.mark.parametrize(("goal", "forwards"), [("requests", False), ("bytes", True)])
def test_ranges_are_forwarded_where_whole_files_cost_more_than_they_earn(goal, forwards, make_trace):
    whole = section("/v/{}.mp4", 5, 50, size=10**7, seconds=60)
    ranges = section("/v/{}.mp4", 5, 2000, size=1000, status=206, seconds=20 * DAY)
    advice = advice_for(make_trace(**joined(whole, ranges).to_dict()), goal=goal, capacity="1GB")
    assert advice.deployment.settings["forward_ranges"] == forwards


def test_parameters_that_split_the_cache_are_ignored_only_when_asked(site):
    def tagged(name, parameter, sizes_differ=0):
        rows = section(name, 5, 1500, seconds=HOUR).with_row_index()
        url = pl.format(f"{{}}?{parameter}={{}}", "item", "index")
        return rows.with_columns(
            item=url, reply_size=pl.col("reply_size") + sizes_differ * pl.col("index")
        ).drop("index")

    trace = site(
        tagged("/a/{}", "gclid"), tagged("/b/{}", "from"), tagged("/s{}", "q", 1), tagged("/d/{}", "token")
    )
    advice = advice_for(trace)
    offers = advice.details["query_parameters"]
    assert [offer["names"] for offer in offers] == [["gclid"], ["from"]]
    assert advice.deployment.settings["ignored"] == [] and advice.deployment.promised.hit_ratio == 0
    taken = advice_for(trace, ignore_query="gclid").deployment
    assert taken.settings["ignored"] == ["gclid"]
    assert taken.promised.hit_ratio == pytest.approx(offers[0]["hit_ratio"]) == pytest.approx(1 / 4, abs=0.03)


@pytest.mark.parametrize(
    ("current", "policy", "size"),
    [
        (None, "nginx:ttl=600", "2MB"),
        ("nginx:ttl=1h:min_uses=2@1MB", "nginx:ttl=1h:min_uses=2", "1MB"),
        ("ttl:seconds=60", "nginx:ttl=60", "2MB"),
        ("lru@500kB", "nginx:ttl=600", "500kB"),
    ],
)
def test_the_baseline_is_todays_setting_or_else_the_untuned_server(site, current, policy, size):
    trace = site(
        section("/p/{}", 200, 4000, zipf=1, seconds=6 * HOUR), section("/{}.png", 50, 2000, seconds=6 * HOUR)
    )
    advice = advice_for(trace, capacity="2MB", current=current)
    replayed = pipeline.replay(trace, policy=policy, capacity=size, warmup="50%")
    assert advice.baseline.hit_ratio == pytest.approx(replayed.results["hit_ratio"][0])
    assert advice.baseline_name == ("Today" if current else "Untuned")


def test_the_figures_add_up(make_trace):
    rows = joined(*crowded(), section("/p/{}", 5), section("/x", method="POST"), section("/y", status=500))
    words = np.tile(["HIT", "STALE", "MISS", "REVALIDATED"], rows.height // 4)
    advice = advice_for(make_trace(**rows.to_dict(), cache_status=words, hit=words != "MISS"))
    found = json.loads(json.dumps(advice.to_dict(), allow_nan=False))
    assert found["hit_ratio"] == pytest.approx(found["static_hit_ratio"] + found["page_hit_ratio"])
    assert found["hit_ratio"] + sum(found["misses"].values()) == pytest.approx(1)
    assert sum(row["requests"] for row in found["classes"]) == found["requests"] == rows.height // 2
    assert found["misses"]["method"] == pytest.approx(1 / 18, abs=0.01) == found["misses"]["status"]
    assert found["recorded_hit_ratio"] == 0.25


def test_a_long_log_is_kept_on_disk_and_sampled_to_the_same_end(site, monkeypatch):
    trace = site(*crowded(), section("/news/{}", 200, 5000, DAY))
    expected = advice_for(trace, capacity="3MB").deployment.promised.hit_ratio
    monkeypatch.setattr(kept, "MAX_BYTES_IN_MEMORY", 1)
    monkeypatch.setattr(learning, "MAX_LINES", 110)
    assert advice_for(trace, capacity="3MB").deployment.promised.hit_ratio == pytest.approx(
        expected, abs=0.01
    )


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (section("/a", method="POST"), {}, "no GET that succeeded"),
        (section("/a"), {"goal": "cost"}, "--miss-cost, --gb-cost or both"),
        (section("/a"), {"memory_price": "1/item-hour"}, "sized in bytes"),
        (section("/a"), {"ignore_query": "a b"}, "cannot be ignored"),
        (section("/a"), {"current": "nginx:min_use=2"}, "min_uses"),
    ],
)
def test_what_cannot_be_advised_on_is_refused(site, rows, options, message):
    with pytest.raises(InputError, match=message):
        advice_for(site(rows), **options)


@pytest.mark.parametrize("server", ["nginx", "varnish"])
@pytest.mark.parametrize(
    "rows",
    [
        section("/{}", 10**6, 20),
        section("/cart", 1, 30),
        section("/a", 1, 30, seconds=0),
        pl.concat([section("/a.css", 1, 30, size=0, status=304), section("/b", 1, 2, method="POST")]),
    ],
    ids=["no repeats", "all personal", "one second", "no whole reply"],
)
def test_odd_little_logs_get_an_answer(site, server, rows):
    advice = advice_for(site(rows), server=server, capacity="1kB", max_outdated=0)
    assert 0 <= advice.deployment.promised.hit_ratio <= 1
    json.dumps(advice.to_dict(), allow_nan=False)


@pytest.mark.parametrize("server", ["nginx", "varnish"])
def test_ranges_of_a_file_that_does_not_fit_are_forwarded(server, make_trace):
    rows = joined(
        section("/a.iso", 1, 20, size=10**9, seconds=60), section("/a.iso", 1, 2000, status=206, seconds=HOUR)
    )
    advice = advice_for(make_trace(**rows.to_dict()), server=server, capacity="100MB")
    assert advice.deployment.settings["forward_ranges"]
    assert advice.details["origin_bytes"] < advice.details["baseline_origin_bytes"] / 100
