import json
from pathlib import Path

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pipeline
from pipeline.base.errors import InputError
from pipeline.demand.fits import Fit
from pipeline.demand.models import MODELS
from tests.demand.traffic import churning, example, items, row_of, traffic

CATALOGUE = {"model": "weibull", "shape": 0.6, "items": 1500, "zipf": 0.9, "size": 10}


def assert_usable(fit):
    assert fit.table.select(cs.float().is_finite().all()).row(0) == (True,) * len(
        fit.table.select(cs.float()).columns
    )
    json.dumps(fit.summary, allow_nan=False)
    ages = [0, 0.5, 3, np.inf]
    survival, held = fit.demand.survival(ages), fit.demand.held(ages)
    assert ((survival >= 0) & (survival <= 1)).all() and np.isfinite(held).all()
    assert (fit.demand.column("rate") > 0).all()
    plan = pipeline.optimize(fit, capacity=1)
    assert 0 <= plan.hit_ratio <= 1 and plan.occupancy <= 1 + 1e-6


@given(
    st.lists(st.tuples(st.sampled_from([0, 0, 1, 1e-6, 60, 1e7]), st.integers(0, 3)), min_size=1, max_size=8),
    st.sampled_from([1, 40]),
    st.sampled_from(["auto", *MODELS]),
)
def test_ties_and_thin_data_never_give_nan(make_trace, steps, repeats, model):
    gaps, keys = zip(*steps * repeats, strict=True)
    assert_usable(pipeline.fit(make_trace(time=np.cumsum(gaps, dtype=float), item=keys), model=model))


@pytest.mark.parametrize("options", [{}, {"per_user": True}, {"model": "on-off"}])
def test_any_number_of_shards_gives_the_same_fit(options):
    trace = traffic(CATALOGUE, users=3)
    whole, split = (pipeline.fit(trace, jobs=jobs, **options) for jobs in (1, 5))
    assert whole.table.equals(split.table) and whole.summary == split.summary
    assert whole.table["requests"].sum() == trace.requests
    assert_usable(whole)


def test_more_shards_than_busy_items(make_trace):
    trace = make_trace(item=["a"] * 50 + ["b", "c"], op=["get"] * 51 + ["set"], user=[1] * 52)
    assert pipeline.fit(trace, jobs=8, per_user=True).table.equals(pipeline.fit(trace, per_user=True).table)


def test_the_late_part_does_not_change_a_fit_of_the_early_part(make_trace):
    frame = traffic(CATALOGUE, requests=6000).frame().select("time", item="key")
    changed = pl.concat([frame[:3000], frame[3000:].select(pl.col("time") * 2, pl.col("item") + "?")])
    first, second = (pipeline.fit(make_trace(**each.to_dict()), train=0.5) for each in (frame, changed))
    assert first.table.equals(second.table) and first.summary["requests"] == 3000


def test_thin_items_are_shrunk_toward_their_class():
    truth = 0.01
    trace = traffic({"rate": truth, "count": 2000}, requests=8000)
    thin = items(pipeline.fit(trace, model="exponential"))
    raw_error = (thin["requests"] / trace.duration - truth).abs().mean()
    assert thin["pooled"].all() and thin["rate"].mean() == pytest.approx(truth, rel=0.05)
    assert (thin["rate"] - truth).abs().mean() < 0.8 * raw_error


def test_thin_items_take_their_shape_from_their_class():
    thin = items(pipeline.fit(traffic(example("weibull", count=2000)), model="weibull"))
    assert thin["pooled"].mean() > 0.99 and thin["shape"].median() == pytest.approx(0.6, abs=0.04)


def test_one_time_items_count_against_the_unseen_class():
    fit = pipeline.fit(churning(np.random.default_rng(0)))
    assert fit.summary["unseen_share"] > 0.95
    assert fit.demand.survival(np.inf)[-1, 0] == pytest.approx(
        0.6, abs=0.04
    )  # 6 requests in 10 are an item's last


def test_per_user_rows_tell_users_apart():
    trace = traffic({"key": "a", "user": "ann", "rate": 4}, {"key": "a", "user": "bob", "rate": 1})
    rates = dict(items(pipeline.fit(trace, per_user=True)).select("user", "rate").rows())
    assert rates == pytest.approx({"ann": 4, "bob": 1}, rel=0.05)


def test_sets_and_deletes_are_not_requests(make_trace):
    fit = pipeline.fit(make_trace(item=["a"] * 100, op=["get", "set"] * 50))
    assert (row_of(fit, "a")["requests"], row_of(fit, "a")["shortest_gap"]) == (50, 2)
    with pytest.raises(InputError, match="no lookups"):
        pipeline.fit(make_trace(item=["a"], op=["set"]))


def test_a_stored_fit_loads_as_it_was():
    saved = pipeline.fit(traffic(CATALOGUE, requests=3000), output="fit.parquet")
    loaded = Fit.load("fit.parquet")
    assert loaded.table.equals(saved.table) and loaded.summary == saved.summary
    assert loaded.table.columns[:8] == [
        "key",
        "requests",
        "model",
        "rate",
        "shape",
        "scale",
        "off_period",
        "on_rate",
    ]


def test_the_command_writes_a_fit_and_a_summary(cli):
    trace = traffic(example("weibull", key="[bold]\x1b"), requests=500)
    summary = cli.json("fit", trace.path, "--model", "Weibull", "--train", 0.5)
    assert (summary["requests"], summary["fit"]) == (250, "reports/fits/sampled.parquet")
    assert row_of(Fit.load(summary["fit"]), "[bold]\x1b")["model"] == "weibull"
    assert "[bold]\\x1b" in cli("fit", trace.path).stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--model", "weibul"], "Did you mean 'weibull'"),
        (["--train", "0"], "train is 0"),
        (["--train", "2"], "train is 2"),
        (["--per-user"], "--per-user needs users"),
        (["--per-user", "--pool-users"], "exclude each other"),
        (["-o", "made-0.parquet"], "would be overwritten"),
    ],
)
def test_bad_flags_are_refused_and_nothing_is_written(cli, make_trace, flags, message):
    assert message in cli.error("fit", make_trace(item=[1, 2, 1]).path, *flags)
    assert not Path("reports").exists()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nasa-1995.tsv.gz", "blog-2015.log.gz", "block-io.csv.xz"])
@pytest.mark.parametrize("model", ["auto", *MODELS])
def test_real_logs_fit_under_every_model(real_trace, name, model):
    fit = pipeline.fit(real_trace(name), model=model)
    assert_usable(fit)
    assert fit.summary["not_converged"] == 0
