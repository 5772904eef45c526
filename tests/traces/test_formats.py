import json
import struct
from datetime import timedelta

import polars as pl
import pytest

from pipeline import InputError, ingest
from tests.traces.logs import NOON, SAMPLES, keys, read, requests, rows, save, web_log


@pytest.mark.parametrize("name", SAMPLES)
def test_each_text_format_is_detected_and_can_be_named(name):
    detected = ingest(save(SAMPLES[name]))
    assert (detected.origin["format"], detected.origin["skipped"]) == (name, 0)
    assert ingest("log", format=name.upper()).fingerprint == detected.fingerprint


def test_combined_log():
    assert rows(SAMPLES["combined"], "time", "key", "size", "user") == [
        (NOON, "/a?x=1", 100, "10.0.0.1"),
        (NOON + 1, '/b\\"c', 7, "::1"),
    ]


def test_combined_log_with_virtual_hosts_and_cache_statuses():
    line = web_log(("GET", "/a", 200, 5)).strip()
    log = f"a.example:443 {line} HIT\nb.example:8080 {line} cs=MISS\n"
    assert rows(log, "key", "user", "hit") == [
        ("a.example/a", "10.0.0.1", True),
        ("b.example:8080/a", "10.0.0.1", False),
    ]


def test_connections_without_a_request_are_left_out_and_counted():
    log = web_log(("GET", "/a", 200, 5)) + '10.0.0.1 - - [13/Mar/2024:12:00:09 +0000] "-" 408 0 "-" "-"\n'
    assert ingest(save(log)).origin["left_out"] == {"lines without a request": 1}


def test_squid_keeps_hits_and_leaves_out_tunnels():
    assert rows(SAMPLES["squid"], "time", "key", "size", "hit") == [
        (NOON + 0.25, "a.example/x", 900, False),
        (NOON + 0.5, "a.example/x", 900, True),
        (NOON + 1, "a.example/x", 900, True),
    ]
    assert ingest("log").origin["left_out"] == {"CONNECT tunnels": 1}


def test_cloudfront_is_sorted_and_keyed_by_host():
    assert rows(SAMPLES["w3c"], "time", "key", "size", "hit") == [
        (NOON, "a.example/x", 5000, False),
        (NOON + 1, "b.example/x?v=2", 400, None),
        (NOON + 2, "a.example/x", 5000, True),
    ]


def test_iis_fields_may_change_along_the_file():
    log = (
        "#Date: 2024-03-13 00:00:00\n#Fields: time cs-uri-stem sc-status\n12:00:00 /a 200\n"
        "#Fields: cs-uri-stem date time sc-status\n"
        "/b 2024-03-13 12:00:05 200\n/c 2024-03-13\n/a 2024-03-13 12:00:06 200\n"
    )
    assert rows(log, "time", "key") == [(NOON, "/a"), (NOON + 5, "/b"), (NOON + 6, "/a")]
    assert ingest("log").origin["skipped"] == 1


def test_twitter_keys_may_hold_commas_and_only_writes_carry_a_ttl():
    assert rows(SAMPLES["twitter"], "key", "size", "user", "op", "ttl", "hit") == [
        ("n:a", 103, "7", "get", None, False),
        ("n:a", 103, "7", "set", 600, None),
        ("n:b,c", 45, "8", "get", None, True),
        ("n:a", 103, "7", "delete", None, None),
    ]


def test_cachelib_rows_stand_for_several_requests():
    assert rows(SAMPLES["cachelib"], "time", "size", "op", "ttl") == [
        (50, 100, "get", None),
        (50, 100, "set", 30),
        (51, 100, "get", None),
        (51, 100, "get", None),
    ]


def test_cachelib_without_times_does_not_take_its_keys_for_them():
    trace = ingest(save("key,op,size,op_count,key_size\n1668757755,SET,82,1,40\n1668757001,GET,5,2,40\n"))
    assert not trace.timed
    assert requests(trace).select("time", "key", "size").rows() == [
        (0, "1668757755", 122),
        (1, "1668757001", 45),
        (2, "1668757001", 45),
    ]


def test_cdn_trace():
    assert rows(SAMPLES["cdn"], "time", "key", "size") == [(1, "007", 120), (2, "7", 64), (2, "007", 120)]


@pytest.mark.parametrize("header", ["", "Timestamp,Hostname,DiskNumber,Type,Offset,Size,ResponseTime\n"])
def test_msr_keys_keep_their_volume(header):
    assert rows(header + SAMPLES["msr"], "time", "key", "size", "op") == [
        (NOON, "hm_0:4096", 512, "get"),
        (NOON + 0.5, "hm_1:4096", 1024, "write"),
    ]


def test_arc_rows_are_runs_of_blocks():
    assert keys(SAMPLES["arc"]) == ["100", "101", "102", "101", "102"]
    assert not ingest("log").timed


def test_llm_blocks_are_requests():
    log = SAMPLES["llm-prefix"] + f'{{"timestamp": 2000, "hash_ids": [{2**64 + 1}, "ab"]}}\n'
    assert rows(log, "time", "key")[2:] == [(0, "2"), (1.5, "0"), (1.5, "3"), (2, str(2**64 + 1)), (2, "ab")]


