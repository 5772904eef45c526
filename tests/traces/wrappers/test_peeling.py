import json
import random
from contextlib import suppress
from datetime import UTC, datetime

import pytest

from pipeline import InputError, ingest
from pipeline.traces.wrappers import wrapper
from tests.traces.logs import (
    DNS_SAMPLES,
    NOON,
    SAMPLES,
    keys,
    read,
    read_in_pieces,
    requests,
    rows,
    save,
    web_log,
)

WEB = web_log(*(("GET", f"/{name}", 200, 5) for name in "abacab")).splitlines()
WEB_KEYS = ["/a", "/b", "/a", "/c", "/a", "/b"]
NGINX_ERROR = '2024/03/13 12:00:01 [error] 29#29: *1 open() "/x" failed, request: "GET /x HTTP/1.1"'


def iso(second):
    return f"2024-03-13T12:00:{second:02}.000000000Z"


def docker(text, second=0, stream="stdout", end="\n"):
    return json.dumps({"log": text + end, "stream": stream, "time": iso(second)})


def journal(text, second):
    micros = str((NOON + second) * 10**6)
    return {"__CURSOR": "s=1", "__REALTIME_TIMESTAMP": micros, "MESSAGE": text, "SYSLOG_IDENTIFIER": "web"}


# Each turns a line, and its second after NOON, into what the wrapper writes.
TIMED = {
    "docker": docker,
    "fluent-bit": lambda text, second: docker(text, second, end=""),
    "cri": lambda text, second: f"{iso(second)} stdout F {text}",
    "cri-stderr": lambda text, second: f"2024-03-13T13:00:{second:02}.0+01:00 stderr F {text}",
    "rsyslog": lambda text, second: f"2024-03-13T12:00:{second:02}.000000+00:00 edge-1 web[7]: {text}",
    "rfc5424": lambda text, second: f'<190>1 {iso(second)} edge web 7 - [a b="c\\] d"][e] \ufeff{text}',
    "short-iso": lambda text, second: f"2024-03-13T12:00:{second:02}+0000 edge web[7]: {text}",
    "short-full": lambda text, second: f"Wed 2024-03-13 12:00:{second:02} UTC edge web[7]: {text}",
    "short-unix": lambda text, second: f"{NOON + second}.000000 edge web[7]: {text}",
    "openwrt": lambda text, second: f"Wed Mar 13 12:00:{second:02} 2024 daemon.info web[7]: {text}",
    "journal-json": lambda text, second: json.dumps(journal(text, second)),
    "journal-pretty": lambda text, second: json.dumps(
        journal(text, second), indent=1, separators=(",", " : ")
    ),
    "journal-export": lambda text, second: "".join(f"{k}={v}\n" for k, v in journal(text, second).items()),
    "syslog-in-docker": lambda text, second: docker(f"{iso(second)} edge web: {text}", 59),
    "kubectl": lambda text, second: f"[pod/web-5d4-{second}/nginx] {iso(second)} {text}",
    "compose-t": lambda text, second: f"web-{second % 2 + 1}  | {iso(second)} {text}",
}
WRAPS = TIMED | {
    "rfc3164": lambda text, second: f"<190>Mar 13 12:00:{second:02} edge web: {text}",
    "journal-short": lambda text, second: f"Mar 03 12:00:{second:02} edge.example web[7]: {text}",
    "compose": lambda text, second: f"shop_web_{second % 2 + 1}  | {text}",
    "compose-colour": lambda text, second: f"\x1b[36mnginx  |\x1b[0m {text}",
    "compose-colour-2": lambda text, second: f"\x1b[33mweb-1  | \x1b[0m{text}",
    "prefix": lambda text, second: f"[pod/web-5d4-{second}/nginx] {text}",
    "swarm": lambda text, second: f"web.{second}.x7f@node-1    | {text}",
    "timestamps": lambda text, second: f"{iso(second)} {text}",
}


