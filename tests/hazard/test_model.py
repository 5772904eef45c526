import itertools
import math
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from pipeline import InputError
from pipeline.hazard import samples, trees
from pipeline.hazard.classes import Tree, classify, describe_classes
from pipeline.hazard.compiled_steps import Histories
from pipeline.hazard.history import FEATURES, NEVER
from pipeline.hazard.memory_value import best_rates
from pipeline.hazard.pricing import Tariff, cheapest_tiers, expected_flow
from pipeline.hazard.training import train
from pipeline.plans.plan import Plan
from tests.hazard.traffic import mixed_requests, replayed, stored


def test_features_describe_the_past_and_forget_beyond_the_window(make_trace):
    trace = make_trace(item=list("abacdeab"), time=[0, 1, 5, 6, 7, 8, 10, 20])
    columns = dict(zip(FEATURES, Histories(trace.items, 4).features(trace.arrays()).T.tolist(), strict=True))
    assert columns["requests"] == [0, 0, 1, 0, 0, 0, 2, 0]
    assert columns["gap"] == [NEVER, NEVER, 5, NEVER, NEVER, NEVER, 5, NEVER]
    assert columns["gap in requests"][6] == 4 and columns["earlier gap in requests"][6] == 2
    assert columns["new items in a row"] == [1, 2, 0, 1, 2, 3, 0, 1]
    assert columns["last repeat's requests"] == [0, 0, 0, 1, 1, 1, 1, 2]


@pytest.mark.parametrize("most", [10_000, 300])
def test_samples_know_what_became_of_each_request(tmp_path, monkeypatch, most):
    monkeypatch.setattr(samples, "MOST_SAMPLES", most)
    monkeypatch.setattr(samples, "_SLICE_ROWS", 128)
    frame = mixed_requests(1500, ops=True).with_columns(time=pl.int_range(pl.len()) * 2.0)
    drawn = samples.draw_samples(stored(tmp_path, frame), 1000, 500)
    keys, ops = frame["item"].to_list()[:1000], frame["op"].to_list()
    assert len(drawn.time) == min(most, 1000)
    for row, gap, ending in zip(
        (drawn.time / 2).astype(int), drawn.gap_in_requests, drawn.ending, strict=True
    ):
        if keys[row] in keys[row + 1 :]:
            following = keys.index(keys[row], row + 1)
            is_lookup = ops[following] in ("get", "write")
            assert (gap, ending) == (following - row, samples.ASKED_AGAIN if is_lookup else samples.REPLACED)
        else:
            assert (gap, ending) == (999 - row, samples.CENSORED)
    assert (drawn.gap == 2 * drawn.gap_in_requests).all()


def test_a_tree_takes_the_best_of_all_splits():
    random = np.random.default_rng(1)
    binned, _ = trees.bin_features(random.normal(size=(400, 3)))
    gradients, weights = random.normal(size=(400, 2)).astype("f4"), random.random((400, 2)).astype("f4")

    def score(split):
        above = binned[:, split[0]] > split[1]
        if min(above.sum(), (~above).sum()) < 20:
            return 0
        return sum(
            (gradients[side].sum(0) ** 2 / (weights[side].sum(0) + 1)).sum() for side in (above, ~above)
        )

    best = max(itertools.product(range(3), range(trees.BINS)), key=score)
    tree = trees.grow_tree(binned, gradients, weights, np.arange(3), leaves=6, least_rows=20, shrinkage=1.0)
    assert (tree.feature[0], tree.cut[0]) == best
    leaves = trees.find_leaves(tree, binned)
    assert leaves.tolist() == [classify(tree, row) for row in binned]
    assert np.bincount(leaves).min() >= 20 and leaves.max() == 5
    assert trees.sum_by_leaf(leaves, weights, 6)[:, 1] == pytest.approx(np.bincount(leaves, weights[:, 1]))


def test_classes_are_described_in_words():
    tree = Tree([0, -1, 0, -1, -1], [1.0, 0, 5.0, 0, 0], [1, 0, 3, 1, 2])
    assert describe_classes(tree) == ["requests <= 1", "1 < requests <= 5", "requests > 5"]


def test_a_rising_hazard_is_worth_waiting_for():
    rates = best_rates(np.array([[0.1, 0.0, 0.8, 0.01]]), np.ones((1, 4)))
    assert rates[0] == pytest.approx([0.3, 0.4, 0.8, 0.01])


def test_the_hazard_of_poisson_traffic_is_its_rate_despite_censoring(make_trace):
    random = np.random.default_rng(0)
    trace = make_trace(item=random.integers(0, 3000, 6000), time=random.exponential(1, 6000).cumsum())
    model = train(trace, stop=6000)
    hits, holding = (steps[model.kinds].sum() for steps in model.in_seconds.hits_and_holding())
    assert hits / holding == pytest.approx(1 / 3000, rel=0.12)  # the finished gaps alone would say 1 / 1500


def test_whole_second_stamps_give_whole_second_timers(make_trace):
    random = np.random.default_rng(0)
    trace = make_trace(item=random.zipf(1.5, 3000), time=random.exponential(1, 3000).cumsum().round())
    edges = train(trace, stop=3000).in_seconds.edges
    assert edges[:3].tolist() == [1, 2, 3] and (edges == edges.round()).all()


