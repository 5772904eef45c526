"""Whatever is decided at a request is known by then. These start from raw logs: a trace hides a leak."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from pipeline import InputError, Trace, convert, ingest
from pipeline.hazard.training import train
from pipeline.traces.known_sizes import KnownSizes
from tests.hazard.traffic import outcomes, replayed, replayed_timers
from tests.traces.logs import DNS_SAMPLES, INPUTS, NOON, SAMPLES, read_in_pieces, save, web_log

LOGS = SAMPLES | DNS_SAMPLES | {path.name: path.read_text() for path in sorted(INPUTS.glob("*.*"))}
LOGS = {name: text for name, text in LOGS.items() if not name.endswith((".json", ".har")) and "\n" in text}


def known_sizes(trace):
    return KnownSizes(trace).of(trace.arrays()).size.tolist()


def long_web_log(requests):
    times = pl.from_epoch(NOON + pl.int_range(len(requests), eager=True)).dt.strftime("%d/%b/%Y:%H:%M:%S")
    return "".join(
        f'10.0.0.1 - - [{time} +0000] "GET {url} HTTP/1.1" {reply} "-" "-"\n'
        for time, (url, reply) in zip(times, requests, strict=True)
    )


def a_fifth_return(urls, first_reply):
    """Each returns once, from a thirtieth to a tenth of the URLs later. Nothing tells which will."""
    random = np.random.default_rng(0)
    returning = np.flatnonzero(random.random(urls) < 0.2)
    later = returning + random.uniform(urls / 36, urls / 12, len(returning))
    requests = [(url, url, first_reply) for url in range(urls)]
    requests += [(at, url, "200 1000") for at, url in zip(later, returning, strict=True) if at < urls]
    return [(f"/{url}", reply) for _, url, reply in sorted(requests)]


@pytest.mark.parametrize("piece", [90, 10_000])
def test_a_size_is_known_only_once_it_has_been_logged(monkeypatch, piece):
    read_in_pieces(monkeypatch, piece)
    replies = [(304, 0), (206, 40), (206, 30), (200, 100), (304, 0), (200, 70), (304, 0)]
    trace = ingest(save(web_log(*(("GET", "/a", *reply) for reply in replies))))
    assert trace.arrays().size.tolist() == [100, 100, 100, 100, 100, 70, 70]
    assert known_sizes(trace) == [0, 40, 40, 100, 100, 70, 70]
    assert known_sizes(ingest(convert(trace, "again.csv"))) == known_sizes(trace)


def test_having_a_size_does_not_tell_that_an_item_will_return():
    hit_ratios = []
    for reply in ("200 1000", "304 0"):
        trace = ingest(save(long_web_log(a_fifth_return(30_000, reply))), output=f"{reply[:3]}.parquet")
        stop = trace.requests // 2
        plan = train(trace, stop=stop).plan(500)
        hit_ratios.append(replayed(trace, "fitted-ttl-capped", plan=plan, warmup=stop).row["hit_ratio"])
    assert 0.02 < hit_ratios[0] < 0.06
    assert hit_ratios[1] == pytest.approx(hit_ratios[0], abs=0.005)


def test_cutting_off_the_end_of_a_log_changes_no_earlier_decision():
    random = np.random.default_rng(1)
    urls = random.zipf(1.2, 4000) % 3000
    replies = np.where(random.random(4000) < 0.5, "304 0", np.where(urls < 300, "200 900", "200 20"))
    requests = [(f"/{'abc'[url % 3]}/{url}", reply) for url, reply in zip(urls, replies, strict=True)]
    decisions, charges = [], []
    for rows in (4000, 2500):
        trace = ingest(save(long_web_log(requests[:rows])), output=f"{rows}.parquet")
        plan = train(trace, stop=2000).plan(40)
        policies = ("fitted-ttl-capped", "lru:admit=size:max_size=100B")
        held = [
            outcomes(trace, policy, plan, capacity=2000 if "lru" in policy else 40) for policy in policies
        ]
        columns = [replayed_timers(trace, plan), *(each.hit for each in held), held[1].held]
        decisions.append(np.array(columns)[:, :2500])
        charges.append(trace.arrays().size[:2500])
    assert (charges[0] != charges[1]).any()
    assert (decisions[0] == decisions[1]).all()


def test_a_trace_of_format_1_cannot_say_what_was_known_so_its_sizes_are_not_learned_from():
    trace = ingest(save(long_web_log(a_fifth_return(3000, "304 0"))))
    older = Trace(**vars(trace) | {"details": (), "format_version": 1})
    leaky = Trace(**vars(trace) | {"details": ()})
    assert "size" in train(leaky, stop=2000).classifier.inputs
    assert "size" not in train(older, stop=2000).classifier.inputs


def decided_on(trace):
    """A log in which nothing has a size, a TTL or a group of its own yet has no such column."""
    rows = trace.frame()
    if "size" in rows.columns:
        rows = rows.with_columns(size=pl.Series(known_sizes(trace)))
    return rows.select(
        name for name in ("time", "item", "size", "op", "ttl", "group") if name in rows.columns
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", LOGS)
def test_cutting_off_the_end_of_a_log_changes_no_earlier_column(name):
    lines = re.findall(r"(?s).+?\n\n" if name == "varnishlog.log" else r".*\n", LOGS[name])  # whole records
    whole = decided_on(ingest(save(LOGS[name], Path(name).name), output="whole.parquet"))
    for kept in {len(lines) // 2, len(lines) * 3 // 4, len(lines) - 1} - {0}:
        try:
            cut = decided_on(ingest(save("".join(lines[:kept]), Path(name).name), output="cut.parquet"))
        except InputError:  # too little is left to read
            continue
        # The lines that were cut off may tell of earlier requests, or answer the last one.
        rows = next((row for row, time in enumerate(cut["time"]) if time != whole["time"][row]), cut.height)
        shared = [column for column in cut.columns if column in whole.columns]
        assert cut[shared].head(rows).rows() == whole[shared].head(rows).rows()
