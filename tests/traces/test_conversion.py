from pathlib import Path

import numpy as np
import pytest

from pipeline import InputError, convert, generate, ingest
from pipeline.traces import conversion
from pipeline.traces.formats.research.oracle_general import RECORD
from tests.traces.logs import SAMPLES, save


@pytest.mark.parametrize("name", SAMPLES)
def test_csv_reads_back_as_the_same_trace(name):
    trace = ingest(save(SAMPLES[name]))
    assert ingest(convert(trace, "out.csv")).fingerprint == trace.fingerprint


@pytest.mark.parametrize("suffix", ["gz", "zst", "xz", "bz2"])
def test_awkward_keys_survive_compressed_csv(make_trace, suffix):
    trace = make_trace(item=[" a", "a", 'b,"', "c\nd", "007"])
    assert ingest(convert(trace, f"out.csv.{suffix}")).fingerprint == trace.fingerprint
    assert not Path(f"out.csv.{suffix}").read_bytes().startswith(b"time")


def test_oracle_general_points_to_each_next_request(monkeypatch):
    """Without these pointers a peer's Belady gives a believable wrong answer."""
    monkeypatch.setattr(conversion, "_BLOCK_ROWS", 64)
    trace = generate("poisson", items=40, requests=500, mean_size=100)
    records = np.fromfile(convert(trace, "out.oracleGeneral.bin"), RECORD)
    items = trace.arrays().item.tolist()
    following = [
        items.index(item, row + 1) + 1 if item in items[row + 1 :] else -1 for row, item in enumerate(items)
    ]
    assert records["next"].tolist() == following
    assert ingest("out.oracleGeneral.bin").arrays().size.tolist() == trace.arrays().size.tolist()


def test_pointers_are_those_of_libcachesim_s_own_file(real_trace):
    import pyarrow as pa

    theirs = np.frombuffer(
        pa.input_stream(real_trace("native/block-io.oracleGeneral.bin.zst")).read(), RECORD
    )
    ours = np.fromfile(convert(real_trace("block-io.csv.xz"), "out.bin"), RECORD)
    assert (ours["next"] == theirs["next"]).all()
    assert (ours["time"] == theirs["time"]).all()


def test_libcachesim_reads_our_oracle_general():
    import libcachesim

    trace = generate("poisson", items=50, requests=400)
    path = convert(trace, "out.bin")
    reader = libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
    miss_ratio, _ = libcachesim.LRU(50, hashpower=8).process_trace(reader)
    assert miss_ratio == pytest.approx(trace.items / 400)


def test_what_oracle_general_cannot_hold(make_trace, cli):
    trace = make_trace(item=["a", "a"], op=["set", "get"])
    assert "1 are left out" in cli("convert", trace.path, "-o", "out", "--to", "oracleGeneral").stderr
    assert Path("out").stat().st_size == RECORD.itemsize
    with pytest.raises(InputError, match="4 GiB"):
        convert(make_trace(item=["a"], size=[2**32]), "big.bin")
    assert not Path("big.bin").exists()


def test_the_output_must_name_a_format_and_spare_the_input(cli):
    log = save(SAMPLES["csv"], "a.csv")
    assert "--to" in cli.error("convert", log, "-o", "out.dat")
    assert "also the input" in cli.error("convert", log, "-o", log)


@pytest.mark.parametrize("source", [["logs/a.csv"], ["logs/b.csv", "logs/a.csv"], "logs"])
def test_a_log_in_a_list_or_a_folder_is_not_overwritten(source):
    Path("logs").mkdir()
    save("time,key\n1,a\n", "logs/a.csv")
    save("time,key\n2,b\n", "logs/b.csv")
    with pytest.raises(InputError, match="also the input"):
        convert(source, "logs/a.csv")
