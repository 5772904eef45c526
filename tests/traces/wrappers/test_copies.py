"""A log reads the same after a terminal, a spreadsheet or a log shipper has had it."""

import json

import pytest

from pipeline import ingest
from tests.traces.logs import INPUTS, requests

LINES = (INPUTS / "combined.log").read_text().splitlines()
COLUMNS = ("time", "key", "user", "size", "hit")
TIME = "2026-12-01T10:00:00Z"

COPIES = {
    "grep": lambda number, line: f"/var/log/nginx/access.log.{number % 2}:{line}",
    "grep in a folder": lambda number, line: f"access.log:{line}",
    "grep -n": lambda number, line: f"{number}:{line}",
    "cat -n": lambda number, line: f"{number:6}\t{line}",
    "colours": lambda number, line: "\x1b[32m" + line.replace(" ", "\x1b[0m ", 1),
    "cells": lambda number, line: '"' + line.replace('"', '""') + '",,',
    "prompts": lambda number, line: f"root@web:~# tail -1 *.log\n==> a.log <==\n{line}\n^C",
    "an unknown prefix": lambda number, line: f"web-{number % 2} nginx {line}",
    "fluent bit": lambda number, line: json.dumps({"log": line, "container_name": "/web"}),
    "google": lambda number, line: json.dumps({"textPayload": line, "timestamp": TIME}),
    "loki": lambda number, line: json.dumps({"labels": {"job": "web"}, "line": line, "timestamp": TIME}),
}


def saved(tmp_path, lines):
    path = tmp_path / "copy.log"
    path.write_text("".join(line + "\n" for line in lines))
    trace = ingest(path, tmp_path / "copy.parquet")
    assert trace.origin["skipped"] == 0
    return requests(trace)


@pytest.mark.parametrize("copy", COPIES)
def test_a_copy_reads_as_the_log(copy, tmp_path):
    expected = saved(tmp_path, LINES)[COLUMNS].rows()
    assert saved(tmp_path, (COPIES[copy](*each) for each in enumerate(LINES, 1)))[COLUMNS].rows() == expected


def test_an_ipv6_client_is_no_line_number(tmp_path):
    lines = ["2001:db8::1 " + line.partition(" ")[2] for line in LINES]
    assert set(saved(tmp_path, lines)["user"]) == {"2001:db8::1"}


def test_fluentds_file_holds_json(tmp_path):
    lines = [f'{TIME}\tnginx.access\t{{"path": "/{name}", "size": 5}}' for name in "aba"]
    assert saved(tmp_path, lines)["key"].to_list() == ["/a", "/b", "/a"]


def test_a_telnet_session_holds_a_watch(tmp_path):
    start = ["Trying 127.0.0.1...", "Connected to localhost.", "Escape character is '^]'.", "watch fetchers"]
    watch = (INPUTS / "memcached-watch.log").read_text().splitlines()
    expected = saved(tmp_path, watch).rows()
    assert saved(tmp_path, start + watch).rows() == expected


@pytest.mark.parametrize("time", ["Dec  1 10:00:0{}:", "2026-12-01 10:00:0{}.123"])
def test_pi_holes_own_views_of_its_log(time, tmp_path):
    lines = [
        f"{time.format(second)} {line}"
        for second, answer in [(0, "forwarded a.example to ::1"), (4, "cached a.example is 192.0.2.9")]
        for line in ("query[A] a.example from 192.0.2.1", answer)
    ]
    queries = saved(tmp_path, lines)
    assert (queries["hit"].to_list(), queries["time"].diff()[1]) == ([False, True], 4)