def wrapped(name, lines):
    return "".join(WRAPS[name](text, second) + "\n" for second, text in enumerate(lines))


@pytest.mark.parametrize("name", WRAPS)
@pytest.mark.parametrize(
    "format", ["combined", *(pytest.param(name, marks=pytest.mark.slow) for name in ("json", "csv"))]
)
def test_a_wrapped_log_is_the_same_trace(name, format):
    bare = ingest(save(SAMPLES[format]))
    trace = ingest(save(wrapped(name, SAMPLES[format].splitlines())))
    assert (trace.fingerprint, trace.origin["format"], trace.origin["skipped"]) == (
        bare.fingerprint,
        format,
        0,
    )


@pytest.mark.slow
@pytest.mark.parametrize("format", SAMPLES)
@pytest.mark.parametrize("name", ["docker", "rsyslog"])
def test_any_format_can_be_wrapped(name, format):
    assert keys(wrapped(name, SAMPLES[format].splitlines())) == keys(SAMPLES[format])


@pytest.mark.parametrize("name", TIMED)
def test_a_format_without_times_takes_the_wrappers(monkeypatch, name):
    read_in_pieces(monkeypatch, 64)
    log = wrapped(name, [f'{{"key": "{key}"}}' for key in "abc"])
    assert rows(log, "time", "key") == [(NOON, "a"), (NOON + 1, "b"), (NOON + 2, "c")]


def test_syslog_times_run_on_across_new_year_and_across_files():
    old = save("Dec 31 23:59:58 h app: a\nJan  1 00:00:01 h app: c\nDec 31 23:59:59 h app: b\n", "old")
    new = save("Jan  1 00:00:03 h app: d\nJan  1 00:00:04 h app: e\n", "new")
    for logs in ([old, new], [new, old]):
        found = requests(ingest(logs))
        assert (found["key"].str.join("").item(), found["time"][-1] - found["time"][0]) == ("abcde", 6)
        assert found["time"][0] < datetime.now(UTC).timestamp() + 86_400


def test_a_grown_copy_of_most_of_a_year_stays_in_that_year():
    lines = [f"{month}  1 10:00:00 h app: {month}\n" for month in ("Mar", "Jun", "Sep", "Nov", "Dec")]
    assert ingest([save("".join(lines[:4]), "early"), save("".join(lines), "late")]).requests == 5


def test_a_time_in_whole_seconds_before_a_line_is_not_its_client():
    assert rows(f"2024-03-13T12:00:00Z {WEB[0]}", "key", "user") == [("/a", "10.0.0.1")]


def test_a_leap_day_keeps_its_length_in_any_year():
    days = read("".join(f"{day} 10:00:00 h app: a\n" for day in ("Feb 28", "Feb 29", "Mar  1")))["time"]
    assert days.diff().to_list()[1:] == [86_400, 86_400]


@pytest.mark.parametrize("piece_bytes", [64, 2**23])
def test_split_lines_are_joined_within_each_stream(monkeypatch, piece_bytes):
    read_in_pieces(monkeypatch, piece_bytes)
    cut = WEB[1].index(" HTTP")
    parts = [("stdout", "F", WEB[0])] * 200 + [
        ("stdout", "P", WEB[1][:9]),
        ("stderr", "P", "something "),
        ("stdout", "P", WEB[1][9:cut]),
        ("stderr", "F", "went wrong"),
        ("stdout", "F", WEB[1][cut:]),
    ]
    cri = [f"{iso(0)} {stream} {tag} {text}" for stream, tag, text in parts]
    json_file = [docker(text, 0, stream, "\n" * (tag == "F")) for stream, tag, text in parts]
    for lines in (cri, json_file):
        trace = ingest(save("\n".join(lines)))
        assert requests(trace)["key"].to_list() == ["/a"] * 200 + ["/b"]
        assert (trace.origin["skipped"], sum(trace.origin["left_out"].values())) == (0, 1)


