"""What a web log could be misread in: sizes, ranges, statuses, hosts, and columns that look like others."""

import json
from pathlib import Path

import polars as pl
import pytest

from pipeline import InputError, ingest
from pipeline.traces.reading import cache_statuses
from tests.traces.logs import INPUTS, keys, read, read_in_pieces, requests, rows, save, web_log
from tests.traces.web_logs import CASES, COMBINED, START, told

MIB = 2**20


def given(name, **options):
    return requests(ingest(INPUTS / name, **options))


def json_lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def test_ranges_are_parts_of_one_file():
    slices = given("lancache.log", format="combined")
    assert slices["key", "size", "reply_size", "user"].unique().rows() == [
        ("s.example/depot/1/big", 3 * MIB, MIB, "192.0.2.1")
    ]
    assert (slices["range_end"] - slices["range_start"] == MIB - 1).all()
    assert slices["hit"].to_list() == (~slices["range_start"].is_first_distinct()).to_list()


def test_content_range_gives_the_whole_size():
    log = (
        "time,url,status,bytes,range,content_range\n1,/a,206,10,bytes=-10,bytes 990-999/1000\n"
        '2,/b,206,50,bytes=100-,\n3,/c,206,90,"bytes=0-9, 50-59",\n4,/d,416,5,bytes=9-,bytes */7\n'
    )
    assert rows(log, "size", "reply_size", "range_start", "range_end") == [
        (1000, 10, 990, 999),
        (150, 50, 100, None),
        (60, 90, 0, 59),
        (7, 5, 9, None),
    ]


@pytest.mark.parametrize(
    ("column", "whole", "cut"),
    [
        ("response_flags", "-", "DC"),
        ("request_completion", "OK", ""),
        ("x-edge-detailed-result-type", "Hit", "ClientCommError"),
        ("statusDetails", "response_from_cache", "client_disconnected_after_partial_response"),
        ("cache_status", "TCP_HIT", "TCP_HIT_ABORTED"),
        ("sent_http_content_length", "", "900"),
    ],
)
def test_a_reply_that_was_cut_short_does_not_shrink_its_item(column, whole, cut):
    log = f"time,url,status,bytes,{column}\n1,/a,200,900,{whole}\n2,/a,200,40,{cut}\n"
    assert rows(log, "size", "reply_size") == [(900, 900), (900, 40)]


def test_haproxy_tells_of_cut_replies_and_names_hosts_only_in_http_2():
    line = '10.0.0.1:5 [01/Dec/2026:10:00:00.000] www app/a 0/0/1/3/4 200 {} - - {} 1/1/0/0/0 0/0 "GET {}"\n'
    log = line.format(900, "----", "https://a.example/x HTTP/2.0") + line.format(40, "CD--", "/x HTTP/1.1")
    assert rows(log, "key", "size") == [("a.example/x", 900)] * 2


def test_keys_are_the_same_however_a_url_is_written():
    urls = ["https://A.example:443/x?Q", "HTTP://u@a.example.:80/x?Q", "a.example/x?Q", "/x?Q"]
    assert set(keys("time,vhost,url\n" + "".join(f"1,a.EXAMPLE,{url}\n" for url in urls))) == {
        "a.example/x?Q"
    }
    odd = ["http://a.example", "http://a.example?q", "http://[::1]:8080//x", "http://web/x", "/http://a/"]
    assert keys("time,url\n" + "".join(f"1,{url}\n" for url in odd)) == [
        *("a.example/", "a.example/?q", "[::1]:8080//x", "web/x", "/http://a/")
    ]
    assert ingest("log").family == "http"


def test_paths_of_files_and_urls_in_a_store_are_left_alone():
    assert ingest(save("time,path,op\n1,/data/a,read\n2,/data/b,write\n")).family is None
    assert keys("time,key,op\n1,http://A/x,get\n2,https://A/x,set\n") == ["http://A/x", "https://A/x"]
    assert keys("time,id,link\n1,7,/a\n") == ["7"]


def test_cloudfront_s_own_encoding_is_undone():
    assert given("cloudfront-encoded.log")["key"][0] == "a.example/caf%C3%A9/d"


def test_an_iis_site_is_no_part_of_a_path_but_keeps_sites_apart():
    assert given("iis-sitename.log")["key"].to_list() == ["/q/0", "/img/6", "/q/2", "/img/7"]
    other = save((INPUTS / "iis-sitename.log").read_text().replace("W3SVC1", "W3SVC2"))
    assert ingest([INPUTS / "iis-sitename.log", other]).items == 8


