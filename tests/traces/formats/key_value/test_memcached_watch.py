from pathlib import Path

import pytest

from pipeline import ingest
from pipeline.servers.key_value.product import Command
from pipeline.servers.memcached import rig
from pipeline.servers.memcached.settings import MemcachedSettings
from pipeline.traces.formats.key_value import memcached_watch
from pipeline.traces.formats.key_value.vocabulary import GET, REPLACE, SET, UPDATE
from tests.servers.key_value.applications import START, capturing
from tests.traces.logs import NOON, SAMPLES, keys, read, read_in_pieces, rows, save


def line(microseconds, gid, fields):
    return f"ts={NOON}.{microseconds} gid={gid} type={fields}\n"


def test_microseconds_are_not_padded():
    times = read(SAMPLES["memcached"])["time"] - NOON
    assert times.to_list() == pytest.approx([40e-6, 300e-6, 1], abs=1e-6)


@pytest.mark.parametrize("piece", [50, 10_000])
def test_a_write_hides_its_own_read_even_among_the_lines_of_other_threads(piece, monkeypatch):
    read_in_pieces(monkeypatch, piece)
    monkeypatch.setattr(memcached_watch, "_HELD_LINES", 3)
    log = (
        line(1, 1, "item_get key=a status=not_found clsid=0 cfd=9 size=0")
        + line(2, 4, "item_store key=a status=stored cmd=set ttl=0 clsid=1 cfd=9 size=5")
        + line(2, 2, "item_get key=a status=not_found clsid=0 cfd=9 size=0")
        + line(2, 3, "item_get key=b status=expired clsid=0 cfd=8 size=0")
        + line(3, 5, "eviction key=c fetch=no ttl=-1 la=3 clsid=1 size=9")
        + line(4, 6, "item_get key=a status=found clsid=1 cfd=9 size=5")
        + line(4, 7, "deleted key=a cmd=delete clsid=1 size=5")
    )
    assert rows(log, "key", "op", "hit") == [
        ("a", "get", False),
        ("b", "get", False),
        ("a", "set", None),
        ("a", "delete", None),
    ]


def test_keys_are_decoded_once_and_never_merge():
    written = ["%2541", "A", "%C3%A9", "%5Cxc3%5Cxa9"]
    log = "".join(line(1, gid, f"item_get key={key} status=found size=1") for gid, key in enumerate(written))
    assert keys(log) == ["%41", "A", "\\xc3\\xa9", "\\\\xc3\\\\xa9"]


def test_lost_lines_are_reported(cli):
    result = cli("ingest", save(SAMPLES["memcached"] + "skipped=1200\n"), "-o", "t.parquet")
    assert "dropped 1,200 lines" in result.stderr
    assert ingest("log").origin["skipped"] == 0


def test_the_watch_of_a_real_memcached(program, library):
    program("memcached"), library("libfaketimeMT.so.1")
    key = "u:%é".encode()
    with (
        rig.start(MemcachedSettings(2**26), START) as client,
        capturing(client, "log", b"watch fetchers mutations"),
    ):
        client.perform([Command(GET, key), Command(SET, key, 9, 60), Command(GET, key), Command(UPDATE, key)])
        client.perform([Command(REPLACE, b"absent", 1), Command(SET, key, 1, -1), Command(GET, key)])
    assert rows(Path("log").read_bytes(), "op", "size", "ttl", "hit") == [
        ("get", 14, None, False),
        ("set", 14, 60, None),
        ("get", 14, None, True),
        ("set", 14, 60, None),
        ("delete", 6, None, None),
        ("get", 6, None, False),
    ]
