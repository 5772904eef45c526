import tracemalloc

import numpy as np
import polars as pl
import pytest

from pipeline import InputError, Plan, optimize_network, replay_network
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from tests.networks.instances import EXAMPLES, random_scenario, zipf_network

POLICIES = pytest.mark.parametrize("policy", ["mcdp", "mcd"])
TIERS = {"caches": {"shield": 20, "edge": 8}, "paths": [{"caches": ["shield", "edge"]}]}
SENSORS = zipf_network(
    "line", 2, 10, discount=0.6, costs={"search": 0.01, "fetch": 0.01}, sensors={"energy": 12}
)


def assert_as_predicted(done):
    (row,) = done.results.to_dicts()
    for name in ("hit_ratio", "objective", "hops", "latency", "moves", "cost"):
        assert row[name] == pytest.approx(row[f"predicted_{name}"], rel=0.02, abs=1e-3), name
    for node in done.nodes.to_dicts():
        assert node["mean_occupancy"] == pytest.approx(
            node["predicted_occupancy"], abs=0.02 * node["capacity"]
        )
        assert node["share"] == pytest.approx(node["predicted_share"], abs=0.01)
        assert sum(node["occupancy_shares"]) == pytest.approx(1)


@POLICIES
@pytest.mark.parametrize(
    "scenario",
    [
        zipf_network(capacity=6, items=20, discount=0.6),
        zipf_network(capacity=10, utility="log1p", discount=0.1),
        zipf_network(capacity=2.5, items=20, utility="linear", discount=0.5),
        zipf_network(capacity=2.5, items=20, utility="none", costs={"search": 0.1, "fetch": 1, "move": 1}),
        zipf_network("tree", 4, 12, discount=0.6),
        random_scenario(3, shared=True),
        SENSORS,
    ],
    ids=["interior", "boundary", "split-boundary", "cost", "shared", "bytes", "sensors"],
)
def test_replay_matches_prediction(scenario, policy):
    assert_as_predicted(replay_network(scenario, policy=policy, requests=400_000))


def test_a_boundary_optimum_passes_over_the_levels_that_it_never_uses():
    plan = optimize_network(zipf_network(capacity=10, utility="log1p", discount=0.1))
    rows = plan.table.filter(key="15")
    assert rows["hit_ratio"].to_list() == pytest.approx([0, 1, 0], abs=1e-6)
    assert rows["passed"].to_list() == [True, False, False]


@POLICIES
@pytest.mark.parametrize("utility", ["log", "log1p"])
def test_online_timers_find_the_optimum_and_follow_a_change(utility, policy):
    scenario = zipf_network(capacity=4, items=20, utility=utility, discount=0.5)
    done = replay_network(
        scenario, policy=[policy, f"online-{policy}"], requests=300_000, warmup=0, reverse_at=0.5
    )
    planned, online = (part["objective"].to_numpy() for part in done.windows.partition_by("policy"))
    optimum = done.plans[policy].objective
    assert online[12:25].mean() == pytest.approx(optimum, rel=0.03)
    assert online[-12:].mean() == pytest.approx(optimum, rel=0.03)
    assert planned[-12:].mean() < optimum - 0.2 * abs(optimum)
    assert done.nodes.filter(policy=f"online-{policy}")["mean_occupancy"].max() < 4.1


@POLICIES
def test_online_sensors_find_the_optimum_within_their_energy(policy):
    done = replay_network(SENSORS, policy=[policy, f"online-{policy}"], requests=100_000, warmup="50%")
    assert done.results["objective"][1] == pytest.approx(done.plans[policy].objective, rel=0.02)
    assert done.windows["energy_share"].max() <= 1 + 1e-9


def test_memory_does_not_follow_the_number_of_requests():
    def peak(requests):
        tracemalloc.start()
        replay_network(zipf_network(), requests=requests)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1000)
    assert peak(2_000_000) < 1.2 * peak(200_000)


