import json

import pytest

from pipeline import export, ingest
from pipeline.rules import curves
from pipeline.rules.derivation import derive_rules
from pipeline.rules.patterns import first_matches
from pipeline.rules.tables import patterns_of
from tests.servers.key_value.applications import Kind, monitor_log, requests

KINDS = [
    Kind("price:", 0.4, 300, 0.5, 50, 3),
    Kind("page:", 0.3, 300, 0.5, 50, 20),
    Kind("x:", 0.3, 300, 0.5, 50),
]


@pytest.fixture
def trace():
    return ingest(monitor_log(requests(KINDS, 8000, rate=50)))


def derived(trace, **options):
    return derive_rules(trace, stop=trace.requests, capacity=900, in_bytes=False, server="redis", **options)


def ttls_by_prefix(trace, **options):
    rules, found = derived(trace, **options), {}
    for key, place in zip(trace.keys(), first_matches(patterns_of(rules), trace.keys()), strict=True):
        prefix = key.partition(":")[0]
        found[prefix] = max(found.get(prefix, 0), rules.table["ttl"][int(place)])
    return found


def test_each_prefix_goes_up_to_its_own_ttl(trace):
    ttls = ttls_by_prefix(trace)
    assert (ttls["price"], ttls["page"]) == (3, 20) and ttls["x"] > 20


def test_one_rule_takes_the_shortest_even_of_keys_outside_the_sample(trace, monkeypatch):
    monkeypatch.setattr(curves, "SAMPLED_KEYS", 2)
    assert max(ttls_by_prefix(trace, max_rules=1).values()) <= 3


def test_choices_are_kept_to(trace):
    assert ttls_by_prefix(trace, ttl_choices="2s,10s,60s") == {"price": 2, "page": 10, "x": 60}


def test_a_max_age_allows_longer_ones(trace):
    assert 20 < ttls_by_prefix(trace, max_age="60s")["price"] <= 60


@pytest.mark.parametrize("server", ["redis", "redis-getex", "memcached"])
def test_rules_exported_from_a_log_keep_to_its_ttls(trace, server):
    written = export(derived(trace), to="json", server=server, trace=trace, max_rules=1)
    assert [rule["ttl"] for rule in json.loads(written.text)["rules"]] == [3]


def test_a_log_without_ttls_sets_no_limit():
    trace = ingest(monitor_log(requests([kind._replace(ttl=float("inf")) for kind in KINDS], 4000, rate=50)))
    assert derived(trace).table.equals(derived(trace, max_age="1d").table)