@pytest.mark.parametrize(
    "log_format", [None, '[$time_local] $http_x_forwarded_for $host "$request" $status $body_bytes_sent']
)
def test_a_list_of_forwarded_addresses_is_one_field(log_format):
    assert given("forwarded-list.log", log_format=log_format)["key", "user"].rows() == [
        ("a.example/a", client) for client in ("1.1.1.1", "2.2.2.2", "3.3.3.3")
    ]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("piece_bytes", [50, 2**23])
def test_the_hour_that_happens_twice(monkeypatch, step, piece_bytes):
    header, *lines = (INPUTS / "autumn-hour.csv").read_text().splitlines(keepends=True)
    read_in_pieces(monkeypatch, piece_bytes if step == 1 else 2**23)
    trace = ingest(save(header + "".join(lines[::step])), time_zone="Europe/Berlin")
    assert (requests(trace)["key"].to_list(), trace.duration) == (list("abcdef"), 8400)


def test_an_hour_that_could_be_either_is_a_warning(cli):
    log = save("time,key\n2026-10-25 01:50:00,a\n2026-10-25 02:10:00,b\n2026-10-25 03:10:00,c\n")
    assert "happen twice" in cli("ingest", log, "--time-zone", "Europe/Berlin").stderr


STATUSES = {
    True: "HIT|hit-front|TCP_MEM_HIT|TCP_REFRESH_UNMODIFIED|TCP_REF_FAIL_HIT|RefreshHit|OriginShieldHit|"
    "STALE|REMOTE_HIT|HIT-STALE-CLUSTER|MISS, HIT|Hit from cloudfront|HIT from miss.example|Edge; hit; ttl=3|"
    "Edge; fwd=stale; fwd-status=304|cp1 miss, cp2 hit/5|conditional cache hit: entity refreshed|true",
    False: "MISS from whitehouse.example|MISS from hit|HIT, MISS|TCP_REFRESH_MODIFIED|TCP_REFRESH_FAIL_ERR|"
    "hitmiss|HITPASS|hit-for-pass|pass|pipe|dynamic|PRIVATE_NOSTORE|PARTIAL_HIT|hit; fwd=uri-miss|"
    "EXPIRED|Edge; fwd=stale|TCP_MISS:HIER_DIRECT|0",
    None: "-|whitelisted|Error|Redirect|synth|HIT-SYNTH|TCP_DENIED|unknown|architecture|dismissed",
}


@pytest.mark.parametrize("meaning", STATUSES)
def test_cache_statuses_are_whole_words(meaning):
    words = pl.DataFrame({"word": STATUSES[meaning].split("|")})
    meanings = words.with_columns(hit=cache_statuses.hits(pl.col("word")))
    assert [word for word, hit in meanings.rows() if hit is not meaning] == []


def test_a_field_that_no_early_record_has_is_still_read(monkeypatch):
    missed = {"timestamp": START, "httpRequest": {"requestUrl": "http://a/x", "cacheLookup": True}}
    found = {"timestamp": START, "httpRequest": missed["httpRequest"] | {"cacheHit": True}}
    read_in_pieces(monkeypatch, 300)
    assert read(json_lines(*[missed] * 5, found))["hit"].to_list() == [False] * 5 + [True]
    plain, asked = ({"ts": 1, "url": {"path": "/a", **query}} for query in ({}, {"query": "b"}))
    assert keys(json_lines(*[plain] * 20, asked))[-1] == "/a?b"


def test_a_status_that_is_added_half_way(monkeypatch):
    read_in_pieces(monkeypatch, 600)
    hits = read(told(COMBINED) * 3 + told(COMBINED + " cache=$cache"))["cache_status"]
    assert sorted(hits.drop_nulls()) == ["HIT"] * 2 + ["MISS"] * 4


def test_a_request_at_a_second_tier_counts_once():
    edge, shield = ({"time": START, "url": "/a", "fastly_is_edge": flag} for flag in (True, False))
    assert ingest(save(json_lines(edge, shield))).requests == 1


