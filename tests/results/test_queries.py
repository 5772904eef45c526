import http.server
import shutil
import threading
from pathlib import Path

import polars as pl
import pytest

from pipeline import InputError, Plan, replay, sql
from pipeline.base.parquet import write_table
from pipeline.results.catalogue import VIEWS
from pipeline.results.store import save_run
from tests.results.stored import cut_short, make_newer, make_run, spoil_pages


def keep(trace, path):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    return shutil.copy(trace.path, path)


def save_plan(path, **columns):
    return Plan("ttl", pl.DataFrame(columns), 1.0, "items", None, 0.5, 1.0).save(path).path


@pytest.mark.parametrize("view", VIEWS)
def test_a_view_has_its_columns_before_anything_is_stored(view):
    empty = sql(f"SELECT * FROM {view}")
    assert empty.height == 0 and empty.width >= 6
    assert not any(Path().iterdir())


def test_results_hold_the_rows_of_a_replay_and_details_add_up_to_them(make_trace):
    trace = make_trace(item=list("abacabba"), size=[3] * 8)
    sweep = replay(trace, policy="ttl:seconds=1,ttl:seconds=2", windows=4, per_item=True, results="reports")
    assert sql("SELECT * FROM results").select(sweep.results.columns).to_dicts() == sweep.rows
    for view in ("windows", "items"):
        totals = sql(f"SELECT policy, sum(hits), sum(requests) FROM {view} GROUP BY ALL ORDER BY policy")
        assert totals.rows() == [("ttl:seconds=1", 1, 8), ("ttl:seconds=2", 3, 8)]
    assert sql("SELECT hit_ratio FROM items WHERE key = 'a' AND policy = 'ttl:seconds=2'").item() == 0.5


def test_runs_of_different_shapes_share_the_views():
    save_run(make_run("plain"))
    save_run(
        make_run("net", {"nodes": {"node": ["edge"], "capacity": [2.5], "moves": [7]}}, hops=1.5, nodes=1)
    )
    save_run(make_run("each", {"users": {"user": ["ann"], "hits": [1]}}, capacity=0.5, users=1))
    assert dict(sql("SELECT run, hops FROM results").rows()) == {"plain": None, "net": 1.5, "each": None}
    assert sql("SELECT run, node, capacity, moves FROM nodes").rows() == [("net", "edge", 2.5, 7)]
    assert sql("SELECT user, hits, capacity FROM users").rows() == [("ann", 1, 0.5)]


def test_the_summary_merges_seeds_and_nothing_else():
    for seed, ratio in enumerate([0.2, 0.4, 0.6]):
        save_run(
            make_run(f"s{seed}", seed=seed, hit_ratio=ratio, mean_occupancy=seed, peak_occupancy=seed + 5)
        )
    for name, value in {
        "warmup": 5,
        "trace_fingerprint": "g",
        "plan_fingerprint": "p",
        "unit": "bytes",
    }.items():
        save_run(make_run(name, **{name: value}))
    rows = sql("SELECT runs, hit_ratio, hit_ratio_sd, mean_occupancy, peak_occupancy FROM summary ORDER BY 1")
    assert rows["runs"].to_list() == [1, 1, 1, 1, 3]
    assert rows.row(-1) == pytest.approx((3, 0.4, 0.2, 1, 7))


def test_a_trace_has_its_keys_on_every_row(make_trace):
    columns = {"item": ["007", "7", "007"], "user": ["x", "x", "y"], "group": ["/a", "/b", "/a"]}
    keep(make_trace(**columns), "traces/web-1.parquet")
    for name in ('"web-1"', "WEB_1", "traces.web_1"):
        rows = sql(f"SELECT key, user_key, group_key FROM {name} ORDER BY request").rows()
        assert rows == list(zip(*columns.values(), strict=True))
    assert sql("SELECT trace, requests, items FROM traces").rows() == [("web-1", 3, 2)]


def test_a_replayed_log_is_known_by_name_until_it_is_gone(caplog):
    Path("hits.csv").write_text("time,key,page\n1,x,a\n2,y,b\n3,z,a\n")
    replay("hits.csv", policy="ttl:seconds=5", results="reports", item="page")
    assert sql("SELECT key FROM hits ORDER BY request")["key"].to_list() == ["a", "b", "a"]
    Path("hits.csv").unlink()
    assert sql("SELECT hits FROM results").item() == 1
    with pytest.raises(InputError):
        sql("FROM hits")
    assert "The trace hits cannot be queried" in caplog.text