def test_the_prediction_is_near_the_replay(tmp_path):
    trace = stored(tmp_path, mixed_requests(12_000, ops=True))
    for max_age in (None, 30):
        plan = train(trace, stop=6000, max_age=max_age).plan(8)
        row = replayed(trace, "fitted-ttl", plan=plan, warmup=6000).row
        assert plan.hit_ratio == pytest.approx(row["hit_ratio"], abs=0.03)
        assert plan.occupancy == pytest.approx(row["mean_occupancy"], rel=0.1)


def test_sizes_are_asked_for_only_where_they_help(tmp_path):
    frame = mixed_requests(sizes=True).drop("group")
    assert train(stored(tmp_path, frame), stop=4000).classifier.inputs == ()
    telling = frame.with_columns(size=pl.col("item").is_duplicated().cast(int) + 1)
    assert train(stored(tmp_path, telling), stop=4000).classifier.inputs == ("size",)


def test_the_cheapest_tiers_beat_every_other_choice():
    random = np.random.default_rng(3)
    tariff = Tariff(0.1, np.array([1, 1.25, 2]))
    hits = np.array([[0.05, 0.1], [0.5, 0.55], [0.3, 0.95]])
    following = np.array([random.dirichlet(np.ones(3), 3)] * 2)

    def cost_to_come(tiers):
        """Of an item's requests from an absent copy on. Each has a successor with chance 0.96."""
        moves = np.zeros((3, 3, 3, 3))
        for kind, found in itertools.product(range(3), range(3)):
            left = tiers[kind][found]
            hit = hits[kind, left - 1] if left else 0
            moves[kind, found, :, left] += hit * following[0, kind]
            moves[kind, found, :, 0] += (0.96 - hit) * following[0, kind]
        costs = tariff.costs()[np.arange(3), np.array(tiers)]
        return np.linalg.solve(np.eye(9) - moves.reshape(9, 9), costs.ravel())[::3].sum()

    options = [(absent, short, 2) for absent in range(3) for short in (1, 2)]
    best = cheapest_tiers(tariff, hits, following)
    assert best[:, 0].tolist() == [0, 1, 2]
    assert cost_to_come(best) == pytest.approx(min(map(cost_to_come, itertools.product(options, repeat=3))))
    never = np.array([[0, 1, 2]] * 3)
    assert expected_flow(tariff, hits, following, never, np.full(3, 1 / 3))[1] == pytest.approx(1)


@pytest.mark.parametrize(
    "columns",
    [
        {"item": ["a", "a"]},
        {"item": list(range(400))},
        {"item": ["a"] * 400},
        {"item": [1, 2, 3] * 200, "time": [5.0] * 600},
        {"item": [1, 2, 3] * 200, "size": [0] * 600},
        {"item": [1, 2, 3] * 200, "op": ["delete"] * 300 + ["get"] * 300},
        {"item": [1, 2, 3] * 200, "timed": False},
    ],
)
def test_degenerate_traces_give_finite_plans(make_trace, columns):
    trace, in_bytes = make_trace(**columns), "size" in columns
    for limits in ({}, {"max_age": 1e-9}, {"ttl_choices": [300, 3600], "write_prices": [1.25, 2]}):
        model = train(trace, stop=trace.requests // 2, in_bytes=in_bytes, **limits)
        plan = model.plan(2)
        assert 0 <= plan.hit_ratio <= 1 and math.isfinite(plan.occupancy)
        for option in ("", ":refit=250"):
            assert replayed(trace, f"fitted-ttl{option}", plan=plan).row["mean_occupancy"] <= 2.1
            assert replayed(trace, f"fitted-ttl-capped{option}", plan=plan).row["peak_occupancy"] <= 2
    assert math.isfinite(model.priced_plan().settings["predicted_cost_per_request"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stop": 0}, "training part"),
        ({"in_bytes": True}, "no sizes"),
        ({"max_age": 0}, "max-age"),
        ({"ttl_choices": [5, 5]}, "different"),
        ({"ttl_choices": [math.inf]}, "finite"),
        ({"ttl_choices": [5], "max_age": 2}, "longer than max-age"),
        ({"ttl_choices": [5, 9], "write_prices": [1]}, "one write price"),
        ({"ttl_choices": [5], "write_prices": [-1]}, "write price"),
    ],
)
def test_impossible_settings_are_named(make_trace, options, message):
    with pytest.raises(InputError, match=message):
        train(make_trace(item=[1, 2, 1]), **{"stop": 2} | options)


def test_a_saved_plan_replays_alike_and_a_damaged_one_is_refused(tmp_path):
    trace = stored(tmp_path, mixed_requests())
    plan = train(trace, stop=2000).plan(20)
    loaded = Plan.load(plan.save("plan.parquet").path)
    assert (
        replayed(trace, "fitted-ttl", plan=loaded).row["hits"]
        == replayed(trace, "fitted-ttl", plan=plan).row["hits"]
    )

    for column, value in (("child", 0), ("child", 10**6), ("feature", 99)):
        broken = Plan.load("plan.parquet")
        broken.model.classifier["tree"][column][0] = value
        with pytest.raises(InputError, match="damaged"):
            replayed(trace, "fitted-ttl-capped", plan=broken)
    for broken in (replace(plan, table=plan.table.head(2)), replace(plan, model=None)):
        with pytest.raises(InputError, match="damaged"):
            replayed(trace, "fitted-ttl", plan=broken)
