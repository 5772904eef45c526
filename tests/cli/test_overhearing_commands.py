from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    ("example", "users"),
    [("overhearing", ["--users", 2]), ("overhearing-timers", ["--users", 1]), ("overhearing-users", [])],
)
def test_an_example_replays_as_predicted(cli, example, users):
    model = EXAMPLES / f"{example}.yaml"
    planned = cli.json("optimize", model, "-o", "plan.parquet")
    cli("generate", model, "-o", "trace.parquet", "--requests", 60_000, *users)
    (row,) = cli.json("replay", "trace.parquet", "--plan", "plan.parquet", "--warmup", "20%")
    assert row["hit_ratio"] == pytest.approx(planned["hit_ratio"], abs=0.015)
    assert row["mean_occupancy"] == pytest.approx(planned["occupancy"], rel=0.03)
    assert cli.json("sql", "SELECT sum(hits)::INT AS hits FROM users") == [{"hits": row["hits"]}]


def test_the_output_says_that_memory_is_per_user_and_who_listens(cli):
    model = EXAMPLES / "overhearing-users.yaml"
    assert "per user" in cli("optimize", model, "--policy", "caching-only").stdout
    cli("generate", model, "-o", "trace.parquet", "--requests", 1000)
    replay = (
        "replay",
        "trace.parquet",
        "--policy",
        "per-user-lru,per-user-lfu:broadcasts=event-driven",
        "--capacity",
        1,
    )
    assert "per user" in cli(*replay).stdout
    assert [(row["broadcasts"], row["overheard"] > 0) for row in cli.json(*replay)] == [
        ("none", False),
        ("event-driven", True),
    ]


def test_a_trace_without_users_cannot_be_planned_for(cli, make_trace):
    trace = make_trace(item=[0, 1, 0, 1, 0])
    assert "--user" in cli.error("optimize", trace.path, "--policy", "overhearing", "--capacity", 1)
