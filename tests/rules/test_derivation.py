from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from pipeline.base.errors import InputError
from pipeline.rules import curves
from pipeline.rules.derivation import derive_rules
from pipeline.rules.timers import known_timers
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from tests.rules.sites import site_traffic, written_rules


@pytest.fixture
def site(make_trace):
    return make_trace(**site_traffic())


def derived(trace, capacity=60, in_bytes=False, **options):
    return derive_rules(trace, stop=trace.requests // 2, capacity=capacity, in_bytes=in_bytes, **options)


def late_part(trace, rules):
    return run_all([make_job(trace, "rules", plan=rules, warmup=trace.requests // 2)], threads=1)[0].row


@pytest.mark.parametrize("server", known_timers())
@pytest.mark.parametrize("capacity", [60, "10MB"])
def test_rules_hold_their_budget_and_beat_one_ttl_on_unseen_traffic(site, server, capacity):
    rules = derived(site, capacity, server=server)
    row = late_part(site, rules)
    assert 0.85 < row["mean_occupancy"] / rules.capacity < 1.05
    assert -0.01 < row["hit_ratio"] - rules.hit_ratio < 0.03  # the prediction pays for a cold start
    single = derived(site, capacity, server=server, max_rules=1)
    assert single.table["match"].to_list() == ["default"]
    assert row["hit_ratio"] > late_part(site, single)["hit_ratio"] + 0.05


def test_the_rules_follow_the_structure_of_the_site(site):
    table = derived(site).table
    ttls = dict(table.select("pattern", "ttl").iter_rows())
    assert ttls[".css"] > 3 * ttls["/news/"] > 0 == ttls.get("/search?", ttls[""])
    assert table["share"].sum() == pytest.approx(1) and table["match"][-1] == "default"


def test_the_late_part_changes_nothing(make_trace):
    traffic = pl.DataFrame(site_traffic())
    other = traffic.with_columns(
        item=pl.when(pl.int_range(pl.len()) < 6000).then("item").otherwise(pl.lit("/x/y"))
    )
    assert derived(make_trace(**traffic.to_dict())).table.equals(derived(make_trace(**other.to_dict())).table)


def test_keys_without_structure_get_the_default_rule_alone(make_trace):
    trace = make_trace(item=np.random.default_rng(0).zipf(1.2, 3000) % 500)
    assert derived(trace, 20).table["match"].to_list() == ["default"]


@pytest.mark.parametrize(
    ("hot", "cold", "patterns"),
    [
        ("user:{}", "job:{}", {"user:", "job:"}),
        ("https://CDN.example:443/{}", "http://app.example/{}", {"cdn.example/", "app.example/"}),
        ("localhost:8080/a/{}", "localhost:8080/b/{}", {"/a/", "/b/"}),
        ("/d/x/{}", "/d/y/{}", {"/d/x/", "/d/y/"}),
    ],
)
def test_key_prefixes_and_hosts_become_rules(hot, cold, patterns, make_trace):
    keys = [cold.format(i) if i % 2 else hot.format(i % 20) for i in range(2000)]
    trace = make_trace(item=keys)
    rules = derived(trace, 11)
    assert rules.table.height == 2 and rules.table["pattern"][0] in patterns
    assert late_part(trace, rules)["hit_ratio"] > 0.45


def test_a_passing_burst_earns_no_rule(make_trace):
    keys = [f"/flash/{i % 3}" if i < 600 and i % 2 else f"/{i}" for i in range(4000)]
    assert derived(make_trace(item=keys), 5).table.height == 1


def test_limits_on_the_ttls(site):
    assert derived(site, max_age="90s").table["ttl"].max() == 90
    assert set(derived(site, ttl_choices="30,5m,1h", max_age=600).table["ttl"]) == {0, 30, 300}
    assert derived(site, max_age=0.5).table["ttl"].to_list() == [0]
    assert derived(site, max_rules=2).table.height == 2


@pytest.mark.parametrize(
    "columns",
    [
        {"item": ["/a", "/a"]},
        {"item": ["/a/1", "/b/2"] * 3, "time": [5.0] * 6},
        {"item": ["a", "b"] * 3, "op": ["set"] * 6},
        {"item": ["", "/", "?", "http://", "\n"] * 9, "size": [0] * 45},
    ],
)
def test_degenerate_traces_get_usable_rules(columns, make_trace):
    trace = make_trace(**columns)
    rules = derived(trace, 1, in_bytes="size" in columns)
    assert rules.occupancy <= 1 and 0 <= rules.hit_ratio <= 1
    assert late_part(trace, rules)["peak_occupancy"] <= trace.items


@pytest.mark.parametrize("server", known_timers())
def test_the_measuring_kernel_agrees_with_replay(server, make_trace):
    """A last request long after the others leaves no timer running, so the two count the same time."""
    random = np.random.default_rng(1)
    times = np.append(random.choice([0, 0.25, 1, 2], 500).cumsum(), 600)
    operations = [*random.choice(["get", "set", "delete"], 500, p=[0.8, 0.1, 0.1]), "delete"]
    trace = make_trace(
        time=times, item=random.integers(0, 12, 501), size=random.integers(1, 99, 501), op=operations
    )
    ttls = [0.0, 1.0, 7.0, 40.0]
    measured = curves.TrainingPart(trace, 501, True).measure(np.array(ttls), known_timers()[server])
    for column, ttl in enumerate(ttls):
        rules = replace(written_rules(default=ttl, server=server), unit="bytes")
        row = run_all([make_job(trace, "rules", plan=rules)], threads=1)[0].row
        assert measured.hits[..., column].sum() / 2 * trace.duration == pytest.approx(row["hits"])
        assert measured.occupancy[..., column].sum() / 2 == pytest.approx(row["mean_occupancy"])


def test_a_sample_of_the_keys_predicts_as_all_of_them_do(site, monkeypatch):
    whole = derived(site)
    monkeypatch.setattr(curves, "SAMPLED_KEYS", 800)
    sampled = derived(site)
    assert sampled.hit_ratio == pytest.approx(whole.hit_ratio, abs=0.02)
    assert late_part(site, sampled)["mean_occupancy"] == pytest.approx(60, rel=0.12)


@pytest.mark.parametrize(
    "options", [{"server": "squid"}, {"max_rules": 0}, {"max_age": -1}, {"ttl_choices": "soon"}]
)
def test_a_bad_option_is_named(site, options):
    with pytest.raises(InputError, match=next(iter(options))):
        derived(site, **options)
