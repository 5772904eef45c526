"""Small logs in the layouts that people bring, each read with no flags and held to its right answers."""

import json

import pytest

from pipeline import Trace
from tests.traces.logs import INPUTS, requests

COUNTS = json.loads((INPUTS / "expected.json").read_text())
DETAILS = json.loads((INPUTS / "expected-details.json").read_text())


@pytest.mark.parametrize("case", COUNTS)
def test_a_log_is_read_rightly_with_no_flags(cli, case):
    summary = cli.json("ingest", *(INPUTS / name for name in case.split()), "-o", "t.parquet")
    trace = Trace.load("t.parquet")
    rows = requests(trace)
    hits = rows.get_column("hit", default=None)
    assert summary["skipped"] == 0
    assert COUNTS[case] == {
        "requests": summary["requests"],
        "items": summary["items"],
        "duration": pytest.approx(summary["duration"], abs=1e-3),
        "recorded_hits": None if hits is None else hits.sum(),
    }

    details = {name: value for name, value in DETAILS[case].items() if value is not None}
    if misses := details.pop("least_recorded_misses", None):
        assert (~hits).sum() >= misses
    if ending := details.pop("a_key_ends_with", None):
        assert rows["key"].str.ends_with(ending).any()
    found = {
        "users": trace.users,
        "distinct_bytes": trace.distinct_bytes,
        "requested_bytes": rows["size"].sum() if "size" in rows else None,
    }
    assert {name: found[name] for name in details} == details
