"""The targets of the advice, on real sites' logs."""

import numpy as np
import pytest

import pipeline
from benchmarks.http_advice import SITES, advice_for, removed, tight

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def sites(real_trace, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sites")
    return [pipeline.ingest(real_trace(name), folder / f"{name}.parquet") for name in SITES]


@pytest.mark.parametrize("train", [0.3, 0.5, 0.7])
def test_hits_are_many_and_seldom_outdated(sites, train):
    advice = [advice_for(trace, train, max_age="7d") for trace in sites]
    assert max(found.deployment.promised.outdated_ratio for found in advice) <= 0.01
    assert np.mean([found.details["answerable_hit_ratio"] for found in advice]) >= 0.45


def test_tuning_removes_a_third_of_the_avoidable_misses_and_never_loses(sites):
    ratios = [tight(trace, max_age="7d", max_outdated="100%") for trace in sites]
    assert all(advised >= untuned - 0.001 for advised, untuned, _ in ratios)
    assert np.mean([np.nan_to_num(removed(*found)) for found in ratios]) >= 1 / 3