def test_a_trace_a_fit_and_a_plan_may_share_a_name(make_trace):
    keep(make_trace(item=["a"]), "traces/web.parquet")
    write_table("reports/fits/web.parquet", "fit", pl.DataFrame({"key": ["b"], "rate": [2.0]}), {})
    save_plan("reports/plans/web.parquet", key=["c"], ttl=[5.0])
    save_plan("reports/plans/web-soft.parquet", key=["d"], fractions=[[1.0, 0.5]])
    names = ("web", "traces.web", "fits.web", "plans.web", "web_soft")
    assert [sql(f"SELECT key FROM {name}").item() for name in names] == list("aabcd")
    assert sql("SELECT fit, key, rate FROM fits").rows() == [("web", "b", 2.0)]
    assert sql("SELECT plan, ttl FROM plans ORDER BY key").rows() == [("web", 5.0), ("web-soft", None)]


def test_a_trace_named_like_a_view_leaves_the_view_alone(make_trace):
    keep(make_trace(item=["a"]), "traces/results.parquet")
    assert (sql("FROM results").height, sql("FROM traces.results").height) == (0, 1)


def test_files_elsewhere_and_frames_are_named_by_the_caller(make_trace):
    pl.DataFrame({"key": ["a"], "owner": ["ann"]}).write_parquet("owners.parquet")
    tables = {
        "log": make_trace(item=list("aba")).path,
        "p": save_plan("p.parquet", key=["a"], ttl=[5.0]),
        "owners": "owners.parquet",
        "prices": pl.DataFrame({"key": ["a"], "price": [2]}),
    }
    query = "SELECT owner, sum(ttl * price) FROM log NATURAL JOIN p NATURAL JOIN owners NATURAL JOIN prices"
    assert sql(query + " GROUP BY owner", tables=tables).rows() == [("ann", 20.0)]


def test_studies_are_read_from_their_folders():
    Path("reports/studies/soft").mkdir(parents=True)
    pl.DataFrame({"study": ["soft"], "y": [1.5]}).write_parquet("reports/studies/soft/rows.parquet")
    assert sql("SELECT study, y, paper FROM studies").rows() == [("soft", 1.5, None)]


@pytest.mark.parametrize("name", ["it's", 'a"b', "a*", "a[b]", "$rows", "x; DROP VIEW results --", "é 日"])
def test_odd_names_of_files_and_folders_stay_text(make_trace, name):
    folder = Path(name, "policy=other")
    keep(make_trace(item=["mine"]), folder / f"{name}.parquet")
    keep(make_trace(item=["decoy"]), folder / "ab.parquet")
    save_plan(folder / "plans" / f"{name}.parquet", key=["k"])
    save_run(make_run(), folder)
    quoted = '"' + name.replace('"', '""') + '"'
    query = f"SELECT t.key, policy, plans.plan FROM {quoted} AS t, results, plans"
    assert sql(query, results=folder, traces=folder).rows() == [("mine", "lru", name)]


def test_answers_have_ordinary_types():
    row = sql("SELECT sum(i), 0.5, INTERVAL 3 DAY, 2::HUGEINT << 70 FROM range(3) AS t(i)").row(0)
    assert [(value, type(value)) for value in row] == [(3, int), (0.5, float), ("3 days", str), (2**71, int)]


@pytest.mark.parametrize(
    ("query", "options", "message"),
    [
        (" -- nothing", {}, "query is empty"),
        ("SELEC 1", {}, "syntax error"),
        ("FROM result", {}, "unknown table 'result'. Did you mean 'results'"),
        ("SELECT hit_rate FROM results", {}, "hit_ratio"),
        ("FROM results", {"results": "nowhere"}, "no such folder"),
        ("FROM t", {"tables": {"t": "absent.parquet"}}, "absent.parquet"),
        ("FROM results", {"tables": {"Results": "x"}}, "belongs to a view"),
    ],
)
def test_a_bad_query_is_explained(query, options, message):
    with pytest.raises(InputError, match=message):
        sql(query, **options)


def test_damaged_and_newer_runs_are_named(caplog):
    save_run(make_run("good"))
    cut_short(save_run(make_run("bad")))
    assert sql("SELECT run FROM results").item() == "good"
    assert "bad.parquet is damaged" in caplog.text
    for spoil, message in ((spoil_pages, "is damaged"), (make_newer, "is a run file of format version 99")):
        spoil(save_run(make_run("bad")))
        with pytest.raises(InputError, match=f"bad.parquet {message}"):
            sql("FROM results")


def test_no_query_fetches_an_extension():
    asked = []

    class Repository(http.server.BaseHTTPRequestHandler):
        def log_message(self, *details):
            asked.append(details)

    with http.server.HTTPServer(("127.0.0.1", 0), Repository) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        url = f"http://127.0.0.1:{server.server_port}"
        local = f"SET custom_extension_repository = '{url}'; SET autoinstall_extension_repository = '{url}';"
        try:
            for query in (f"INSTALL httpfs FROM '{url}'", f"FROM '{url}/a.parquet'", "SELECT st_area(1)"):
                with pytest.raises(InputError, match="no DuckDB extensions"):
                    sql(local + query)
        finally:
            server.shutdown()
    assert not asked