@pytest.mark.parametrize("indent", [None, 2])
def test_json_arrays_and_nested_fields(indent):
    records = [{"ts": 1, "request": {"uri": '/a,]"{', "host": "h"}}, {"request": {"uri": "/b\\"}, "ts": 2}]
    assert rows(json.dumps(records, indent=indent), "time", "key") == [(1, 'h/a,]"{'), (2, "/b\\")]


def test_json_of_bare_keys_or_indented_records():
    assert keys('["a", 7, "007"]') == ["a", "7", "007"]
    assert keys("\n".join(json.dumps({"time": 1, "key": key}, indent=1) for key in "ab")) == ["a", "b"]


NGINX_LINE = '[13/Mar/2024:12:00:00 +0000] a.example 10.0.0.1 "GET /x?y HTTP/1.1" 200 50 0.001, 0.002 HIT\n'


@pytest.mark.parametrize(
    "log_format",
    [
        '[$time_local] $host $remote_addr "$request" $status $body_bytes_sent $upstream_response_time '
        "$upstream_cache_status",
        "log_format timed '[$time_local] ${host} $remote_addr \"$request\" $status '\n"
        "    '$body_bytes_sent $upstream_response_time $upstream_cache_status';",
    ],
)
def test_nginx_log_format(log_format):
    assert rows(NGINX_LINE, "time", "key", "size", "user", "hit", log_format=log_format) == [
        (NOON, "a.example/x?y", 50, "10.0.0.1", True)
    ]


def test_nginx_log_format_of_parts():
    log = f"{NOON}.123|/a?b=1\n{NOON}.456|/a\n"
    assert rows(log, "time", "key", log_format="$msec|$uri$is_args$args") == [
        (NOON + 0.123, "/a?b=1"),
        (NOON + 0.456, "/a"),
    ]
    with pytest.raises(InputError, match="--item"):
        read(log, log_format="$msec|$other")


def test_oracle_general_keeps_64_bit_ids():
    records = [(5, 2**64 - 1, 10, 3), (6, 2**64 - 2, 20, -1), (7, 2**64 - 1, 10, -1)]
    log = b"".join(struct.pack("<IQIq", *record) for record in records)
    assert rows(log, "time", "key", "size") == [(time, str(key), size) for time, key, size, _ in records]
    with pytest.raises(InputError, match="cut short"):
        read(log[:-5])


@pytest.mark.parametrize("version", [1, 2])
def test_vscsi(version):
    def record(command, block, micros):
        if version == 1:
            return struct.pack("<IIIHHQQ", 1, 512, 1, command, 0x100, block, micros)
        return struct.pack("<HHIIIQQQ", command, 0x200, 1, 512, 1, block, micros, 9)

    log = record(0x28, 7, 1_000_000) + record(0x00, 0, 1_200_000) + record(0x2A, 8, 1_500_000)
    assert rows(log, "time", "key", "size", "op") == [(1, "7", 512, "get"), (1.5, "8", 512, "write")]


@pytest.mark.parametrize(
    ("name", "count", "items", "hours"),
    [
        ("nasa-1995.tsv.gz", 30_969, 2_088, 13),
        ("blog-2015.log.gz", 10_000, 1_498, 83),
        ("browsing-2019.jsonl.gz", 49_612, 1_712, 167 * 24),
        ("llm-prefix-2024.csv.zst", 288_500, 182_790, 1),
        ("block-io.csv.xz", 113_872, 48_974, 2),
    ],
)
def test_public_logs_need_no_flags(real_trace, name, count, items, hours):
    trace = ingest(real_trace(name))
    assert (trace.requests, trace.items, trace.origin["skipped"]) == (count, items, 0)
    assert trace.duration / 3600 == pytest.approx(hours, rel=0.03)


def test_native_files_agree_with_their_csv(real_trace):
    disk = ingest(real_trace("block-io.csv.xz"))
    assert ingest(real_trace("native/block-io.vscsi.zst")).fingerprint == disk.fingerprint
    oracle = requests(ingest(real_trace("native/block-io.oracleGeneral.bin.zst")))
    assert oracle["time", "key"].equals(requests(disk).select(pl.col("time").floor(), "key"))
    mooncake = ingest(real_trace("native/mooncake-conversation.jsonl.gz"))
    assert requests(mooncake)["time", "key"].equals(requests(ingest(real_trace("llm-prefix-2024.csv.zst"))))


@pytest.mark.parametrize("name", SAMPLES)
def test_any_format_can_be_read_without_its_sizes(name):
    unsized = read(SAMPLES[name], size="none")
    assert "size" not in unsized and unsized.equals(read(SAMPLES[name])[unsized.columns])


def test_a_hit_for_pass_is_a_recorded_miss():
    words = ["HIT", "HITPASS", "hitmiss", "Hit-for-pass", "MISS", "1.0", "0.0"]
    log = "key,cache_status\n" + "".join(f"a,{word}\n" for word in words)
    assert read(log)["hit"].to_list() == [True, False, False, False, False, True, False]


def test_a_frame_may_hold_its_ttls_as_durations():
    frame = pl.DataFrame({"key": ["a", "b"], "ttl": [timedelta(seconds=1.5), None]})
    assert requests(ingest(frame))["ttl"].to_list() == [1.5, None]
