from itertools import product

import numpy as np
import pytest

import pipeline
from pipeline.servers.http.requests import prepare
from pipeline.servers.http.twin import FATES, Fates
from pipeline.servers.http.urls import Urls
from pipeline.servers.nginx.twin import NginxTwin
from pipeline.servers.varnish.twin import VarnishTwin
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from tests.rules.sites import written_rules
from tests.servers.http import references
from tests.servers.http.made_up import settings, web_traffic
from tests.traces.logs import INPUTS

TWINS = {"nginx": (NginxTwin, references.Nginx), "varnish": (VarnishTwin, references.Varnish)}
both_servers = pytest.mark.parametrize("server", TWINS)
VARIED = [
    {},
    {"size": 1_100_000},
    {"size": 1_100_000, "revalidate": True, "inactive": 100},
    {"size": 1_100_000, "min_uses": 3, "largest": 60_000, "inactive": 150},
    {"size": 1_100_000, "grace": 20, "ignored": ("utm",), "largest": 200_000},
    {"size": 1_100_000, "page_ttl": 5},
    {"size": 1_500_000, "slice": 65_536, "min_uses": 2, "revalidate": True, "grace": 9},
    {"slice": 65_536},
    {"size": 1_100_000, "forward_ranges": True, "grace": 20},
]


def replayed(server, trace, chosen, step=10**9):
    twin = TWINS[server][0](chosen, Urls(trace))
    parts = [
        twin.serve(batch.rows(start, start + step))
        for batch in prepare(trace)
        for start in range(0, len(batch.item), step)
    ]
    return Fates(*map(np.concatenate, zip(*parts, strict=True)))


def compare(server, trace, chosen):
    """Returns the fates that occurred."""

    def rule_of(key):
        return chosen.rules[["img", "news", "login"].index(key.split("/")[1])]

    fates = replayed(server, trace, chosen, step=97)
    found = [(FATES[fate], copy) for fate, copy in zip(fates.fate, fates.copy.tolist(), strict=True)]
    assert found == list(TWINS[server][1](chosen, rule_of).replay(trace.frame().iter_rows(named=True)))
    return {fate for fate, _ in found}


@both_servers
def test_each_request_fares_as_in_the_plain_reference(server, make_trace):
    traces = [make_trace(**web_traffic(seed)) for seed in range(3)]
    seen = set().union(*(compare(server, trace, settings(**each)) for trace, each in product(traces, VARIED)))
    assert set(FATES) - seen == ({"too few uses"} if server == "varnish" else set())


def test_a_full_keys_zone_forgets_the_oldest_keys(make_trace):
    keys = [f"/img/{n}.png" for n in range(8500)]
    keys += [*keys[-100:], *keys[1000:1100], *keys[:100]]
    times = [0] * 8500 + [10] * 300
    trace = make_trace(time=times, item=keys, size=[10] * len(keys))
    small, large = (replayed("nginx", trace, settings(keys_zone=zone)).fate[8500:] for zone in (1, 2))
    assert [FATES[fate] for fate in small[::100]] == ["hit", "miss", "miss"]
    assert {FATES[fate] for fate in large} == {"hit"}


@both_servers
def test_the_origin_sends_what_each_fate_needs(server, make_trace):
    rows = [
        (0, "GET", 206, 1000, 100, "range of an absent file", 100, -1),
        (1, "GET", 304, 1000, 0, "miss", 1000, -1),
        (2, "GET", 206, 1000, 100, "hit", 0, 1000),
        (3, "GET", 404, 1000, 50, "hit", 0, 1000),
        (4, "POST", 200, 1000, 70, "method", 70, -1),
        (300, "GET", 200, 1000, 1000, "revalidated", 0, -1),
        (301, "GET", 200, 1200, 1200, "hit", 0, 1000),
        (600, "HEAD", 200, 1200, 0, "expired", 1200, -1),
        (900, "GET", 301, 1200, 30, "status", 30, -1),
    ]
    time, method, status, size, sent, *expected = map(list, zip(*rows, strict=True))
    trace = make_trace(
        time=time, item=["/a.png"] * 9, method=method, status=status, size=size, reply_size=sent
    )
    fates = replayed(server, trace, settings(revalidate=True, forward_ranges=True))
    assert [[FATES[fate] for fate in fates.fate], list(fates.origin_bytes), list(fates.copy_size)] == expected


@both_servers
@pytest.mark.parametrize(("largest", "fetched"), [(None, [1000, 0]), (500, [1000, 1000])])
def test_by_default_a_range_fetches_the_whole_file(server, largest, fetched, make_trace):
    trace = make_trace(item=["/a.png"] * 2, method="GET", status=206, size=1000, reply_size=100)
    assert list(replayed(server, trace, settings(largest=largest)).origin_bytes) == fetched


@both_servers
def test_the_policy_is_the_twin(server, make_trace, cli):
    trace = make_trace(**web_traffic())
    policy = f"{server}:ttl=1m:largest=100k:revalidate=on:grace=5:ignore=utm+gclid"
    (row,) = cli.json("replay", trace.path, "--policy", policy, "--capacity", "1.2MB")
    chosen = settings(1_200_000, largest=102_400, revalidate=True, ignored=("utm", "gclid"))
    chosen = type(chosen)(**vars(chosen) | {"rules": (chosen.rules[-1]._replace(ttl=60, grace=5),)})
    fates = replayed(server, trace, chosen)
    assert row["requests"] == trace.requests and row["hits"] == (fates.fate == 0).sum() > 0
    assert row["peak_occupancy"] == fates.held.max()


@both_servers
def test_plain_rules_hit_as_a_roomy_twin_does(server, make_trace):
    traffic = web_traffic()
    trace = make_trace(**{name: traffic[name] for name in ("time", "item", "size")})
    rules = written_rules(("prefix", "/img/", 200), ("prefix", "/news/", 30), server=server)
    (run,) = run_all([make_job(trace, "rules", plan=rules)], threads=1)
    assert run.row["hits"] == (replayed(server, trace, settings()).fate == 0).sum()


def test_slices_hit_as_the_cache_that_wrote_the_log_did(cli):
    flags = ["--policy", "nginx:slice=1m,nginx", "--capacity", "1GB"]
    cli("ingest", INPUTS / "lancache.log", "--format", "combined", "-o", "files.parquet")
    rows = cli.json("replay", "files.parquet", *flags)
    assert {row["policy"]: row["hits"] for row in rows} == {"nginx:slice=1m": 3, "nginx": 5}


@pytest.mark.parametrize(
    ("policy", "capacity", "message"),
    [
        ("nginx", "100", "sized in bytes"),
        ("nginx:ttl=0.5", "1MB", "whole seconds"),
        ("nginx:min_uses=0", "1MB", "min_uses"),
        ("nginx:slice=10", "1MB", "slice"),
        ("nginx:largest=5%", "1MB", "such as 1MB"),
        ("nginx:ignore=a$b", "1MB", "cannot be ignored"),
        ("varnish:min_uses=2", "1MB", "min_uses"),
    ],
)
def test_a_wrong_policy_is_explained(policy, capacity, message, make_trace):
    trace = make_trace(item=["/a", "/a"], size=[5, 5])
    with pytest.raises(pipeline.PipelineError, match=message):
        pipeline.replay(trace, policy=policy, capacity=capacity)
