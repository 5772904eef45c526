from pathlib import Path

import numpy as np
import pytest

import pipeline
from pipeline.evaluation.measuring.parts import measure_parts
from pipeline.evaluation.presenting.warnings import drift_warnings, timer_warnings
from pipeline.traces.store import Trace

CONTRACT = {
    "policy",
    "capacity",
    "unit",
    "requests",
    "hits",
    "hit_ratio",
    "byte_hit_ratio",
    "mean_occupancy",
    "peak_occupancy",
}


def evaluate(trace, **options):
    return pipeline.evaluate(trace, **{"policy": "lfu,sieve"} | options)


def by_policy(evaluation):
    return {row["policy"].partition(":")[0]: row for row in evaluation.results.to_dicts()}


def replayed(trace, policy, capacity=None, **options):
    return pipeline.replay(
        trace, policy=policy, capacity=capacity, warmup=trace.requests // 2, **options
    ).rows[0]


def test_the_main_job_and_what_follows_it(cli, site):
    done = cli.json("evaluate", site.path, "--capacity", "5%", "-o", "out")
    rows = {row["policy"]: row for row in done["results"]}
    assert {"fitted-ttl", "fitted-ttl-capped", "rules", "lru", "lfu", "s3-fifo"} <= rows.keys()
    assert all(row.keys() >= CONTRACT and row["requests"] == 6000 for row in rows.values())
    assert all(row["hit_ratio_low"] <= row["hit_ratio"] <= row["hit_ratio_high"] for row in rows.values())
    assert rows["fitted-ttl"]["predicted_hit_ratio"] > 0
    assert done["advice"]["policy"] in done["recommendation"].splitlines()[0]
    assert done["bounds"]["belady"] >= max(
        row["hit_ratio"] for row in rows.values() if row["limit"] == "peak"
    )
    assert done["bounds"]["clairvoyant_timers"] >= rows["fitted-ttl"]["hit_ratio"]
    assert Path(done["report"]).stat().st_size < 3e6

    again = cli.json("replay", site.path, "--plan", done["plan"], "--warmup", "6000")
    assert again[0]["hits"] == rows["fitted-ttl"]["hits"]
    assert "proxy_cache_valid" in cli("export", done["plan"], "--to", "nginx").stdout
    query = f"select hits from results where policy = 'lru' and capacity = {rows['lru']['capacity']}"
    assert cli.json("sql", query, "--results", "out") == [{"hits": rows["lru"]["hits"]}]


def test_comparisons_are_at_the_memory_actually_used(site):
    rows = by_policy(evaluate(site, capacity=60))
    assert 0.97 < rows["ttl"]["mean_occupancy"] / rows["fitted-ttl"]["mean_occupancy"] <= 1
    assert rows["fitted-ttl-capped"]["peak_occupancy"] <= 60
    assert rows["lru"]["hits"] == replayed(site, "lru", 60)["hits"]
    assert not list(Path().iterdir())


def test_item_ttl_is_the_per_item_optimum_at_the_memory_that_fitted_ttl_used(site):
    rows = evaluate(site, capacity=[30, 90]).results
    pooled, own = (rows.filter(policy=name) for name in ("fitted-ttl", "item-ttl"))
    assert own["mean_occupancy"].to_list() == pytest.approx(pooled["mean_occupancy"].to_list(), rel=0.05)
    fit, row = pipeline.fit(site, train=0.5), own.row(0, named=True)
    plan = pipeline.optimize(fit, capacity=float(f"{row['predicted_occupancy']:.4g}"))
    assert replayed(site, "item-ttl", plan=plan)["hit_ratio"] == pytest.approx(row["hit_ratio"], abs=0.002)


def test_in_bytes_the_bound_is_pfoo_l_and_gdsf_is_a_rival(cli, site):
    done = cli.json("evaluate", site.path, "--bytes", "--capacity", "3%", "-o", "out")
    rows, bounds = {row["policy"]: row for row in done["results"]}, done["bounds"]
    assert {"gdsf", "perfect-lfu", "item-ttl", "belady-size"} <= rows.keys()
    best = max(row["hit_ratio"] for row in rows.values() if row["limit"] == "peak")
    assert bounds["fixed_size"] == bounds["pfoo_l"] == best > bounds["belady"]
    assert 0 < bounds["hazard_rate_if_model_is_true"] < bounds["pfoo_l"]
    page = Path(done["report"]).read_text()
    assert "pfoo-l (bound)" in page and "hazard-bound (if the model is true)" in page