def test_a_line_that_docker_split_at_16_kb():
    line = web_log(("GET", "/" + "x" * 20_000, 200, 5)).strip()
    assert keys(docker(line[: 2**14], end="") + "\n" + docker(line[2**14 :])) == ["/" + "x" * 20_000]


def test_start_up_and_error_lines_are_counted_and_not_read():
    start = ["/docker-entrypoint.sh: Launching a script"] * 300 + ["Starting the shop on port 80"]
    lines = [*map(docker, [*start, *WEB[:3]]), docker(NGINX_ERROR, 0, "stderr"), *map(docker, WEB[3:])]
    trace = ingest(save("\n".join(lines)))
    assert requests(trace)["key"].to_list() == WEB_KEYS
    assert (trace.origin["skipped"], trace.origin["left_out"]) == (0, {"error and start-up messages": 302})
    assert keys("\n".join([*start[:9], *WEB, NGINX_ERROR])) == WEB_KEYS


def test_stderr_is_not_read_as_keys():
    assert keys("\n".join([docker("warning", 0, "stderr")] * 3 + [docker("a"), docker("b", 1)])) == ["a", "b"]


def test_the_log_is_found_among_other_programs_lines(cli):
    others = "Mar 13 12:00:00 edge sshd[1]: Accepted publickey for ann from 192.0.2.1\n" * 400
    log = "-- Logs begin at Wed 2024-03-13 12:00:00 UTC. --\n" + others + wrapped("rfc3164", WEB)
    assert keys(log) == WEB_KEYS
    assert cli.json("ingest", "log")["left_out"]["lines of other programs or streams"] == 400


def test_services_in_two_formats_need_a_choice_and_in_one_get_a_warning(cli):
    squid = "".join(f"proxy-1 | {line}\n" for line in SAMPLES["squid"].splitlines())
    log = save(wrapped("compose", WEB) + squid)
    assert "combined from shop_web, squid from proxy. Choose one with --format" in cli.error("ingest", log)
    assert cli.json("ingest", log, "--format", "combined")["requests"] == 6
    assert "count twice" in cli("ingest", save(wrapped("compose", WEB) + f"proxy-1 | {WEB[0]}\n")).stderr


def test_lines_that_rsyslog_folded_count_each_time():
    log = wrapped("rfc3164", [WEB[0], f"message repeated 2 times: [ {WEB[0]}]", WEB[1]])
    assert keys(log) == ["/a", "/a", "/a", "/b"]
    assert (
        ingest(save(log + wrapped("rfc3164", [f"message repeated 999999999 times: [ {WEB[0]}]"]))).requests
        == 4
    )


RECORDS = [{"time": second, "key": f'k{second}"],{{'} for second in range(3)]
BATCHES = {
    "array": json.dumps(RECORDS),
    "records": json.dumps({"records": RECORDS}),
    "indented": json.dumps({"count": 3, "records": RECORDS, "totals": {"a": 1}, "tags": ["x"]}, indent=2),
    "one to a line": "\n".join(json.dumps({"records": part}) for part in (RECORDS[:2], [], RECORDS[2:])),
    "in Docker": docker(json.dumps({"Records": RECORDS})),
    "of Docker": f"[{','.join(docker(json.dumps(record)) for record in RECORDS)}]",
    "of strings": json.dumps(list(map(json.dumps, RECORDS))),
    "CloudWatch": json.dumps({"events": [{"timestamp": 1, "message": json.dumps(each)} for each in RECORDS]}),
}


@pytest.mark.parametrize("name", BATCHES)
@pytest.mark.parametrize("piece_bytes", [7, 2**23])
def test_json_batches(monkeypatch, name, piece_bytes):
    read_in_pieces(monkeypatch, piece_bytes)
    assert read(BATCHES[name]).select("time", "key").to_dicts() == RECORDS
    assert ingest("log").origin["skipped"] == 0


def test_an_array_of_a_logs_lines():
    assert keys(json.dumps(WEB, indent=1)) == WEB_KEYS