@pytest.mark.parametrize(
    ("log", "flag", "options", "column", "settled"),
    [
        (
            "time,host,url\n1,x.example,/a\n2,y.example,/b\n",
            "--user host",
            {"user": "host"},
            "key",
            ["/a", "/b"],
        ),
        (
            f"{START} GET /a 200 10 70\n{START + 1} GET /b 200 20 90\n",
            "--size 6",
            {"size": 6},
            "size",
            [70, 90],
        ),
        (
            f"{START} x.example y.example GET /a 200\n",
            "--namespace 3",
            {"namespace": 3},
            "key",
            ["y.example/a"],
        ),
    ],
)
def test_two_readings_are_told_with_the_flag_that_settles_them(cli, log, flag, options, column, settled):
    assert flag in " ".join(cli("--quiet", "ingest", save(log)).stderr.split())
    assert not cli("--quiet", "ingest", "log", *flag.split()).stderr
    assert read(log, **options)[column].to_list() == settled


def test_durations_alone_are_not_taken_for_times():
    log = "time,url,status\n" + "".join(f"0.{took},/a,200\n" for took in (4, 1, 7, 2, 9, 3))
    with pytest.raises(InputError, match=r"how long requests took.*--time none"):
        read(log)
    assert not ingest("log", time="none").timed


def test_a_trace_read_again_keeps_everything_and_joins_a_log():
    trace = ingest(save(CASES["Nginx Proxy Manager"][1]), "old.parquet")
    pl.read_parquet("old.parquet").write_parquet("rewritten.parquet")
    for path in ("old.parquet", "rewritten.parquet"):
        again = ingest(path)
        assert (again.fingerprint, again.family) == (trace.fingerprint, "http")
    assert ingest(["old.parquet", save(web_log(("GET", "/a", 200, 5)), "new.log")]).requests == 7


@pytest.mark.parametrize(
    ("status", "size"), [("200", "1\u202f000"), ("2.00E+02", "1.00E+03"), ("200 OK", "1000")]
)
def test_numbers_as_a_spreadsheet_saves_them(status, size):
    log = f"time;url;status;responseSize\n1;/a;{status};{size}\n2;/a;{status};N/A\n"
    assert rows(log, "status", "size") == [(200, 1000)] * 2


@pytest.mark.parametrize("added", [" HIT", ' "HIT"', " cache=HIT", " hit", ' 0.002 "HIT"'])
@pytest.mark.parametrize("every", [7, 997])
def test_a_cache_status_that_few_lines_have(added, every):
    line = '192.0.2.1 - - [01/Jan/2026:10:00:00 +0000] "GET /a HTTP/1.1" 200 5 "-" "{}"{}\n'
    agents = ["Demo/1.0"] * 7 + ["HIT", "Demo/1.0 HIT (hit)"]
    hits = [number % every == 3 for number in range(2000)]
    log = "".join(line.format(agents[number % 9], added * hit) for number, hit in enumerate(hits))
    assert rows(log, "hit") == [(hit or None,) for hit in hits]


@pytest.mark.parametrize(
    "layout",
    [
        '192.0.2.1 [{time}] "GET {path} HTTP/1.1" 43{second} 200 {size}',
        '***{time} MISS "GET {path} HTTP/1.1" 200 {size}',
        '"{time}" client=192.0.2.1 request="GET {path} HTTP/1.1" status=200 body_bytes_sent={size}',
    ],
)
def test_layouts_that_hide_the_status_or_the_time(layout):
    replies = [(0, "/a", 1000), (2, "/b", 2000), (7, "/a", 1000)]
    log = "".join(
        layout.format(time=f"01/Dec/2026:10:00:0{second} +0000", second=second, path=path, size=size) + "\n"
        for second, path, size in replies
    )
    expected = [(1_796_119_200 + second, path, size, 200) for second, path, size in replies]
    assert rows(log, "time", "key", "size", "status") == expected


def test_the_site_is_found_beside_a_shippers_host():
    log = "_time,host,site,uri_path,ip\n1,web01,a.example,/x,::1\n2,web01,b.example,/x,::1\n"
    assert rows(log, "key") == [("a.example/x",), ("b.example/x",)]


def test_a_server_that_may_be_the_site_is_named_with_its_flag(cli):
    Path("a.csv").write_text("time,server,url,status\n1,a.example,/x,200\n2,b.example,/x,200\n")
    assert "add --namespace server" in cli("ingest", "a.csv", "-o", "a.parquet").stderr
    assert cli.json("ingest", "a.csv", "-o", "a.parquet", "--namespace", "server")["items"] == 2
