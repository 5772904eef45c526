"""Bad input gets one clear error, quickly, and spoils nothing."""

import errno
import gzip
import random
import subprocess
import sys
import time
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline import InputError, PipelineError, generate, ingest
from pipeline.traces import spill
from pipeline.traces.formats.registry import FORMATS
from pipeline.traces.sources import open_trace
from tests.traces.logs import SAMPLES, read, read_in_pieces, save

COMMAND = [sys.executable, "-m", "pipeline", "ingest"]
GOOD = "time,key,size\n" + "1,a,5\n" * 40
BAD = {
    "empty": ("", [], "is empty"),
    "blank": ("\n \n", [], "no requests"),
    "header alone": ("time,key\n", [], "no requests"),
    "binary": (random.Random(0).randbytes(4800), [], "is binary"),
    "zeros": (bytes(4800), [], "is binary"),
    "binary as text": (random.Random(0).randbytes(4800), ["--format", "lines"], "is binary"),
    "binary as records": (random.Random(0).randbytes(4800), ["--format", "oracleGeneral"], "malformed"),
    "workbook": (b"PK\x03\x04....", [], "save it as CSV"),
    "prose": (
        "Dear reader\nthis is not a log at all\nbut a letter\nso do not read it as one please\n",
        [],
        "no known format",
    ),
    "cut Parquet": (b"PAR1" + bytes(100), [], "readable Parquet"),
    "cut JSON": ('[{"key": "a"}, {"key": "b"}', [], "cut short"),
    "no key column": ("time,size\n1,2\n", [], "--item"),
    "times alone": ("time\n1\n2\n", [], "no key"),
    "no header": ("1,a,b,c\n2,a,b,c\n", [], "--item 2"),
    "missing column": (GOOD, ["--user", "who"], "no column 'who' for --user"),
    "negative size": (GOOD + "2,b,-5\n", [], "line 42: the size -5 is negative"),
    "many malformed": (GOOD + "oops\n" * 11, [], "11 of 51 lines"),
    "unreadable times": ("time,key\nnoon,a\n", [], "line 2: the time 'noon'"),
    "wrong format": (GOOD, ["--format", "squid"], "malformed"),
    "unknown format": (GOOD, ["--format", "sqid"], "Did you mean 'squid'"),
    "fixed columns": (SAMPLES["squid"], ["--format", "squid", "--item", "3"], "Leave out --item"),
    "no HTTP": (GOOD, ["--cacheable"], "no HTTP"),
    "unit": (GOOD, ["--time-unit", "weeks"], "time_unit"),
    "zone": (GOOD, ["--time-zone", "Mars/Base"], "--time-zone"),
    "encoding": (GOOD, ["--encoding", "zip"], "--encoding"),
    "pattern": (GOOD, ["--time-format", "%Q"], "--"),
    "huge run": ("0 99999999999 0 0\n", ["--format", "arc"], "count of requests"),
    "deep JSON line": ('{"key": "a", "x": ' + "[" * 10**5 + "]" * 10**5 + "}\n", [], "nested deeper"),
    "deep JSON array": ("[" * 10**5, [], "nested deeper"),
}


@pytest.mark.parametrize("case", BAD)
def test_one_clear_error_and_the_earlier_output_stays(cli, case):
    content, flags, cause = BAD[case]
    Path("t.parquet").write_text("earlier")
    message = cli.error("ingest", save(content), "-o", "t.parquet", *flags)
    assert cause in message
    assert message.count("Error:") == 1
    assert sorted(path.name for path in Path().iterdir()) == ["log", "t.parquet"]
    assert Path("t.parquet").read_text() == "earlier"


def test_missing_files_and_overwriting_the_log(cli):
    assert "no such file" in cli.error("ingest", "absent.log")
    assert "also the input" in cli.error("ingest", save(GOOD), "-o", "./log")


