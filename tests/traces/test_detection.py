"""Every sample against every recogniser, so that a new format cannot take an old one's files."""

import io
import json

import pytest

from pipeline import ingest
from pipeline.base.registry import load_entry
from pipeline.traces.formats.registry import ALIASES, FORMATS, is_generic
from pipeline.traces.reading.detection import recognised
from pipeline.traces.reading.log import Log
from pipeline.traces.reading.options import check_options
from pipeline.traces.reading.streams import Stream
from pipeline.traces.wrappers.peeling import Peeled
from tests.traces.logs import DNS_SAMPLES, INPUTS, SAMPLES, keys, save, web_log
from tests.traces.web_logs import WEB_LOGS

INPUT_FORMATS = json.loads((INPUTS / "formats.json").read_text())
EVERY_SAMPLE = {
    **{name: (name, text) for name, text in (SAMPLES | DNS_SAMPLES).items()},
    **{name: case[:2] for name, case in WEB_LOGS.items()},
    "lancache": ("lancache", (INPUTS / "lancache.log").read_text()),
    **{name: (format, (INPUTS / name).read_text()) for name, format in INPUT_FORMATS.items()},
}
# A format, and the wider ones that also fit its logs and so must come after it.
WIDER = {
    "claude-code": {"llm-prefix"},
    "conversation": {"llm-prefix"},
    "varnishncsa": {"combined"},
    "lancache": {"combined"},
    "arc": {"cdn"},
}
TESTED_APART = {"parquet", "vscsi", "oracle-general", "nginx"}  # binary, or in need of a flag


def fitting(text):
    log = Log(Stream("log", io.BytesIO(text.encode())), None, check_options({}))
    Peeled(log)
    formats = {name: load_entry(FORMATS, name, "format") for name in FORMATS}
    names = [name for name, format in formats.items() if not format.binary and format.recognises(log)]
    assert recognised(log) == names[0]  # detection's shortcut changes nothing
    return names


@pytest.mark.parametrize("name", EVERY_SAMPLE)
def test_a_sample_fits_its_own_format_and_no_rival(name):
    format, text = EVERY_SAMPLE[name]
    first, *others = fitting(text)
    assert first == format
    assert {other for other in others if not is_generic(other)} <= WIDER.get(format, set())


@pytest.mark.slow
@pytest.mark.parametrize("name", EVERY_SAMPLE)
def test_a_sample_is_still_known_in_a_container(name):
    format, text = EVERY_SAMPLE[name]
    assert (
        fitting("".join(f"2024-03-13T12:00:00.1Z stdout F {line}\n" for line in text.splitlines()))[0]
        == format
    )


def test_every_format_and_input_has_its_place():
    assert set(FORMATS) - {format for format, _ in EVERY_SAMPLE.values()} == TESTED_APART
    assert set(ALIASES.values()) <= set(FORMATS)
    assert {
        name for case in json.loads((INPUTS / "expected.json").read_text()) for name in case.split()
    } <= set(INPUT_FORMATS)


@pytest.mark.parametrize(
    ("log", "remedy", "flags", "expected"),
    [
        ("1 2 500 0\n2 1 300 1\n", "--format arc or --format cdn", {"format": "cdn"}, ["2", "1"]),
        ("9 1 50\n4 2 50\n9 3 50\n", "--time 2 --item 1", {"time": 2, "item": 1}, ["9", "4", "9"]),
        (
            web_log(*[("GET", "/a", 200, 5)] * 4) + SAMPLES["squid"],
            "lines that fit --format squid",
            {"format": "combined", "max_skipped": 0.5},
            ["/a"] * 4,
        ),
    ],
    ids=["arc or cdn", "which is the time", "two formats in one file"],
)
def test_two_readings_get_a_message_with_the_flag_that_settles_it(cli, log, remedy, flags, expected):
    assert remedy in cli.error("ingest", save(log))
    assert keys(log, **flags) == expected


@pytest.mark.parametrize(
    "table",
    [
        "device_id,opcode,offset,length,timestamp\n0,R,4096,512,1\n1,R,4096,512,2\n",
        "Timestamp,Offset,Size,IOType,VolumeID\n1,4096,512,Read,7\n2,4096,512,Read,8\n",
        "ASU,LBA,Size,Opcode,Timestamp\n0,4096,512,r,0.1\n1,4096,512,r,0.2\n",
        "Timestamp,Response,IOType,LUN,Offset,Size\n1,0.1,R,0,4096,512\n2,0.1,R,1,4096,512\n",
        "time,device,sector,size\n1,sda,8,512\n2,sdb,8,512\n",
        "time,host,disk,offset\n1,web,0,4096\n2,db,0,4096\n",
        "Timestamp,Hostname,DiskNumber,Type,Offset,Size,ResponseTime\n1,a,0,Read,8,512,9\n2,a,1,Read,8,512,9\n",
    ],
    ids=lambda table: table[:28],
)
def test_a_blocks_key_includes_its_volume(table):
    assert ingest(save(table)).items == 2


def test_disk_traces_that_name_no_volume_say_so(cli):
    logs = save(SAMPLES["arc"], "a.lis"), save("7 1 0 0\n", "b.lis")
    assert "names no disk" in cli("ingest", *logs).stderr
    assert "names no disk" not in cli("ingest", logs[0]).stderr
