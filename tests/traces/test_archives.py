import gzip
import io
import tarfile
import zipfile
from pathlib import Path

import pytest

from pipeline import InputError, ingest
from pipeline.traces.reading import archives, streams
from tests.traces.logs import INPUTS, SAMPLES, keys, read, requests, save, web_log

FIRST, SECOND = web_log(("GET", "/a", 200, 5)), web_log(("GET", "/b", 200, 5))
STRAYS = {
    "README": "These are the logs.\n",
    "_SUCCESS": "",
    ".DS_Store": b"\0\0\0\1Bud1",
    "__MACOSX/logs/._access.log": b"\0\5\26\7",
    "a-note.txt": "taken on the day of the sale\n",
    "a-list.txt": "one\ntwo\n",
    "a-summary.csv": "url,visits\n/a,7\n",
    "error.log": '2024/03/13 12:00:01 [error] 29#29: *1 open() "/x" failed, request: "GET /x HTTP/1.1"\n',
    "logo": b"\x89PNG" + bytes(range(32)) * 9,
}


def encoded(content):
    return content.encode() if isinstance(content, str) else content


def as_zip(files, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def as_tar(files, mode="w"):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=mode) as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(encoded(content))
            archive.addfile(entry, io.BytesIO(encoded(content)))
    return packed.getvalue()


def as_folder(files):
    for name, content in files.items():
        Path("logs", name).parent.mkdir(parents=True, exist_ok=True)
        save(content, f"logs/{name}")
    return "logs"


PLACES = {
    "zip": lambda files: save(as_zip(files)),
    "tar.xz": lambda files: save(as_tar(files, "w:xz")),
    "zip in tar": lambda files: save(as_tar({"./inner.zip": as_zip(files)})),
    "folder": as_folder,
}


@pytest.mark.parametrize("place", PLACES)
def test_every_log_is_read_and_nothing_else(cli, place):
    cri = f"2024-03-13T12:00:00.1Z stdout F {SECOND}"
    source = PLACES[place](STRAYS | {"old/access.log.2.gz": gzip.compress(FIRST.encode()), "pod/0.log": cri})
    trace = ingest(source)
    assert (requests(trace)["key"].to_list(), trace.origin["skipped"]) == (["/a", "/b"], 0)
    shown = cli("ingest", source).stderr
    assert all(name in shown for name in ("README", "error.log", "a-note.txt", "a-list.txt", "a-summary.csv"))


@pytest.mark.parametrize("place", PLACES)
def test_a_bad_log_among_its_like_is_an_error_that_names_it(place):
    with pytest.raises(InputError, match=r"/b\.csv.*the time 'noon'"):
        ingest(PLACES[place]({"a.csv": "time,key\n1,a\n", "b.csv": "time,key\nnoon,a\n"}))


def test_a_small_table_is_not_preferred_to_json_logs():
    source = as_folder({"a-summary.csv": STRAYS["a-summary.csv"], "access.json": SAMPLES["json"]})
    assert ingest(source).fingerprint == ingest("logs/access.json").fingerprint


def test_files_beside_prompt_logs_are_neither_read_nor_quoted(cli):
    source = as_folder(
        {"a.txt": "secret\n", "b.txt": "a secret\nof several words\n", "z": SAMPLES["llm-prefix"]}
    )
    assert cli.json("ingest", source)["format"] == "llm-prefix"
    assert "secret" not in cli("ingest", source).stderr


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_zip_members_in_bzip2_or_lzma(method):
    names = [f"key-{number}" for number in range(30_000)]
    packed = as_zip(
        {"a.csv": "time,key\n" + "".join(f"{n},{name}\n" for n, name in enumerate(names))}, method
    )
    assert ingest(save(packed)).keys().to_list() == names
    with pytest.raises(InputError, match="damaged"):
        ingest(save(packed[:500] + bytes(20) + packed[520:]))


@pytest.mark.slow
@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_such_members_keep_the_limit_on_expansion(method):
    with pytest.raises(InputError, match="expands more than"):
        ingest(save(as_zip({"a.log": (b"a" * 2**16 + b"\n") * 1200}, method)))


def test_an_archive_on_standard_input(cli):
    for packed in (as_zip({"a.log": FIRST}), as_tar({"a.log": FIRST}, "w:gz")):
        assert "stdin/a.log: combined format" in cli("ingest", "-", stdin=packed).stderr


def test_a_folder_can_be_read_again_once_it_holds_its_trace():
    save((INPUTS / "combined.log").read_text(), "access.log")
    assert [ingest(".", "traces/site.parquet").requests for _ in range(2)] == [6, 6]


def test_logs_without_times_keep_the_order_of_their_names():
    assert keys(as_zip({"2.txt": "c\nd\n", "1.txt": "a\nb\n"})) == list("abcd")


TWO_LOGS = as_tar({"a.log": FIRST, "b.log": SECOND})
SECOND_HEADER = TWO_LOGS.index(b"b.log")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (as_zip({"[Content_Types].xml": "<a/>", "xl/workbook.xml": "<b/>"}), "workbook"),
        (as_zip({"a.log": FIRST})[:-30], "cut short"),
        (as_zip({"README.md": "No logs yet"}), "no requests"),
        (as_zip({"error.log": STRAYS["error.log"]}), "Give the access log"),
        (TWO_LOGS[: SECOND_HEADER + 520], "cut short"),
        (TWO_LOGS[: SECOND_HEADER + 100], "cut short"),
        (TWO_LOGS[:SECOND_HEADER], "cut short"),
        (gzip.compress(TWO_LOGS)[:-4], "cut short"),
        (as_zip({"1": as_tar({"2": as_zip({"3": as_zip({"a.log": FIRST})})})}), "limit of 3 archives"),
        (as_zip({f"{number}.md": "" for number in range(11)}), "limit of 10 files"),
        (as_tar({"a.json": "[" * 1000}), "nested deeper"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_archives_are_refused(monkeypatch, content, cause):
    monkeypatch.setattr(archives, "MAX_MEMBERS", 10)
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("pack", [as_zip, lambda files: as_tar(files, "w:gz")])
def test_a_bomb_cannot_hide_in_many_members(monkeypatch, pack):
    monkeypatch.setattr(streams, "FREE_EXPANSION_BYTES", 2**22)
    small = gzip.compress(b"a" * 2**21)
    with pytest.raises(InputError, match="expands more than"):
        read(pack({f"{number}.gz": small for number in range(8)}))