@pytest.mark.parametrize("piece_bytes", [64, 2**23])
def test_stray_bad_lines_are_passed_over_and_reported(cli, monkeypatch, piece_bytes):
    read_in_pieces(monkeypatch, piece_bytes)
    log = save(GOOD + "\nnan,b,5\n2,,5\n2,b,much\n2,b")
    assert cli.json("ingest", log)["skipped"] == 4
    shown = cli("ingest", log).stderr
    for line in ("43: the time", "44: it has no key", "45: the size 'much'", "46: it has 2 fields"):
        assert f"line {line}" in shown
    assert "4 of 44" in cli.error("ingest", log, "--max-skipped", "0")


def test_malformed_json_is_placed_by_line(cli):
    records = ['{"key": "a"}'] * 9 + ['{"key": oops}', '{"key": "b"}']
    assert "line 10:" in cli("ingest", save("\n".join(records))).stderr
    assert "line 11:" in cli("ingest", save("[\n" + ",\n".join(records) + "\n]")).stderr


def test_sparse_ids_become_dense():
    trace = ingest(save(f"{2**64 - 1}\n0\n{2**63}\n"))
    assert trace.arrays().item.tolist() == [0, 1, 2]


def test_a_trace_whose_ids_lie_outside_its_keys_is_refused(make_trace):
    path = make_trace(item=["a", "b"]).path
    table = pl.read_parquet(path).with_columns(pl.col("item") + 10**9).to_arrow()
    pq.write_table(
        table.replace_schema_metadata({"pipeline": pq.read_metadata(path).metadata[b"pipeline"]}), path
    )
    with pytest.raises(InputError, match="outside its 2 keys"):
        open_trace(path).arrays()


def test_a_byte_capacity_needs_sizes(cli):
    assert "has no sizes" in cli.error("replay", save("a\nb\n"), "--policy", "lru", "--capacity", "1MB")


@pytest.mark.parametrize("start", [b"", b"time,key\n1,a\n", b'[{"key": "'])
def test_a_gigabyte_line_is_refused_after_a_few_megabytes(start):
    member = gzip.compress(b"a" * 2**24, compresslevel=1)  # loosely packed, so that it is no bomb
    with pytest.raises(InputError, match="limit of 16 MiB"):
        read(gzip.compress(start) + member * 64)


def test_a_compression_bomb_is_refused():
    member = gzip.compress((b"a" * 2**16 + b"\n") * 2**8)
    with pytest.raises(InputError, match="expands more than"):
        read(member * 1000)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [b"a", b"\n", b"a\n", b"1,a\n", b"[", b'{"key":1},', b",", b'"\n'])
