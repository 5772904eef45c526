import math
from collections import OrderedDict
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from pipeline import InputError, ingest, replay
from pipeline.servers.key_value.habits import learn_habits
from pipeline.servers.key_value.prefixes import find_prefixes
from pipeline.servers.key_value.trials import Stretch
from tests.servers.key_value.applications import Kind, monitor_log, requests

KINDS = [
    Kind("page:", 0.85, 3000, 0.8, 20, 40, updates=0.1),
    Kind("cart:", 0.15, 300, 0.5, 20, 40, "rewrite"),
]


def through_lru(rows, keys, delay):
    """The capture of an exact LRU cache whose refills take `delay` seconds, and its hit ratio."""
    held, lines, hits = OrderedDict(), [], []
    for now, habit, key, _, ttl in rows:
        hit = now <= held.get(key, 0)
        if habit in ("refill", "rewrite"):
            hits.append(hit)
            lines.append((now, f'"GET" "{key.decode()}"'))
        if habit == "delete":
            lines.append((now, f'"DEL" "{key.decode()}"'))
            held.pop(key, None)
            continue
        if habit != "refill" or not hit:
            lines.append((now + delay * (habit != "write"), f'"SETEX" "{key.decode()}" "{ttl}" "value"'))
            held[key] = now + ttl
        held.move_to_end(key)
        if len(held) > keys:
            held.popitem(last=False)
    with Path("lru.log").open("w") as log:
        log.writelines(f"{time:.6f} [0 10.0.0.1:1] {command}\n" for time, command in sorted(lines))
    return ingest("lru.log"), np.mean(hits)


def captured_hit_ratio(trace):
    return Stretch(trace, learn_habits(trace), 0, trace.requests).captured().hit_ratio


@pytest.mark.parametrize("delay", [0.0001, 0.02])
def test_a_capture_of_any_size_shows_its_own_hit_ratio_and_that_of_a_roomy_server(delay):
    rows = requests(KINDS, 20_000, rate=200)
    (roomy, most), (tight, fewer) = (through_lru(rows, keys, delay) for keys in (10**6, 400))
    assert fewer < most - 0.15
    for trace, hit_ratio in ((roomy, most), (tight, fewer)):
        assert captured_hit_ratio(trace) == pytest.approx(hit_ratio, abs=0.01)
        assert learn_habits(trace).evicts == (trace is tight)
        assert replay(trace, policy="redis", capacity="1GB").rows[0]["hit_ratio"] == pytest.approx(
            most, abs=0.01
        )


def test_a_warm_start_is_told_from_a_cold_one_that_asks_for_what_does_not_exist():
    rows = requests([Kind("page:", 0.9, 2000, 0.9, 20), Kind("ban:", 0.1, 50, 0, 20, habit="read")], 8000)
    cold, warm = (ingest(monitor_log(rows, f"{first}.log", first)) for first in (0, 4000))
    assert [learn_habits(trace).beliefs.starts_warm for trace in (cold, warm)] == [False, True]
    pages = [key for _, habit, key, *_ in rows if habit == "refill"]
    assert captured_hit_ratio(cold) == pytest.approx((len(pages) - len(set(pages))) / len(rows))


def test_each_prefix_has_its_own_habits(shop):
    habits = learn_habits(shop)
    found = dict(
        zip(
            habits.prefixes.names,
            zip(habits.beliefs.reads_through, habits.beliefs.ttls, strict=True),
            strict=True,
        )
    )
    assert [found[name] for name in ("shop:item:", "shop:search:", "log:")] == [
        (1, math.inf),
        (1, 300),
        (0, 60),
    ]


def test_a_miss_of_a_key_that_was_just_read_is_a_delete_that_the_log_left_out():
    lines = []
    for second in range(60):
        events = ["item_get status=not_found", "item_get status=not_found", "item_store status=stored ttl=0"]
        for place, event in enumerate([*events, "item_get status=found"]):
            kind, fields = event.split(" ", 1)
            lines.append(f"ts={1000 + second}.{place} gid={len(lines)} type={kind} key=a {fields} size=9\n")
    Path("watch.log").write_text("".join(lines))
    assert replay("watch.log", policy="memcached", capacity="8MiB").rows[0]["hit_ratio"] == 0.5


def test_prefixes_are_kinds_of_key_and_never_names_or_ids():
    names = [f"{first}{second}" for first in "abcdef" for second in "uvwxyz"]
    keys = [
        f"{prefix}{n}" for prefix in ("app:a.b|", "app:page:", ":1:views.", "[2] tag:", "") for n in range(9)
    ]
    found = find_prefixes(pl.Series(keys + [f"user:{name}:{n}" for name in names for n in range(2)]))
    assert set(found.names) == {"", "app:a.b|", "app:page:", ":1:views.", "[2] tag:", "user:"}
    assert [found.names[index] for index in found.of_item[:45]] == [key[:-1] for key in keys]


def test_a_trace_without_times_is_refused(make_trace):
    with pytest.raises(InputError, match="no times"):
        learn_habits(make_trace(timed=False, item=[1, 2], size=[1, 1]))
