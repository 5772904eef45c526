"""Each twin beside its real server, on the same requests at the same times."""

from functools import cache

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline.servers import clock, processes
from pipeline.servers.http.requests import prepare
from pipeline.servers.http.twin import HIT
from pipeline.servers.http.urls import Urls
from pipeline.servers.nginx.twin import NginxTwin
from pipeline.traces.sources import open_trace
from pipeline.traces.writer import write_frame
from tests.servers.http.made_up import plan_for, settings, web_traffic
from tests.servers.http.proxies import proxy

PROGRAMS = {"nginx": "nginx", "varnish": "varnishd"}
ONE_POINT = 0.01
TIGHT = {
    "nasa-1995.tsv.gz": 1_500_000,
    "site-api.log.xz": 3_000_000,
    "site-shop.log.xz": 1_100_000,
    "site-quotes.log.xz": 20_000_000,
}
ROOMY = 4 * 10**9


@pytest.fixture(params=PROGRAMS)
def server(request, program, library):
    program(PROGRAMS[request.param]), library("libfaketimeMT.so.1")
    return request.param


@pytest.fixture(scope="module")
def stretch(real_trace, tmp_path_factory):
    """stretch(name) gives 10,000 requests from the middle of a public log."""

    @cache
    def cut(name):
        requests = open_trace(real_trace(name)).frame()
        middle = requests.slice(requests.height // 2, 10_000)
        columns = middle.select("time", "size", "method", "status", "reply_size", item="key")
        return write_frame(tmp_path_factory.mktemp("stretch") / "middle.parquet", columns)

    return cut


@pytest.mark.parametrize(
    "chosen",
    [
        settings(1_100_000, min_uses=2, largest=150_000, revalidate=True, grace=20, inactive=250),
        settings(1_100_000, largest=150_000, forward_ranges=True),
        settings(1_500_000, slice=65_536, ignored=("utm",)),
    ],
    ids=["tuned", "ranges forwarded", "sliced"],
)
def test_the_server_hits_as_its_twin_does(server, chosen, make_trace):
    trace = make_trace(**web_traffic(requests=700, urls=90, seconds=500))
    found = pipeline.verify(plan_for(server, chosen), trace, real=True)
    assert found.requests == 700 and 0.25 < found.observed < 0.6
    assert found.observed == pytest.approx(found.predicted, abs=ONE_POINT / 2)
    assert [row["name"] for row in found.classes] == ["static", "pages", "other"]
    assert [row["observed"] for row in found.classes] == pytest.approx(
        [row["predicted"] for row in found.classes], abs=ONE_POINT
    )


@pytest.mark.parametrize("server", ["nginx"], indirect=True)
def test_the_plans_own_log_is_scored_on_its_late_part_and_another_whole(server, make_trace, cli):
    trace = make_trace(**web_traffic(requests=300))
    (batch,) = prepare(trace)
    promised = float(np.mean(NginxTwin(settings(), Urls(trace)).serve(batch).fate[200:] == HIT))
    classes = [{"name": "static", "requests": 100, "hit_ratio": 0.25}]
    plan_for(server, settings(), promised, classes).save("own.parquet")
    own = cli.json("verify", "own.parquet", trace.path, "--real")
    assert (own["requests"], own["observed"], own["causes"]) == (100, promised, [])
    assert own["classes"][0]["promised"] == 0.25
    other = pipeline.verify(plan_for(server, settings(), 0.9, classes), trace, real=True)
    assert other.requests == 300 and "started empty" in other.causes[0]


def test_an_origin_that_only_repeats_each_logged_reply_gives_the_same_hits(
    server, program, make_trace, tmp_path
):
    """Its 206 or redirect is no file to store. Nothing expires here, so the clock is the machine's."""
    traffic = pl.DataFrame(web_traffic(requests=300)).filter(
        pl.col("status") != 304, pl.col("method") != "HEAD"
    )
    chosen, found = settings(ttl=3600, page_ttl=3600, forward_ranges=True), []
    with proxy(program, server, plan_for(server, chosen), tmp_path) as client:
        for url, method, status, sent in traffic.select("item", "method", "status", "reply_size").iter_rows():
            headers = [f"X-Status: {status}", f"X-Length: {sent}", *["Range: bytes=0-9"] * (status == 206)]
            found.append(client.hits(url, *headers, method=method, body="a" * (method == "POST")))
    trace = make_trace(**traffic.to_dict())
    (batch,) = prepare(trace)
    assert np.mean(found) == pytest.approx(
        np.mean(NginxTwin(chosen, Urls(trace)).serve(batch).fate == HIT), abs=ONE_POINT
    )


def test_a_missing_program_is_named_with_its_package(server, make_trace, monkeypatch, cli):
    plan_for(server, settings()).save("plan.parquet")
    command = ["verify", "plan.parquet", make_trace(**web_traffic(requests=10)).path, "--real"]
    monkeypatch.setattr(processes.shutil, "which", lambda *_, **__: None)
    assert f"apt install {server}" in cli(*command, exit_code=1).stderr
    monkeypatch.setattr(clock, "_ROOTS", ())
    assert "apt install libfaketime" in cli(*command, exit_code=1).stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", TIGHT)
@pytest.mark.parametrize("room", ["tight", "roomy"])
def test_real_logs_hit_within_a_point_of_the_twin(server, name, room, stretch):
    if room == "tight":
        chosen = settings(
            TIGHT[name],
            86_400,
            600,
            grace=60,
            min_uses=2,
            largest=TIGHT[name] // 4,
            revalidate=True,
            forward_ranges=True,
        )
    else:  # with slices every byte of a hit is sent, and that site's downloads come to 100 GB
        chosen = settings(ROOMY, 86_400, 600, slice=0 if "quotes" in name else 2**18, revalidate=True)
    found = pipeline.verify(plan_for(server, chosen), stretch(name), real=True)
    print(f"{server} {name} {room}: twin {found.predicted:.2%}, real {found.observed:.2%}")
    assert found.requests == 10_000 and found.observed > 0
    assert found.observed == pytest.approx(found.predicted, abs=ONE_POINT)
