import json
from dataclasses import replace

import polars as pl
import pyarrow.parquet as pq
import pytest

from pipeline import InputError, Plan
from pipeline.plans.hazard_model import HazardModel

MODEL = HazardModel({}, [1.0, 2.0], {}, [2.0], None, 10.0, 10.0, ["a"], write_prices=[1.25])
DEFAULT_RULE = pl.DataFrame({"key": [None], "ttl": [float("inf")]}, {"key": pl.String, "ttl": pl.Float64})
RULES = Plan("rules", DEFAULT_RULE, 5.0, "items", 1.0, 0.5, 4.0, {"server": "nginx"})
PLAN = Plan("fitted-ttl", pl.DataFrame({"key": ["a"]}), 5.0, "items", 1.0, 0.9, 4.0, model=MODEL, rules=RULES)


def test_the_parts_come_back_as_they_were_saved():
    plan = Plan.load(PLAN.save("plan.parquet").path)
    assert (plan.model, plan.settings, plan.fingerprint) == (MODEL, {}, PLAN.fingerprint)
    assert plan.rules.table.schema == DEFAULT_RULE.schema and plan.rules.fingerprint == RULES.fingerprint


def test_each_part_counts_in_the_fingerprint():
    others = replace(PLAN, model=replace(MODEL, span=11.0)), replace(PLAN, rules=replace(RULES, capacity=6.0))
    assert len({plan.fingerprint for plan in (PLAN, *others)}) == 3


@pytest.mark.parametrize("part", ["model", "rules", "deployment", "settings"])
@pytest.mark.parametrize("value", [None, "text", [1]])
def test_a_damaged_part_is_refused(part, value):
    path = PLAN.save("plan.parquet").path
    header = json.loads(pq.read_metadata(path).metadata[b"pipeline"]) | {part: value}
    pq.write_table(pq.read_table(path).replace_schema_metadata({"pipeline": json.dumps(header)}), path)
    with pytest.raises(InputError, match=r"plan.parquet is damaged: its .* cannot be read"):
        Plan.load(path)
