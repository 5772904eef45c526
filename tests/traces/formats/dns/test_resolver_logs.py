import base64
import json
import struct

import pytest

from pipeline import ingest
from pipeline.traces.formats.dns import queries
from tests.traces.logs import DNS_SAMPLES, INPUTS, NOON, keys, read, read_in_pieces, rows, save

STORY = ["www.a.example A", "www.a.example AAAA", "www.a.example A", "b.example A"]


def dnsmasq(*lines):
    return "".join(f"Mar 13 12:00:{second:02} dnsmasq[7]: {line}\n" for second, line in enumerate(lines))


@pytest.mark.parametrize("format", DNS_SAMPLES)
def test_every_resolver_gives_the_same_items(format):
    trace = ingest(save(DNS_SAMPLES[format]))
    assert (trace.origin["format"], trace.family, trace.duration) == (format, "dns", 9)
    assert keys(DNS_SAMPLES[format]) == STORY


@pytest.mark.parametrize("name", ["zeek-dns.log", "adguard-querylog.json"])
def test_ttls_are_kept_where_they_are_logged(name):
    assert read((INPUTS / name).read_text())["ttl"].to_list() == [300, 300, 296, 300]


@pytest.mark.parametrize("wait_lines", [4, 2000])
def test_pi_hole_says_who_answered(monkeypatch, wait_lines):
    monkeypatch.setattr(queries, "WAIT_LINES", wait_lines)
    read_in_pieces(monkeypatch, 64)
    log = dnsmasq(
        "started, version pi-hole-v2.90 cachesize 10000",
        *("query[A] ads.example from ::1", "gravity blocked ads.example is 0.0.0.0"),
        *(
            "query[A] a.example from ::1",
            "cached a.example is <CNAME>",
            "forwarded a.example to 192.0.2.53#53",
        ),
        *("query[type=65] a.example from ::1", "cached a.example is NODATA", "reply a.example is <CNAME>"),
        *("query[A] b.example from ::1", "cached-stale b.example is 192.0.2.1", "forwarded b.example to ::2"),
        *("query[PTR] 1.2.0.192.in-addr.arpa from ::1", "cached 192.0.2.1 is b.example"),
        *("query[A] nas from ::1", "/etc/hosts nas is 192.0.2.9"),
        *("query[A] c.example from ::1", "reply c.example is 192.0.2.1"),
    )
    assert ingest(save(log)).frame().select("key", "hit", "cache_status").rows() == [
        ("ads.example A", None, "LOCAL"),
        ("a.example A", False, "MISS"),
        ("a.example HTTPS", True, "HIT"),
        ("b.example A", True, "STALE"),
        ("1.2.0.192.in-addr.arpa PTR", True, "HIT"),
        ("nas A", None, "LOCAL"),
        ("c.example A", False, "MISS"),
    ]


def test_dnsmasq_extra_pairs_lines_by_their_number():
    log = dnsmasq(
        "7 192.0.2.1/500 query[A] a.example from 192.0.2.1",
        "TCP 8 2001:db8::1/501 query[AAAA] a.example from 2001:db8::1",
        "7 192.0.2.1/500 forwarded a.example to 192.0.2.53",
        "TCP 8 2001:db8::1/501 cached a.example is 2001:db8::80",
    )
    assert rows(log, "user", "hit") == [("192.0.2.1", False), ("2001:db8::1", True)]


@pytest.mark.parametrize("format", ["dnsmasq", "unbound", "bind", "coredns"])
def test_a_log_that_was_copied_from_a_terminal_or_a_page(format):
    pasted = DNS_SAMPLES[format].replace(" b.example", "\xa0\x1b[01;31m\x1b[Kb.example\x1b[m\x1b[K")
    assert keys(pasted) == STORY


def test_a_torn_query_is_malformed():
    log = dnsmasq(*["query[A] a.example from ::1"] * 5, "query[A] a.exa")
    assert ingest(save(log)).origin["skipped"] == 1


@pytest.mark.parametrize("wait_lines", [6, 2000])
def test_unbound_counts_a_query_once_with_or_without_its_reply(monkeypatch, wait_lines):
    monkeypatch.setattr(queries, "WAIT_LINES", wait_lines)
    read_in_pieces(monkeypatch, 64)
    query, reply = "query: ::1 a.example. A IN", "reply: ::1 a.example. A IN NOERROR 0.000000 {} 47"
    lines = [
        "info: resolving a.example. A IN",
        query,
        query,
        query,
        reply.format(0),
        reply.format(1),
        reply.format(1),
    ]
    lines[2:2] = ["query: ::1 . NS IN"]
    log = "".join(f"[{NOON + second}] unbound[7:0] {line}\n" for second, line in enumerate([*lines, query]))
    assert rows(log, "key", "hit") == [
        (". NS", None),
        *(("a.example A", hit) for hit in (False, True, True, None)),
    ]


@pytest.mark.parametrize(
    "prefix",
    [
        "{} unbound[7:0]",
        "{} ns unbound: [7:1]",
        "{} ns unbound[7]: [7:a]",
    ],
)
def test_unbound_across_new_year(prefix):
    stamps = ("Dec 31 23:59:59", "Jan 01 00:00:01")
    assert ingest(save("".join(f"{prefix.format(at)} info: ::1 a. A IN\n" for at in stamps))).duration == 2


def test_binds_views_have_caches_of_their_own():
    line = (
        "13-Mar-2024 12:00:00.000 client 192.0.2.1#53 (a.example): {}query: a.example IN A + (192.0.2.53)\n"
    )
    assert keys(line.format("view in: ") + line.format("view out: ")) == ["in:a.example A", "out:a.example A"]


def test_adguard_takes_the_shortest_ttl_of_an_alias_and_none_of_a_blocked_name():
    def record(kind, ttl, data):
        return b"\xc0\x0c" + struct.pack(">HHIH", kind, 1, ttl, len(data)) + data

    reply = struct.pack(">6H", 1, 0x8180, 1, 2, 0, 0) + b"\1a\0\0\1\0\1"
    reply += record(5, 3600, b"\1b\0") + record(1, 20, bytes([192, 0, 2, 1]))
    entry = {"T": "2024-03-13T12:00:00Z", "QH": "a", "QT": "A", "Answer": base64.b64encode(reply).decode()}
    entries = [entry, entry | {"Result": {"IsFiltered": True, "Reason": 3}}, entry | {"Answer": "?"}]
    assert rows("\n".join(map(json.dumps, entries)), "ttl", "hit") == [
        (20, False),
        (None, None),
        (None, False),
    ]


def test_zeek_leaves_out_what_no_resolver_was_asked():
    entry = {"ts": NOON, "id.orig_h": "::1", "id.resp_p": 53, "query": "a", "qtype_name": "A"}
    entries = [entry | {"TTLs": [60.0, 5.0]}, entry | {"id.resp_p": 5353}, {"ts": NOON, "id.orig_h": "::1"}]
    assert rows("\n".join(map(json.dumps, entries)), "key", "ttl") == [("a A", 5)]


def test_coredns_without_times_says_how_to_get_them(cli):
    log = "".join(line.split(" ", 1)[1] + "\n" for line in DNS_SAMPLES["coredns"].splitlines())
    assert "--timestamps" in cli("ingest", save(".:53\nCoreDNS-1.11.1\n" + log)).stderr
    assert keys(log) == STORY