def test_an_export_quotes_the_hit_ratio_that_the_rules_were_replayed_at(site):
    done = evaluate(site, capacity=60)
    replayed_ratio = by_policy(done)["rules"]["hit_ratio"]
    assert f"would hit {replayed_ratio:.1%}" in done.recommendation
    assert pipeline.export(done.plan, to="json").rules.settings["replayed"]["hit_ratio"] == replayed_ratio


def test_the_trace_is_read_few_times(site, monkeypatch):
    rows, chunks = [], Trace.chunks

    def counted(*arguments, **options):
        for chunk in chunks(*arguments, **options):
            rows.append(len(chunk.item))
            yield chunk

    monkeypatch.setattr(Trace, "chunks", counted)
    evaluate(site)
    assert sum(rows) / site.requests < 18  # of which the per-item fit and its search take up to seven


def test_the_least_memory_for_a_target_agrees_with_the_exact_curve(site):
    done = evaluate(site, target_hit_ratio=0.5)
    need = next(row for row in done.answers["least_memory"] if row["policy"] == "lru")
    assert need["memory_low"] <= need["memory"] <= need["memory_high"]
    assert replayed(site, "lru", need["memory"])["hit_ratio"] >= 0.5
    assert replayed(site, "lru", int(need["memory"] / 1.011) - 1)["hit_ratio"] < 0.5
    assert done.recommendation.startswith("The least memory for a hit ratio of 50.0%")


def test_an_unreachable_target_is_said_to_be_so(site):
    done = evaluate(site, target_hit_ratio=0.999)
    assert done.recommendation.startswith("No policy reaches")
    assert {row["memory"] for row in done.answers["least_memory"]} == {None}


def test_the_cheapest_size_is_as_cheap_as_any_on_a_fine_grid(site):
    def cost(row):
        hours = (row["end_time"] - row["start_time"]) / 3600
        return row["capacity"] * price + (row["requests"] - row["hits"]) / hours

    price = site.requests / (site.duration / 3600) / 2000
    done = evaluate(site, memory_price=f"{price * 24}/item-day", miss_cost=1, current="lru@5")
    present, found = sorted(
        (r for r in done.answers["costs"] if r["policy"] == "lru"), key=lambda r: r["capacity"]
    )
    grid = pipeline.replay(
        site, policy="lru", capacity=np.geomspace(5, 1500, 40).round().tolist(), warmup=6000
    ).rows
    assert found["cost_per_hour"] == pytest.approx(min(map(cost, grid)), rel=0.01)
    assert present["is_current"] and present["cost_per_hour"] == pytest.approx(cost(grid[0]))
    assert "less than your current setting" in done.recommendation.splitlines()[0]


def test_max_age_binds_every_policy(make_trace):
    trace = make_trace(item=[n % 4 for n in range(4000)])
    rows = evaluate(trace, capacity=4, max_age="9s").results.filter(is_bound=False)
    assert rows["hit_ratio"].max() == pytest.approx(2 / 3, abs=0.002)
    assert rows.filter(limit="peak")["hit_ratio"].min() == pytest.approx(2 / 3, abs=0.002)


def test_a_providers_lifetimes_are_priced(make_trace):
    trace = make_trace(time=np.arange(2000) * 10.0, item=np.arange(2000) % 50)
    done = evaluate(trace, capacity=50, ttl_choices="5m=1.25,1h=2")
    costs = {row["lifetime"]: row["cost"] for row in done.answers["lifetime_costs"]}
    assert costs["always 5 min"] == pytest.approx(1.25)
    assert costs["always 60 min"] == pytest.approx(0.1)
    assert done.recommendation.startswith("The cheapest setting is always 60 min")


