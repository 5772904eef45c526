"""LanCache's log, whose items are slices."""

from pathlib import Path

import polars as pl
import pytest

from pipeline import InputError, ingest
from pipeline.rules.classes import subjects_of
from pipeline.servers.http.live import _hosts_and_paths
from pipeline.servers.http.urls import without_parameters
from tests.traces.logs import INPUTS, keys, rows, save

MIB = 2**20


def line(second, status, sent, asked="-", method="GET", path="/a.zip"):
    return (
        f"[steam] 192.0.2.1 / - - - [01/Jan/2026:10:{second // 60:02}:{second % 60:02} +0000] "
        f'"{method} {path} HTTP/1.1" {status} {sent} "-" "Demo/1.0" "MISS" "s.example" "{asked}"\n'
    )


def test_an_unlimited_cache_hits_as_recorded(cli):
    trace = ingest(INPUTS / "lancache.log")
    assert (trace.requests, trace.items, trace.distinct_bytes) == (6, 3, 3 * MIB)
    flags = ["--policy", "lru,nginx:slice=1m", "--capacity", "1GB"]
    assert [row["hits"] for row in cli.json("replay", trace.path, *flags)] == [3, 3]
    assert "nginx:slice=1m alone" in cli("replay", trace.path, "--policy", "nginx", *flags[2:]).stderr


def test_a_reply_counts_for_each_slice_that_it_touches():
    log = (
        line(0, 206, 20, f"bytes={MIB - 10}-{MIB + 9}")
        + line(1, 200, 2 * MIB + 5)
        + line(2, 200, 0, method="HEAD")
        + line(3, 206, 7, f"bytes={MIB}-")
        + line(4, 404, 150, path="/gone")
    )
    file = "s.example/a.zip#slice="
    assert rows(log, "key", "size", "reply_size", "range_start") == [
        (f"{file}0", MIB, 10, MIB - 10),
        (f"{file}1", MIB, 10, MIB),
        (f"{file}0", MIB, MIB, None),
        (f"{file}1", MIB, MIB, None),
        (f"{file}2", 5, 5, None),
        (f"{file}0", MIB, 0, None),
        (f"{file}1", MIB, 7, MIB),
        ("s.example/gone#slice=0", 150, 150, None),
    ]


def test_flags_keep_the_slices_apart():
    log = line(0, 206, 9, f"bytes={MIB}-{MIB + 8}", path="/a?token=1")
    assert keys(log, strip_query=True, namespace="none", size="none") == ["/a#slice=1"]


def test_a_reply_of_too_many_slices_is_refused():
    with pytest.raises(InputError, match="size"):
        keys(line(0, 200, 2**49))


def test_rules_see_the_url_and_caches_see_the_slice():
    slices = pl.Series(["s.example/a.zip?v=1#slice=0", "s.example/a.zip?v=1#slice=1"])
    bare = without_parameters(slices, ["v"])
    assert bare.to_list() == ["s.example/a.zip#slice=0", "s.example/a.zip#slice=1"]
    assert set(subjects_of(bare)) == set(subjects_of(pl.Series(["s.example/a.zip"])))
    assert _hosts_and_paths(bare).rows() == [("s.example:1", "/a.zip"), ("s.example:2", "/a.zip")]


@pytest.mark.slow
def test_the_advice_slices_and_says_so(cli):
    log = save("".join(line(n, 200, 2 * MIB + 5, path=f"/depot/{n % 20}.zip") for n in range(1200)))
    shown = cli("evaluate", log, "-o", "out", "--policy", "lru")
    assert "Each slice counts as a request" in " ".join(shown.output.split())
    assert f"slice {MIB};" in cli("export", next(Path("out").rglob("*-fitted-ttl.parquet"))).stdout
    assert "--format combined" in cli("evaluate", log, "--server", "varnish").stderr
