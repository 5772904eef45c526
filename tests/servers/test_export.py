import json
import re
from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest

import pipeline
from pipeline.demand.models import Demand
from pipeline.demand.sampling import sample_trace
from pipeline.rules.embedding import with_rules
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from tests.rules.sites import site_traffic, written_rules
from tests.traces.logs import save

RULES = written_rules(("prefix", '/x"; include /y; $z {\n/', 7200), ("extension", ".mp4", 0), default=60)
FITTED = pipeline.Plan("fitted-ttl", pl.DataFrame({"key": ["a"]}), 60.0, "items", 1.0, 0.9, 60.0)
OTHER_LOGS = {
    "redis": "".join(
        f'{1700000000 + n}.000000 [0 192.0.2.1:50] "{command}" "user:{n % 30}"{value}\n'
        for n in range(600)
        for command, value in [("GET", ""), ("SET", ' "value"')][: 1 + (n < 30)]
    ),
    "dnsmasq": "".join(
        f"Mar  3 12:{n // 60:02}:{n % 60:02} dnsmasq[7]: query[A] n{n % 30}.example from 192.0.2.1\n"
        for n in range(600)
    ),
    "vllm": "".join(
        json.dumps({"timestamp": 1000 * n, "input_length": 1024, "hash_ids": [0, 1 + n % 30]}) + "\n"
        for n in range(600)
    ),
}


@pytest.fixture
def plan():
    return with_rules(FITTED, RULES).save("plan.parquet").path


@pytest.mark.parametrize("to", ["nginx", "varnish"])
def test_a_key_appears_only_as_an_escaped_expression(plan, to, cli):
    text = cli("export", plan, "--to", to).stdout
    assert text.isascii() and "include /y" not in text and "$z" not in text and "7200s" in text
    cli("export", plan, "--to", to, "-o", "out/config")
    assert Path("out/config").read_text() == text == cli.json("export", plan, "--to", to)["config"]


def test_nginx_keeps_files_for_at_least_the_longest_ttl(plan):
    assert int(re.search(r"inactive=(\d+)s", pipeline.export(plan, to="nginx").text)[1]) >= 7200


def test_keys_that_are_no_urls_get_a_warning_from_a_web_server_alone(cli):
    written_rules(("prefix", "user:", 60)).save("plan.parquet")
    assert "at '/user:'" in cli("export", "plan.parquet", "--to", "varnish").stderr
    assert "Warning" not in cli("export", "plan.parquet", "--to", "json").stderr


def test_json_has_the_rules_as_text_and_never_a_ttl_of_zero(plan, cli):
    document = cli.json("export", plan, "--to", "json", "--server", "memcached")
    assert [(rule["pattern"], rule["store"], rule["ttl"]) for rule in document["rules"]] == [
        (RULES.table["pattern"][0], True, 7200),
        (".mp4", False, None),
        ("", True, 60),
    ]
    assert document["full_plan_predicted_hit_ratio"] == 0.9


def test_a_trace_gives_new_rules_at_the_plans_budget_and_limits(make_trace, cli):
    limited = replace(RULES, settings=RULES.settings | {"max_age": 100})
    with_rules(FITTED, limited).save("plan.parquet")
    trace = make_trace(**site_traffic())
    flags = ["--trace", trace.path, "--server", "redis-getex", "--max-rules", 3, "--save", "rules.parquet"]
    document = cli.json("export", "plan.parquet", "--to", "json", *flags)
    assert document["hits_restart_timers"] and len(document["rules"]) == 3
    assert max(rule["ttl"] or 0 for rule in document["rules"]) == 100
    (row,) = cli.json("replay", trace.path, "--plan", "rules.parquet")
    assert row["hit_ratio"] == pytest.approx(document["predicted_hit_ratio"], abs=0.005)
    assert row["mean_occupancy"] <= 60


@pytest.mark.parametrize("options", [{}, {"alpha": 0}])
def test_a_per_item_plan_gets_rules_estimated_from_its_rates(options, caplog):
    keys = [f"/hot/{i}" for i in range(10)] + [f"/cold/{i}" for i in range(500)]
    demand = Demand.from_table(pl.DataFrame({"key": keys, "rate": [1.0] * 10 + [0.01] * 500}))
    exported = pipeline.export(pipeline.optimize(demand, policy="ttl", capacity=30, **options), to="json")
    assert json.loads(exported.text)["predicted_from"] == "rates" and "--trace" in caplog.text
    assert exported.rules.table.height == 2
    job = make_job(sample_trace(demand, requests=60_000), "rules", plan=exported.rules, warmup=2000)
    row = run_all([job], threads=1)[0].row
    assert row["hit_ratio"] == pytest.approx(exported.rules.hit_ratio, abs=0.01)
    assert row["mean_occupancy"] == pytest.approx(30, rel=0.1)


@pytest.mark.parametrize(
    ("stored", "flags", "message"),
    [
        (RULES, ["--to", "squid"], "squid"),
        (RULES, ["--server", "redis"], "--to json"),
        (RULES, ["--origin", "a:1; }"], "origin"),
        (RULES, ["--listen", "99999"], "listen"),
        (RULES, ["--cache-path", '"$x'], "cache_path"),
        (RULES, ["--max-rules", "2"], "--trace"),
        (RULES, ["--save", "plan.parquet"], "overwritten"),
        (written_rules(default=5, server="redis-getex"), [], "restarts"),
        (written_rules(default=0.5, server="varnish"), [], "nginx cannot use"),
        (replace(RULES, timed=False), [], "without times"),
        (replace(FITTED, policy="overhearing"), [], "overhearing"),
        (replace(FITTED, policy="ttl", settings={"per_user": True}), [], "each user"),
        (FITTED, [], "--trace"),
    ],
)
def test_what_cannot_be_exported_is_explained_and_writes_nothing(stored, flags, message, cli):
    stored.save("plan.parquet")
    assert message in cli.error("export", "plan.parquet", "-o", "config", *flags)
    assert not Path("config").exists()


def test_the_trace_is_not_overwritten_however_it_is_given(plan, make_trace):
    trace = make_trace(item=["/a", "/b", "/a"])
    for source in (trace, [trace.path]):
        with pytest.raises(pipeline.InputError, match="overwritten"):
            pipeline.export(plan, trace=source, save=trace.path)


@pytest.mark.slow
@pytest.mark.parametrize("server", OTHER_LOGS)
def test_another_servers_plan_never_exports_for_nginx(server, cli):
    log = save(OTHER_LOGS[server])
    cli("evaluate", log, "-o", "out", "--policy", "lru")
    [plan] = [path for path in Path("out").rglob("plans/*.parquet") if pipeline.Plan.load(path).deployment]
    assert cli("export", plan).stdout == cli("export", plan, "--to", server).stdout
    for flags in ([], ["--to", "json"], ["--trace", log]):
        assert "nginx" not in cli("export", plan, *flags).output
    for flags in (["--to", "json"], ["--trace", log]):
        document = json.loads(cli("export", plan, *flags).stdout)
        assert document["server"] == server
        assert document["settings"] == pipeline.Plan.load(plan).deployment.settings
        assert server == "dnsmasq" or {"rules", "capacity", "ttl_unit"} <= document.keys()
    assert f"advice for {server} is in `settings`" in cli("export", plan, "--trace", log).stderr
