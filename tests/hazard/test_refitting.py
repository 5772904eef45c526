import numpy as np
import pytest

from pipeline.hazard import refitting
from pipeline.hazard.refitting import Arrivals, SeenGaps
from pipeline.hazard.samples import ASKED_AGAIN, REPLACED
from pipeline.traces.chunk import DELETE, SET
from tests.hazard.traffic import mixed_requests, stored


def test_the_life_table_counts_every_gap_and_the_seen_part_of_open_ones(tmp_path):
    trace = stored(tmp_path, mixed_requests(600, ops=True))
    chunk, kinds = trace.arrays(("op",)), np.arange(600) % 3
    gaps = SeenGaps(np.array([1.0, 4.0, 20.0]), np.full((3, 3), 0.1), trace.items)
    for start, stop in ((0, 250), (250, 600)):
        gaps.add(chunk.rows(start, stop), kinds[start:stop], np.arange(start, stop, dtype=float))
    at_risk, endings = np.zeros((3, len(gaps.edges))), np.zeros((3, 3, len(gaps.edges)))
    for row, kind in enumerate(kinds):
        later = row + 1 + np.flatnonzero(chunk.item[row + 1 :] == chunk.item[row])
        gap = (later[0] if len(later) else 599) - row
        for place, (low, high) in enumerate(zip([0, *gaps.edges], gaps.edges, strict=False)):
            if len(later) and low < gap <= high:
                at_risk[kind, place] += 1
                endings[REPLACED if chunk.op[later[0]] >= SET else ASKED_AGAIN, kind, place] += 1
            else:
                at_risk[kind, place] += np.clip((gap - low) / (high - low), 0, 1)
    assert gaps._at_risk() == pytest.approx(at_risk)
    assert (gaps.endings[..., :-1] == endings).all() and endings[REPLACED].any()


def test_a_wrong_plan_gives_way_to_the_rate_of_the_traffic(make_trace):
    trace = make_trace(item=np.random.default_rng(0).integers(0, 1000, 6000))
    gaps = SeenGaps(np.geomspace(10, 500, 8), np.full((1, 8), 1e-9), trace.items)
    gaps.add(trace.arrays(), np.zeros(6000, np.int64), np.arange(6000.0))
    hits, holding = gaps.hazards().hits_and_holding()
    assert (hits / holding)[0, 6:12] == pytest.approx(1 / 1000, rel=0.15)


def test_arrivals_are_thinned_evenly(tmp_path, monkeypatch):
    monkeypatch.setattr(refitting, "_MOST_ARRIVALS", 100)
    chunk, arrivals = stored(tmp_path, mixed_requests(700, ops=True)).arrays(("op",)), Arrivals()
    for start in range(0, 700, 35):
        arrivals.add(chunk.rows(start, start + 35), np.arange(start, start + 35))
    assert arrivals.stride == 8
    assert (arrivals.kept == [chunk.time[::8], np.arange(0, 700, 8), chunk.op[::8] != DELETE]).all()
