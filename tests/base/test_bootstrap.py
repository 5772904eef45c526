import numpy as np
from scipy.signal import lfilter

from pipeline.base.bootstrap import WINDOWS, ratio

REQUESTS = np.full(WINDOWS, 1000.0)


def test_intervals_cover_the_truth_when_windows_are_correlated():
    random = np.random.default_rng(0)
    covered = 0
    for _ in range(200):
        noise = lfilter([1], [1, -0.4], random.normal(0, 30, WINDOWS))
        low, high = ratio(500 + noise, REQUESTS, 0).interval
        covered += low <= 0.5 <= high
    assert 170 <= covered <= 198


def test_a_paired_difference_is_clear_where_the_intervals_overlap():
    random = np.random.default_rng(1)
    hits = random.normal(500, 100, WINDOWS)
    base, better = ratio(hits, REQUESTS, 0), ratio(hits + 2, REQUESTS, 0)
    shuffled = ratio(random.permutation(hits) + 2, REQUESTS, 0)
    assert better.interval[0] < base.interval[1]
    assert not (better - base).is_noise
    assert (shuffled - base).is_noise