def test_when_the_timers_lose_the_winner_is_named(make_trace):
    """Trained on a loop, where nothing returns soon; scored on bursts, where everything does."""
    loop, bursts = np.arange(3000) % 300, 1000 + np.arange(3000) // 3
    done = evaluate(make_trace(item=np.concatenate([loop, bursts[:300]])), capacity=20, train=3000 / 3300)
    assert done.answers["advice"]["policy"] == "lru"
    assert any("two parts of the trace differ" in warning for warning in done.warnings)
    rows = by_policy(done)
    assert rows["lru"]["hits"] == 200  # two of each burst's three requests
    lead = (rows["fitted-ttl-capped"]["hits"] - 200) / 300
    assert done.answers["advice"]["capped_lead"] == pytest.approx(lead) and lead < -0.1
    assert f"loses to lru, the best eviction policy here, by {-100 * lead:.1f} points" in done.recommendation


def test_steady_traffic_is_not_said_to_drift():
    trace = pipeline.generate("poisson", items=300, requests=30_000, seed=1)
    assert drift_warnings(measure_parts(trace, 15_000)) == []


def test_timers_longer_than_a_quarter_of_a_part_get_a_warning(make_trace):
    trace = make_trace(item=np.arange(8000) % 7)
    parts = measure_parts(trace, 4000)
    assert timer_warnings(parts, 900) == []
    assert "too short for the longest advised timers" in timer_warnings(parts, 1100)[0]


def test_a_trace_without_times_counts_requests(make_trace):
    done = evaluate(make_trace(timed=False, item=np.random.default_rng(0).zipf(1.3, 3000) % 99), capacity=9)
    assert done.answers["time_unit"] == "requests"
    assert "the unit of every timer is requests" in done.warnings[0]


def test_equal_times_are_no_times(make_trace):
    done = evaluate(make_trace(item=np.arange(300) % 7, time=[5.0] * 300))
    assert any("no usable times" in warning for warning in done.warnings)
    assert done.answers["time_unit"] == "requests" and " ms" not in done.recommendation


def test_an_output_that_cannot_be_written_is_refused_by_its_flag(cli, site):
    Path("file").touch()
    assert "Give -o a folder" in cli.error("evaluate", site.path, "-o", "file")


@pytest.mark.parametrize(
    ("columns", "advice"),
    [
        ({"item": range(40)}, "Do not cache"),
        ({"item": [1] * 40, "time": [5.0] * 40}, "use lru with room for 1 item"),
    ],
)
def test_degenerate_traces_get_a_page(make_trace, columns, advice):
    done = evaluate(make_trace(**columns), output="out")
    assert advice in done.recommendation
    assert advice in done.report.read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--train 1", "train leaves one part"),
        ("--capacity -5", "capacity '-5'"),
        ("--capacity 0.5", "50%"),
        ("--capacity 10,1MB", "mix items and bytes"),
        ("--policy lur", "Did you mean 'lru'"),
        ("--target-hit-ratio 90", "target_hit_ratio is 90"),
        ("--memory-price 1", "go together"),
        ("--memory-price 1/GB-eon --miss-cost 1", "not understood"),
        ("--current lru", "needs its size"),
        ("--current ttl:seconds=-1", "negative"),
        ("--ttl-choices 5m=1,1h", "one write price for each"),
        ("--ttl-choices 5m,1h --max-age 10m", "above --max-age"),
        ("--server apache", "unknown server"),
        ("--goal speed", "unknown goal"),
        ("--goal bytes", "--goal is for a server's settings"),
        ("--max-outdated 5", "a share from 0 to 100%"),
        ("--max-age 0", "forbids caching"),
        ("--max-age pages=1h,pages=2h", "gives pages two ages"),
        ("--max-age pages=1h", "--max-age by class is for a server's settings"),
    ],
)
def test_a_bad_question_is_refused_before_anything_is_written(cli, site, flags, message):
    assert message in cli.error("evaluate", site.path, *flags.split())
    assert not list(Path().iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "nasa-1995.tsv.gz",
        "blog-2015.log.gz",
        "browsing-2019.jsonl.gz",
        "llm-prefix-2024.csv.zst",
        "block-io.csv.xz",
    ],
)
def test_real_logs_need_no_flags(cli, real_trace, name):
    done = cli.json("evaluate", real_trace(name))
    bounds = done["bounds"]
    assert 0.8 * bounds["unlimited_memory"] < done["advice"]["hit_ratio"] <= bounds["belady"]
    assert bounds["belady"] <= bounds["unlimited_memory"]
    assert Path(done["report"]).stat().st_size < 3e6
