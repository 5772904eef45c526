import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline import describe, generate
from pipeline.traces import writer
from tests.traces.logs import SAMPLES, save

REQUESTS = st.tuples(
    st.integers(0, 3), st.sampled_from("abcd"), st.sampled_from(["get", "get", "set", "delete"])
)


@given(st.lists(REQUESTS, min_size=1, max_size=30))
def test_figures_match_a_plain_count(make_trace, monkeypatch, steps):
    monkeypatch.setattr(writer, "ROW_GROUP_ROWS", 8)
    waits, items, ops = zip(*steps, strict=True)
    times = np.cumsum(waits) / 2
    last, held, gaps, hits = {}, set(), [], 0
    for time, item, op in zip(times, items, ops, strict=True):
        gaps += [time - last[item]] if item in last else []
        hits += op == "get" and item in held
        last[item], held = time, held - {item} if op == "delete" else held | {item}
    found = describe(make_trace(time=times, item=items, op=ops))
    assert found.best_hit_ratio == (hits / ops.count("get") if "get" in ops else None)
    assert found.one_time_items == sum(items.count(item) == 1 for item in last)
    assert (found.gaps or {}).get("median") == (
        np.quantile(gaps, 0.5, method="inverted_cdf") if gaps else None
    )
    if found.duration > 1:
        moments = np.arange(times[0], times[-1], 0.5) + 0.25
        sets = [
            {item for time, item in zip(times, items, strict=True) if 0 < now - time < 1} for now in moments
        ]
        assert found.working_set.row(0) == (1, pytest.approx(np.mean(list(map(len, sets)))))


def test_popularity_and_sizes():
    found = describe(generate("poisson", items=1000, requests=100_000, zipf=0.9, mean_size=1000))
    assert found.zipf == pytest.approx(0.9, abs=0.03)
    assert found.most_requested["key"][0] == "0"
    assert found.sizes["mean"] == pytest.approx(found.distinct_bytes / found.items)


def test_recorded_hits_and_most_missed_keys(cli):
    log = save("time,key,cache_status\n1,a,MISS\n2,a,HIT\n3,b,MISS\n4,b,EXPIRED\n5,b,-\n6,c,HIT\n")
    found = cli.json("describe", log)
    assert found["recorded_hit_ratio"] == 2 / 5
    assert found["most_missed"] == [
        {"key": "b", "misses": 2, "requests": 3},
        {"key": "a", "misses": 1, "requests": 2},
    ]
    assert "recorded hit ratio  40.0%" in cli("describe", log).stdout


def test_a_trace_without_times_is_described_in_requests(cli):
    shown = cli("describe", save(SAMPLES["lines"])).stdout
    assert "the log has no times" in shown
    assert "median 2 requests" in shown


def test_no_ratio_is_nan_without_lookups(make_trace, cli):
    path = make_trace(item=["\x1b[31m"], op=["set"]).path
    assert describe(path).best_hit_ratio is None
    shown = cli("describe", path).stdout
    assert "nan" not in shown
    assert "\x1b" not in shown
