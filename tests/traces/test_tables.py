"""Tables as people save them give the same trace as a clean one, or an error that names the cause."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline import InputError, ingest
from tests.traces.logs import NOON, SAMPLES, keys, read, read_in_pieces, rows, save

CLEAN = "time,key,size\n1.5,é,1000\n2,b,20\n3,é,1000\n"
EXPECTED = [(1.5, "é", 1000), (2, "b", 20), (3, "é", 1000)]
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands commas": CLEAN.replace("1000", '"1,000"'),
    "sizes with a point": CLEAN.replace("1000", "1000.0"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Cache log,,\nExported,2024-03-13\n\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "empty rows": CLEAN.replace("\n2", "\n\n,,\n  \n2") + ",,\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "names as words": CLEAN.replace("time,key,size", "Time (s),Object ID,Size Bytes"),
    "other order": "size,extra,key,time\n1000,x,é,1.5\n20,,b,2\n1000,x,é,3\n",
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "no header": CLEAN.partition("\n")[2],
}


@pytest.mark.parametrize("way", SAVED)
def test_ways_to_save_a_table(way):
    trace = ingest(save(SAVED[way]))
    assert trace.origin["skipped"] == 0
    assert trace.frame()["time", "key", "size"].rows() == EXPECTED


@pytest.mark.parametrize("name", ["twitter", "msr"])
def test_headerless_formats_survive_a_spreadsheet(name):
    clean = SAMPLES[name].replace("b,c", "b")
    assert read(clean.replace(",", ";").replace("\n", ";\r\n")).equals(read(clean))


def test_a_code_page_keeps_keys_apart_and_is_named(cli):
    log = save("key\né\nè\né\n".encode("cp1252"))
    assert "--encoding" in cli("ingest", log).stderr
    assert ingest(log).items == 2
    assert ingest(log, encoding="cp1252").keys().to_list() == ["é", "è"]


@pytest.mark.parametrize(
    "written",
    [
        f"{NOON}",
        f"{NOON}000",
        f"{NOON}000000",
        f"{NOON}000000000",
        "1.7103312E+09",
        "20240313120000",
        "2024-03-13T12:00:00Z",
        "2024-03-13T12:00:00.000000",
        "2024-03-13T17:30:00.000+05:30",
        "2024-03-13 07:00:00 -0500",
        "2024-03-13 12:00:00,000",
        "2024-03-13 12:00:00 UTC",
        "2024-03-13 12:00",
        "2024/03/13 12:00:00",
        "13/Mar/2024:13:00:00 +0100",
        "[13/Mar/2024:13:00:00 +0100]",
        "13/03/2024 12:00:00",
        "3/13/2024 12:00:00 PM",
        "13.03.2024 12:00",
        "13 March 2024 12:00:00",
        "Wed, 13 Mar 2024 12:00:00 GMT",
        "Mar 13, 2024 12:00:00",
    ],
)
def test_ways_to_write_a_time(written):
    assert rows(f"time\tkey\n{written}\ta\n", "time") == [(NOON,)]


def test_units_come_from_the_flag_then_the_name_then_the_size():
    assert rows("time_ms,key\n1500,a\n", "time") == rows("timeMillis,key\n1500,a\n", "time") == [(1.5,)]
    assert rows("time_ms,key\n1500,a\n", "time", time_unit="us") == [(0.0015,)]
    assert rows(f"msec,key\n{NOON}.5,a\n", "time") == [(NOON + 0.5,)]


def test_a_doubtful_unit_is_a_warning(cli):
    assert "add --time-unit" in cli("--quiet", "ingest", save("time,key\n5633898368802,a\n")).stderr


def test_a_stray_time_of_zero_is_a_warning(cli):
    assert "over 30 years" in cli("ingest", save(f"time,key\n{NOON},a\n0,b\n{NOON},a\n")).stderr


def test_zones(cli):
    log = "date,time,key\n2024-03-13,13:00:00,a\n"
    assert rows(log, "time", time_zone="Europe/Berlin") == [(NOON,)]
    assert "taken as UTC" in cli("ingest", "log").stderr
    mixed = "time,key\n2024-03-13T12:00:00Z,a\n2024-03-13 12:00:01,a\n2024-03-13T13:00:02+01:00,a\n"
    assert rows(mixed, "time") == [(NOON,), (NOON + 1,), (NOON + 2,)]


@pytest.mark.parametrize(
    ("written", "time_format", "seconds"),
    [
        ("01/02/2024 00:00:00", "%d/%m/%Y %H:%M:%S", 1_706_745_600),
        ("1,250", "decimal-comma", 1.25),
        ("45364.5000001", "spreadsheet", NOON + 0.009),
    ],
)
def test_ambiguous_times_need_a_flag(written, time_format, seconds):
    log = f"time;key\n{written};a\n"
    with pytest.raises(InputError, match=f"--time-format '?{time_format}"):
        read(log)
    assert rows(log, "time", time_format=time_format) == [(pytest.approx(seconds, abs=1e-6),)]


def test_columns_by_name_number_or_none():
    log = "a,b,c,size\nx,1,u,5\n"
    assert rows(log, "time", "key", "user", time="B", item=1, user="c") == [(1, "x", "u")]
    assert "size" not in read(log, item="a", size="none")
    assert rows("5 6 7 8\n6 6 9 9\n", "time", "key", time=3, item=4, size="none") == [(7, "8"), (9, "9")]


def test_host_is_a_client_a_server_or_a_key():
    assert rows("host,time,url\nh,1,/a\n", "key", "user") == [("/a", "h")]
    assert rows("host,time,client,path\nh,1,c,/a\n", "key", "user") == [("h/a", "c")]
    assert keys("time,host\n1,h\n") == ["h"]


def test_namespaces_keep_keys_apart():
    assert len(set(keys("time,db,key\n1,a:b,c\n2,a,b:c\n3,b,c\n"))) == 3


def test_operations_hits_and_request_lines():
    assert rows("time,key,op,status\n1,a,READ,HIT\n2,a,0x2A,miss\n", "op", "hit") == [
        ("get", True),
        ("write", False),
    ]
    assert keys("time,request\n1,GET /a HTTP/1.1\n2,HEAD /a HTTP/1.0\n") == ["/a", "/a"]


def test_a_lone_quote_spoils_only_its_line():
    log = "time,key\n" + '1,a\n2,"b\n3,c\n4,d"e\n5,"f"\n' + "6,g\n" * 5
    assert keys(log)[:4] == ["a", "c", 'd"e', "f"]
    assert keys('time\tkey\n1\t"a\n2\tb\n') == ['"a', "b"]


def test_a_short_row_and_a_long_row_do_not_cancel_out():
    trace = ingest(save("time,key,size\n1,a\n2,b,5,6\n" + "3,c,7\n" * 8))
    assert (trace.requests, trace.origin["skipped"]) == (8, 2)


@given(
    st.lists(st.text('ab,;" \né', min_size=1, max_size=6), min_size=1, max_size=12),
    st.sampled_from([16, 2**23]),
)
def test_quoted_keys_come_back_exactly_wherever_blocks_end(monkeypatch, written, piece_bytes):
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows([("time", "key"), *enumerate(["first", *written])])
    with monkeypatch.context() as patch:
        read_in_pieces(patch, piece_bytes)
        assert keys(text.getvalue())[1:] == written
