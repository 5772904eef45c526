import math
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

from pipeline import InputError, describe, generate, ingest
from pipeline.traces.generation import KINDS
from pipeline.traces.generators import poisson, realistic, renewal, shot_noise
from tests.traces.logs import requests


@pytest.fixture(autouse=True)
def several_batches(monkeypatch):
    for module in (poisson, realistic, renewal, shot_noise):
        monkeypatch.setattr(module, "BATCH_ROWS", 2**14)


def gaps(trace, key, user=None):
    rows = requests(trace).filter(key=key, **({} if user is None else {"user": user}))
    return rows["time"].diff().drop_nulls().to_numpy()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("count", [1, 20_000])
def test_traces_are_seeded_ordered_and_of_the_asked_length(kind, count):
    first, again, other = (generate(kind, items=50, requests=count, users=3, seed=seed) for seed in (1, 1, 2))
    assert first.fingerprint == again.fingerprint != other.fingerprint
    assert len(first.arrays().item) == count
    assert first.users == min(count, 3)


@pytest.mark.parametrize("kind", ["poisson", "weibull", "on-off"])
def test_keys_are_zipf_ranks_at_the_asked_rate(kind):
    trace = generate(kind, items=20, requests=60_000, zipf=1.1, rate=7, users=2)
    counts = dict(requests(trace)["key"].value_counts().rows())
    shares = np.arange(1, 21) ** -1.1
    assert [counts[str(rank)] for rank in range(20)] == pytest.approx(
        60_000 * shares / shares.sum(), rel=0.15
    )
    assert trace.duration == pytest.approx(60_000 / 7, rel=0.02)


@pytest.mark.parametrize(
    ("kind", "options", "law"),
    [
        ("poisson", {}, stats.expon(scale=2)),
        ("weibull", {"shape": 0.5}, stats.weibull_min(0.5, scale=2 / math.gamma(3))),
        ("on-off", {"off_period": "3s"}, stats.expon(3, 2)),
        ("on-off", {}, stats.expon(1, 1)),
    ],
)
def test_each_user_and_item_has_the_stated_gaps(kind, options, law):
    trace = generate(kind, items=2, users=3, zipf=0, rate=3, requests=50_000, **options)
    assert stats.kstest(gaps(trace, "1", "2"), law.cdf).pvalue > 0.001


@pytest.mark.parametrize(("kind", "options"), [("weibull", {"shape": 0.3}), ("on-off", {})])
def test_renewal_traffic_is_stationary_from_the_start(kind, options):
    trace = generate(kind, items=200_000, zipf=0, rate=1000, requests=40_000, **options)
    assert trace.duration == pytest.approx(40, rel=0.1)


def test_shot_noise_items_live_for_their_lifetime():
    trace = generate("shot-noise", items=300, requests=50_000, zipf=0, rate=10, lifetime=200)
    spans = requests(trace).group_by("key").agg(pl.col("time").max() - pl.col("time").min())["time"]
    assert 190 < spans.median() <= spans.max() <= 200


def test_sizes_belong_to_items_and_change_no_request():
    sized = requests(generate("poisson", requests=30_000, zipf=0, mean_size="10kB"))
    assert sized.drop("size").equals(requests(generate("poisson", requests=30_000, zipf=0)))
    assert sized["key", "size"].n_unique() == sized["key"].n_unique()
    assert sized["size"].mean() == pytest.approx(10_000, rel=0.05)


def test_realistic_traffic_has_bursts_churn_and_one_time_items():
    trace = generate("realistic", requests=30_000, items=2_000)
    found, rows = describe(trace), requests(trace)
    assert found.one_time_share > 0.3
    assert found.gaps["p10"] < 10 < 3600 < found.gaps["p90"]
    news = rows.filter(group="/news/")["key"]
    assert not set(news[:500]) & set(news[-500:])


@pytest.mark.parametrize(("name", "format"), [("access.log", "combined"), ("access.csv.gz", "csv")])
def test_text_outputs_read_back(cli, name, format):
    made = cli.json("generate", "realistic", "-o", name, "--requests", "2000")
    trace = ingest(name)
    assert (trace.origin["format"], trace.requests, trace.items) == (format, 2000, made["items"])
    expected = requests(generate("realistic", requests=2000))
    assert requests(trace).select(expected.columns).drop("time").equals(expected.drop("time"))
    assert (requests(trace)["time"] - expected["time"]).abs().max() < 1


def test_a_model_file_states_the_demand(cli):
    Path("model.yaml").write_text(
        "demand:\n  - {model: exponential, rate: 3}\n  - {model: exponential, rate: 1}\n"
    )
    made = cli.json("generate", "model.yaml", "--requests", "4000")
    assert (made["items"], made["duration"]) == (2, pytest.approx(1000, rel=0.1))
    assert "--zipf does not apply" in cli.error("generate", "model.yaml", "--zipf", "1")


@pytest.mark.parametrize(
    ("kind", "options", "cause"),
    [
        ("poison", {}, "Did you mean 'poisson'"),
        ("poisson", {"requests": 0}, "requests"),
        ("poisson", {"zipf": float("nan")}, "zipf"),
        ("poisson", {"shape": 2}, "--shape does not apply"),
        ("weibull", {"items": 10**6, "users": 10**6}, "users times items"),
        ("on-off", {"off_period": "inf"}, "off_period"),
        ("shot-noise", {"lifetime": 0}, "lifetime"),
    ],
)
def test_impossible_settings_are_named(kind, options, cause):
    with pytest.raises(InputError, match=cause):
        generate(kind, **options)


def test_a_website_has_methods_statuses_and_pages_that_change():
    trace = generate("website", requests=8000, items=500)
    log = trace.frame()
    assert trace.family == "http"
    assert set(log["method"]) == {"GET", "POST"} and set(log["status"]) == {200, 304, 404}
    sizes = log.filter(status=200).group_by("key").agg(pl.col("reply_size").n_unique())
    sizes = dict(sizes.iter_rows())
    assert sizes["/images/photo-0.jpg"] == 1 and 2 < sizes["/"] < 20 and sizes["/recommended"] > 100
    assert log.equals(generate("website", requests=8000, items=500).frame())