@pytest.fixture
def bursty(make_trace):
    """Items come and go, and each is requested in a burst."""
    random = np.random.default_rng(0)
    item = np.concatenate([np.repeat(np.arange(20, 620), 5), random.zipf(1.5, 3000) % 20])
    time = np.concatenate(
        [np.repeat(np.arange(600) * 10.0, 5) + random.exponential(3, 3000), random.uniform(0, 6000, 3000)]
    )
    return make_trace(
        item=item, time=time.round(), user=random.integers(0, 6, 6000), size=100 + item % 7 * 50
    )


@pytest.mark.parametrize("policy", ["lru", "fifo", "lfu"])
def test_one_cache_is_the_single_cache_simulator(bursty, policy):
    scenario = {"caches": {"only": 12}, "paths": [{"caches": ["only"]}]}
    (single,) = run_all([make_job(bursty, policy, 12, warmup=3000)])
    assert replay_network(scenario, trace=bursty, policy=policy).results["hits"][0] == single.row["hits"]


def test_a_hard_limit_keeps_bursty_traffic_within_capacity(bursty, caplog):
    hard, mean = (replay_network(TIERS, trace=bursty, limit=limit).nodes for limit in (None, "mean"))
    assert (hard["peak_occupancy"] <= hard["capacity"]).all()
    assert (mean["mean_occupancy"] > 1.5 * mean["capacity"]).any()
    assert "--limit hard" in caplog.text


def test_the_plan_does_not_see_the_late_part(make_trace):
    early = [0, 1, 0, 2, 0, 1, 3, 0]
    plans = [
        optimize_network(TIERS | {"caches": {"shield": 1, "edge": 1}}, trace=make_trace(item=early + late))
        for late in ([0] * 8, [9, 8, 3, 3, 3, 7, 6, 5])
    ]
    assert plans[0].table.equals(plans[1].table)
    assert plans[0].table["key"].null_count() == 2


def test_users_go_to_their_edges_and_only_lookups_count(make_trace):
    trace = make_trace(item=[1, 1, 2, 1, 2, 1], user=list("ababba"), op=["get"] * 5 + ["set"])
    paths = [{"caches": ["shield", edge]} for edge in ("east", "west")]
    scenario = {
        "caches": dict.fromkeys(["shield", "east", "west"], 5),
        "paths": paths,
        "users": {"east": "a", "west": ["b"]},
    }
    done = replay_network(scenario, trace=trace, train=1, policy="lru", per_item=True)
    assert done.nodes.select("node", "requests", "hits").rows() == [
        ("shield", 4, 2),
        ("east", 2, 0),
        ("west", 3, 1),
    ]
    assert done.items.select("key", "requests", "hits").rows() == [("1", 3, 2), ("2", 2, 1)]


def test_a_stored_plan_replays_as_a_fresh_one_does(bursty):
    stored = optimize_network(TIERS, trace=bursty, policy="mcd", output="plan.parquet")
    assert Plan.load("plan.parquet").table.equals(stored.table)
    loaded, fresh = (
        replay_network(TIERS, trace=bursty, **how) for how in ({"plan": "plan.parquet"}, {"policy": "mcd"})
    )
    assert loaded.nodes.equals(fresh.nodes)


def test_a_plan_for_something_else_is_refused(bursty):
    plan = optimize_network(zipf_network(items=10))
    with pytest.raises(InputError, match="other paths"):
        replay_network(zipf_network("tree", items=10), plan=plan)
    with pytest.raises(InputError, match="other items"):
        replay_network(zipf_network(items=10, shared=False), plan=plan)
    passed_edge = Plan(**vars(plan) | {"table": plan.table.with_columns(passed=pl.lit(True))})
    with pytest.raises(InputError, match="passed edge"):
        replay_network(zipf_network(items=10), plan=passed_edge)


@pytest.mark.parametrize(("log", "in_bytes"), [("nasa-1995.tsv.gz", True), ("browsing-2019.jsonl.gz", False)])
def test_real_logs_stay_within_capacity(real_trace, log, in_bytes):
    done = replay_network(EXAMPLES / "cdn.yaml", trace=real_trace(log), bytes=in_bytes, policy="mcdp,lru")
    assert (done.nodes["peak_occupancy"] <= done.nodes["capacity"]).all()
    planned, lru = done.results["any_copy_hit_ratio"]
    assert planned > lru - 0.03