def test_bombs_stay_under_a_memory_cap(unit):
    start = {b'{"key":1},': b"[", b"\n": b"time,key" + b",other" * 50 + b"\n1,a" + b",0" * 50}.get(unit, b"")
    save(gzip.compress(start) + gzip.compress(unit * (2**24 // len(unit))) * 640)
    # A child's peak memory starts at its parent's, so a small process stands between it and pytest.
    launcher = (
        "import resource, subprocess, sys; "
        "print(subprocess.call(sys.argv[1:]), resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    ended = subprocess.run([sys.executable, "-c", launcher, *COMMAND, "log"], capture_output=True, check=True)
    exit_code, peak = map(int, ended.stdout.split())
    assert exit_code == 2
    assert peak * (1 if sys.platform == "darwin" else 1024) < 1.5e9


@pytest.mark.parametrize(("owner", "step"), [(spill.Spill, "add"), (pq.ParquetWriter, "write_table")])
def test_a_full_disk_leaves_the_earlier_output(monkeypatch, owner, step):
    earlier = ingest(save(GOOD), "t.parquet")

    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(owner, step, full)
    with pytest.raises(PipelineError, match="disk is full"):
        ingest(save(SAMPLES["csv"]), "t.parquet")
    assert open_trace("t.parquet") == earlier
    assert sorted(path.name for path in Path().iterdir()) == ["log", "t.parquet"]


@pytest.mark.slow
def test_writes_that_really_fail_leave_the_earlier_output():
    earlier = ingest(save(GOOD), "t.parquet")
    generate("poisson", "big.csv", requests=200_000)
    limited = ["sh", "-c", 'ulimit -f 500; exec "$@"', "sh", *COMMAND, "big.csv", "-o", "t.parquet"]
    ended = subprocess.run(limited, capture_output=True, text=True)
    assert ended.returncode == 1
    assert "Traceback" not in ended.stderr
    assert open_trace("t.parquet") == earlier


@pytest.mark.slow
def test_a_killed_ingest_leaves_the_old_trace_or_the_new():
    generate("poisson", "big.csv", requests=1_000_000)
    started = time.monotonic()
    subprocess.run([*COMMAND, "big.csv", "-o", "new.parquet"], check=True)
    seconds, moments = time.monotonic() - started, random.Random(0)
    whole = {open_trace("new.parquet").fingerprint, ingest(save(GOOD), "t.parquet").fingerprint}
    for _ in range(8):
        with subprocess.Popen([*COMMAND, "big.csv", "-o", "t.parquet"]) as process:
            time.sleep(moments.uniform(0.4, 1) * seconds)
            process.kill()
        trace = open_trace("t.parquet")
        assert trace.fingerprint in whole
        assert len(trace.arrays().item) == trace.requests


SCRAPS = st.sampled_from(
    [
        *'",\n\r\t []{}\\#-:;.é\0',
        "9" * 30,
        "1e999",
        "null",
        "-1",
        "#Fields:",
        "\\ud800",
        "time",
        "^.*$",
        "\n\n",
        '""',
    ]
)


@st.composite
def damaged_logs(draw):
    name = draw(st.sampled_from(sorted(SAMPLES)))
    log = SAMPLES[name].encode() * draw(st.integers(1, 2))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(log)))
        scrap = draw(SCRAPS.map(str.encode) | st.binary(max_size=2))
        log = log[:at] + scrap + log[at + draw(st.sampled_from([0, 0, 1, 5, 1000])) :]
    return log, draw(st.sampled_from([None, name]) | st.sampled_from([None, *FORMATS]))


def is_read(log, **options):
    """Whether a log gives a sound trace. The only other way out is a clear refusal."""
    try:
        trace = ingest(save(log), **options)
    except InputError:
        return False
    assert len(trace.arrays().item) == trace.requests > 0
    assert trace.keys().n_unique() == trace.items
    return True


@pytest.mark.parametrize("examples", [60, pytest.param(1500, marks=pytest.mark.slow)])
def test_damaged_logs_are_read_or_refused(examples):
    outcomes = []

    @settings(max_examples=examples)
    @given(damaged_logs())
    def attempt(case):
        outcomes.append(is_read(case[0], format=case[1]))

    attempt()
    assert 0.2 < sum(outcomes) / len(outcomes) < 0.9  # about two in five are still readable


@given(st.integers(1, 40), st.lists(SCRAPS.filter(lambda scrap: '"' not in scrap), max_size=4).map("".join))
def test_a_damaged_row_costs_none_of_the_others(place, scraps):
    lines = ["time,key,size", *(f"{second},key-{second},5" for second in range(200))]
    lines.insert(place + 1, scraps)
    assert {f"key-{second}" for second in range(200)} <= set(read("\n".join(lines) + "\n")["key"])


def test_any_flag_is_used_or_refused():
    flags = ["time", "item", "size", "user", "time_format", "log_format", "separator", "op_column"]
    words = SCRAPS | st.sampled_from(["$uri", "$status", "%Y", "%z", "%", "2", "key", "size"])

    @given(
        st.sampled_from(["csv", "json", "w3c", "cachelib"]),
        st.sampled_from(flags),
        st.lists(words, max_size=3).map("".join),
    )
    def attempt(name, flag, value):
        is_read(SAMPLES[name], **{flag: value})

    attempt()
    for name in ("csv", "json"):
        plain = read(SAMPLES[name])
        assert read(SAMPLES[name], item="size")["key"].to_list() == plain["size"].cast(pl.String).to_list()
        assert read(SAMPLES[name], time="size")["time"].to_list() == sorted(plain["size"])
        assert not any(is_read(SAMPLES[name], **{flag: "absent"}) for flag in flags[:4])