@pytest.mark.parametrize(
    ("log", "expected"),
    [
        (f"{iso(0)} a 10\n{iso(1)} b 20\n", ["a", "b"]),
        ("key | time | size\nweb-1 | 1 | 10\nweb-2 | 2 | 10\n", ["web-1", "web-2"]),
        ('{"key": "a", "records": [{"x": 1}]}\n{"key": "b", "records": [{"x": 2}]}\n', ["a", "b"]),
        ('{"timestamp": 1, "message": "one two three four", "key": "a"}\n', ["a"]),
        ('["a b", "c"]', ["a b", "c"]),
    ],
)
def test_tables_that_only_look_wrapped_are_left_whole(log, expected):
    assert keys(log) == expected


@pytest.mark.parametrize("name", ["docker", "cri", "rfc3164", "compose-t", "journal-json"])
def test_errors_name_the_users_lines(cli, name):
    lines = wrapped(name, [NGINX_ERROR, *WEB, "oops", *WEB]).splitlines()
    shown = cli("ingest", save("\n".join([*lines[:3], "", "torn", *lines[3:]]))).stderr
    assert "line 5: it is not a line of" in shown
    assert "line 10: it has no key" in shown


def test_records_on_one_line_are_all_placed_on_it(cli):
    batch = json.dumps({"records": [{"key": "a", "time": 1}] * 9})
    broken = batch.replace("1}]", '"x"}]')
    assert "line 2: the time 'x'" in cli("ingest", save(f"{batch}\n{broken}")).stderr


DEEP = "[" * 10**5 + "]" * 10**5


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (
            docker('{"key": "a"}') + "\n" + docker(f'{{"key": "a", "x": {DEEP}}}'),
            "line 2: JSON nested deeper",
        ),
        (docker("a") + f'\n{{"log": "a", "stream": {DEEP}}}', "line 2: JSON nested deeper"),
        (f'{{"records": [{{"key": {DEEP}}}]}}', "nested deeper"),
        ('{"records": [{"key": "a"}, {"key": "b"}', "cut short"),
        (f"{iso(0)} stdout F " * 50 + WEB[0], "limit of 6 wrappers"),
        (f"{iso(0)} stdout P {'a' * 1000}\n" * 200, "line 1: its parts are longer than the limit"),
        (docker(NGINX_ERROR), "only error and start-up messages"),
    ],
    ids=lambda value: value[:20],
)
def test_limits_hold_inside_wrappers(monkeypatch, log, cause):
    monkeypatch.setattr(wrapper, "MAX_LINE_BYTES", 10**5)
    with pytest.raises(InputError, match=cause):
        read(log)


@pytest.mark.slow
def test_damaged_logs_are_mostly_read_and_otherwise_refused():
    draw = random.Random(0)
    logs = [*(wrapped(name, WEB) for name in WRAPS), *BATCHES.values(), *DNS_SAMPLES.values()]
    scraps = [*'",\n\t []{}\\|:é\0', "", "9" * 30, "null", "\\ud800", " P ", "Feb 31"]
    counts = []
    for log in logs * 6:
        at = draw.randrange(len(log))
        with suppress(InputError):
            damaged = log[:at] + draw.choice(scraps) + log[at + draw.choice([0, 1, 20, 10**4]) :]
            counts.append(ingest(save(damaged)).requests)
    assert len(counts) > len(logs) * 3
    assert max(counts) == len(WEB)


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("arrays", [{1}, {0, 1, 2}])
def test_the_journal_writes_some_messages_as_arrays_of_bytes(arrays, indent):
    paths = ["/a", "/café", "/c"]
    lines = web_log(*[("GET", path, 200, 10) for path in paths]).splitlines()
    messages = [list(f"\x1b[0m{text}\r\n".encode()) if n in arrays else text for n, text in enumerate(lines)]
    entries = (
        json.dumps(journal(m, n), indent=indent, separators=(",", " : ")) for n, m in enumerate(messages)
    )
    assert keys("\n".join(entries) + "\n") == paths
