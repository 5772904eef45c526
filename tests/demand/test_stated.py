import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from pipeline.base.errors import InputError
from pipeline.base.units import parse_capacity
from pipeline.base.yaml_files import load_yaml
from pipeline.demand.models import Demand
from pipeline.demand.sampling import sample_trace
from pipeline.demand.stated import read_demand
from tests.demand.traffic import example, stated, traffic


def test_entries_expand_to_numbered_items():
    demand = stated(
        {"rate": 2, "count": 2}, {"rate": 1, "key": "007", "size": 30}, {"items": 2, "zipf": 1, "rate": 3}
    )
    assert demand.table["key"].to_list() == ["0", "1", "007", "3", "4"]
    assert demand.column("rate") == pytest.approx([2, 2, 1, 2, 1])
    assert demand.resolve(parse_capacity("40%")) == 2
    assert demand.resolve(parse_capacity("50%", in_bytes=True)) == 17


def test_a_catalogue_slows_each_on_off_item_to_its_share():
    entry = {"model": "On_Off", "items": 2, "zipf": 1, "on_rate": 3, "off_period": 2, "broadcast_rate": 6}
    table = read_demand(_yaml(f"demand: {entry}")).table
    assert table.select("on_rate", "off_period", "broadcast_rate").rows() == [(2, 3, 4), (1, 6, 2)]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("{rate: -1}", "line 3: demand[1].rate is -1"),
        ("{rate: 0}", "demand[1].rate is 0"),
        ("{rate: 1e-320}", "demand[1].rate is 1e-320"),
        ("{rate: fast}", "demand[1].rate is 'fast'"),
        ("{model: weibull, rate: 1}", "demand[1].shape is missing"),
        ("{model: gamma, shape: 0, rate: 1}", "demand[1].shape is 0"),
        ("{model: weibul, shape: 1, rate: 1}", "Did you mean 'weibull'"),
        ("{rate: 1, scale: 2}", "demand[1].scale and rate"),
        ("{rate: 1, shape: 2}", "unknown setting 'shape'"),
        ("{model: on-off, off_period: -1, on_rate: 1}", "demand[1].off_period '-1' is negative"),
        ("{model: on-off, off_period: 1, on_rate: .inf}", "demand[1].on_rate is"),
        ("{rate: 1, broadcast_rate: -2}", "demand[1].broadcast_rate is -2"),
        ("{rate: 1, size: 0}", "demand[1].size is 0"),
        ("{rate: 1, key: '0'}", "demand[1].key is that of an earlier item"),
        ("{rate: 1, key: a, count: 2}", "demand[1].key names one item"),
        ("{rate: 1, user: ann}", "demand[0].user is missing"),
        ("{rate: 1, zipf: 1}", "demand[1].items is missing"),
        ("{items: 1e12}", "demand[1].items is 1e12"),
        ("3", "demand must hold `name: value` pairs"),
    ],
)
def test_impossible_values_name_their_field(entry, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_demand(_yaml(f"demand:\n  - {{rate: 1}}\n  - {entry}\n"))


@pytest.mark.parametrize(
    "columns", [{"rate": [-1.0]}, {"rate": ["x"]}, {"model": ["weibull"], "rate": [1.0]}]
)
def test_a_frame_of_demand_is_checked(columns):
    with pytest.raises(InputError):
        Demand.from_table(pl.DataFrame(columns))


def test_sampled_traffic_is_stationary_from_the_start():
    trace = traffic(example("on-off", count=500), example("weibull", count=500), requests=4000, users=2)
    rate = 2 * stated(example("on-off", count=500), example("weibull", count=500)).column("rate").sum()
    counts = np.histogram(trace.arrays().time, np.arange(5.0))[0]
    assert counts == pytest.approx(rate, rel=0.15)
    assert trace.users == 2


def test_sampling_is_seeded_and_keeps_keys_users_and_sizes():
    demand = stated(
        {"rate": 3, "key": "a", "user": "ann", "size": 7},
        {"rate": 1, "key": "a", "user": "bob", "size": 7},
        {"model": "on-off", "off_period": "inf", "on_rate": 1, "user": "bob"},
    )
    first, again, other = (sample_trace(demand, requests=4000, seed=seed) for seed in (1, 1, 2))
    frame = first.frame()
    assert first.fingerprint == again.fingerprint != other.fingerprint
    assert frame.select("key", "size").unique().rows() == [("a", 7)]
    assert (frame["user_key"] == "ann").mean() == pytest.approx(0.75, abs=0.03)


def _yaml(text):
    Path("model.yaml").write_text(text)
    return load_yaml("model.yaml")


def test_a_negative_seed_is_refused():
    with pytest.raises(InputError, match="seed"):
        sample_trace(stated({"rate": 1}), requests=5, seed=-1)
