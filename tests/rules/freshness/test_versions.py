import numpy as np
import polars as pl
import pytest

from pipeline.rules.freshness.rates import change_rates, find_personal, pooled_rates
from pipeline.rules.freshness.spells import GONE
from pipeline.rules.freshness.versions import find_versions

RANDOM = np.random.default_rng(0)


def versions_of(sizes, keys=None, times=None, batch=10**9, ranged=False):
    keys = np.zeros(len(sizes), int) if keys is None else keys
    times = np.arange(len(sizes), dtype=float) if times is None else times
    rows = pl.DataFrame({"key": keys, "row": np.arange(len(sizes)), "time": times, "size": sizes})
    return find_versions(rows.iter_slices(batch), np.full(keys.max() + 1, ranged))


@pytest.mark.parametrize(
    ("sizes", "rows"),
    [
        pytest.param([500] * 9, [], id="steady"),
        pytest.param([500] * 3 + [510] * 2 + [505], [3, 5], id="two edits"),
        pytest.param([900, 300, 900, 900, 300, 280, 300, 900], [], id="encodings"),
        pytest.param([900, 300] * 5 + [910, 304] * 5, [10], id="an edit under encodings"),
        pytest.param([300, 300, 900, 900, 900], [], id="encodings that had no chance to come back"),
        pytest.param([9000, 50_000, 50_000, 31_000, 50_000, 32_768, 32_768], [], id="aborted replies"),
        pytest.param([500] * 50 + [510, 500] * 3 + [510] * 50, [56], id="a rolling release"),
        pytest.param([500] * 50 + [510] * 50 + [500] * 50, [50, 100], id="a size that is long away"),
        pytest.param([GONE, GONE, 500, 500, GONE, GONE], [4], id="removed"),
        pytest.param([500, GONE, 500, 500], [], id="a stray 404"),
    ],
)
def test_a_size_that_changes_for_good_is_a_new_version(sizes, rows):
    assert versions_of(sizes).changes["row"].to_list() == rows


def test_batches_make_no_difference():
    keys = RANDOM.integers(0, 5, 3000)
    sizes = 1000 + np.arange(3000) // (100 * (keys + 1)) - 700 * (RANDOM.random(3000) < 0.3)
    whole, batched = versions_of(sizes, keys), versions_of(sizes, keys, batch=97)
    assert whole.changes.equals(batched.changes)
    assert whole.counts.tolist() == [29, 14, 9, 7, 5]
    assert np.array_equal(whole.watched, batched.watched)


def test_a_version_lasts_from_one_change_to_the_next():
    versions = versions_of([500, 70, 500, 510, 70, 510], np.array([0, 1, 0, 0, 1, 0]))
    first, second, third = versions.at(np.zeros(3, int), np.array([0, 2, 3]))
    assert first == second != third


def test_cut_downloads_are_neither_changes_nor_personal():
    scattered = RANDOM.integers(10_000, 500_000, 200)
    download, page = versions_of(scattered, ranged=True), versions_of(scattered)
    one_group = np.zeros(1, int)
    assert download.aborted[0] and not download.counts[0] and not find_personal(download, one_group)[0]
    assert find_personal(page, one_group)[0]


@pytest.mark.parametrize(
    ("sizes", "personal"),
    [
        (5000 + RANDOM.integers(0, 40, 2000), True),
        (5000 + np.arange(15), True),
        (RANDOM.choice([5000, 1500, 1400], 500), False),
        (np.tile([5000, 1500], 250) + np.arange(500) // 20, False),
        (5000 + np.arange(3), False),
    ],
)
def test_a_size_that_differs_at_almost_every_request_is_personal(sizes, personal):
    assert find_personal(versions_of(sizes), np.zeros(1, int))[0] == personal


def watch(rates, requests, seconds=1e5):
    """Each key changes at its rate, and is requested at random."""
    random = np.random.default_rng(1)
    keys, times = random.integers(0, len(rates), requests), np.sort(random.uniform(0, seconds, requests))
    sizes = np.zeros(requests, int)
    for key, rate in enumerate(rates):
        changes = np.sort(random.uniform(0, seconds, random.poisson(rate * seconds)))
        sizes[keys == key] = 50_001 + 2 * changes.searchsorted(times[keys == key])
    return versions_of(sizes, keys, times)


@pytest.mark.parametrize("changes_per_gap", [0.02, 0.3, 1.5])
def test_a_known_rate_is_found_though_gaps_hide_changes(changes_per_gap):
    rate = changes_per_gap / 1000
    versions = watch([rate] * 200, 20_000)
    assert pooled_rates(versions, np.zeros(200, int), np.ones(200, bool))[0] == pytest.approx(rate, rel=0.1)
    if changes_per_gap > 1:
        assert versions.counts.sum() / versions.watched.sum() < 0.5 * rate


def test_shrinkage_beats_each_keys_own_rate_among_like_keys():
    versions, same, everyone = watch([2e-5] * 200, 10_000), np.zeros(200, int), np.ones(200, bool)
    alone = pooled_rates(versions, np.arange(200), everyone)
    shrunk = change_rates(versions, same, same, everyone)
    assert np.abs(shrunk - 2e-5).mean() < 0.3 * np.abs(alone - 2e-5).mean()


def test_one_changing_key_does_not_spoil_its_group():
    versions, same = watch([5e-4] + [0] * 49, 20_000), np.zeros(50, int)
    rates = change_rates(versions, same, same, np.ones(50, bool))
    assert rates[0] == pytest.approx(5e-4, rel=0.3)
    assert 0 < rates[1:].max() < 1e-6
