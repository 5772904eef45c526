"""The replay loop: requests go to a policy's caches, and its tally is read at the end of each window."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.errors import InputError
from pipeline.base.progress import progress
from pipeline.networks.performance import Performance
from pipeline.networks.replay import tally as counted
from pipeline.networks.replay.evicting import EvictingCaches
from pipeline.networks.replay.tally import AREA, BIN_WIDTH, EVICTIONS, FIRST_BIN, PEAK, SINCE, Tally
from pipeline.networks.replay.timed import TimedCaches
from pipeline.networks.replay.workload import Workload

WINDOWS = 50
WINDOW_EFFORT = 20_000_000  # reading a window takes time for each flow, so a large network gets fewer


@dataclass(frozen=True)
class Stretch:
    """What was counted between two times. `delivered` is the hits, each weighted by its volume."""

    workload: Workload
    start: float
    end: float
    answered: Ints
    delivered: Floats
    last_volume: Floats
    meters: Floats
    moves: int
    held_for_others: int

    def then(self, later: Stretch) -> Stretch:
        meters = self.meters + later.meters
        meters[:, PEAK] = np.maximum(self.meters[:, PEAK], later.meters[:, PEAK])
        meters[:, BIN_WIDTH] = self.meters[:, BIN_WIDTH]
        return Stretch(
            self.workload,
            self.start,
            later.end,
            self.answered + later.answered,
            self.delivered + later.delivered,
            later.last_volume,
            meters,
            self.moves + later.moves,
            self.held_for_others + later.held_for_others,
        )

    @property
    def mean_occupancy(self) -> Floats:
        return self.meters[:, AREA] / (self.end - self.start)

    @property
    def peak_occupancy(self) -> Floats:
        return self.meters[:, PEAK]

    @property
    def evictions(self) -> Ints:
        return self.meters[:, EVICTIONS].astype(np.int64)

    def distribution(self) -> tuple[Floats, Floats]:
        """[caches, bins]: each bin's least occupancy, and its share of the time."""
        seconds = self.meters[:, FIRST_BIN:]
        return self.meters[:, [BIN_WIDTH]] * np.arange(counted.BINS), seconds / (self.end - self.start)

    def performance(self) -> Performance:
        """A level with no hits counts half a hit, where zero would be infinitely bad."""
        requests, seconds = self.answered.sum(axis=1), self.end - self.start
        flows, asked = self.workload.flows, np.maximum(requests, 1)[:, None]
        if not self.workload.is_steady:
            flows = flows.at_rates(requests / seconds)
        hits = self.answered[:, 1:]
        answered = np.column_stack([asked[:, 0] - hits.sum(axis=1), hits]) / asked
        volume = np.where(hits > 0, self.delivered / np.maximum(hits, 1), 1)
        return Performance(self.workload.scenario, flows, answered, volume, self.moves / seconds, 0.5 / asked)

    def _energy(self) -> dict[str, float]:
        """The largest share of its energy that a path spends at the end."""
        if not (sensors := self.workload.scenario.sensors):
            return {}
        return {
            "energy_share": float(
                (sensors.energy_used(self.workload.flows, self.last_volume) / sensors.energy).max()
            )
        }

    def figures(self) -> dict[str, Any]:
        requests, hits = int(self.answered.sum()), int(self.answered[:, 1:].sum())
        return {
            "requests": requests,
            "hits": hits,
            **self.performance().overall(),
            "hit_ratio": hits / requests,
            "any_copy_hit_ratio": (hits + self.held_for_others) / requests,
            "mean_occupancy": float(self.mean_occupancy.sum()),
            "peak_occupancy": float(self.peak_occupancy.sum()),
            **self._energy(),
            "start_time": self.start,
            "end_time": self.end,
        }


@dataclass(frozen=True)
class Replayed:
    """Everything after the warm-up, and for each window its figures and each cache's mean occupancy."""

    whole: Stretch
    windows: list[dict[str, Any]]
    window_occupancy: Floats


def simulate(workload: Workload, caches: TimedCaches | EvictingCaches) -> Replayed:
    windows: list[dict[str, Any]] = []
    whole, occupancy = None, []
    with progress(f"Replaying {workload.scenario.name}", workload.requests - workload.warmup) as advance:
        for stretch in _stretches(workload, caches):
            whole = whole.then(stretch) if whole else stretch
            advance(stretch.answered.sum())
            if stretch.end > stretch.start:
                windows.append({"window_index": len(windows), **stretch.figures()})
                occupancy.append(stretch.mean_occupancy)
    if whole is None or not windows:
        raise InputError("The requests after the warm-up span no time. Shorten the warm-up, or lower train.")
    return Replayed(whole, windows, np.array(occupancy))


def _stretches(workload: Workload, caches: TimedCaches | EvictingCaches) -> Iterator[Stretch]:
    flows, after_warmup = workload.flows, workload.requests - workload.warmup
    tally = counted.make_tally(
        flows, whole_items=not flows.network.in_bytes and not workload.scenario.sensors
    )
    tally.meters[:, SINCE] = start = workload.start_time
    windows = min(WINDOWS, after_warmup, max(WINDOW_EFFORT // flows.hops.size, 5))
    ends = [
        workload.warmup + after_warmup * window // windows
        for window in range(not workload.warmup, windows + 1)
    ]
    served = 0
    for time, flow in workload.blocks():
        while len(flow):
            rows = min(len(flow), ends[0] - served)
            caches.serve(time[:rows], flow[:rows], tally)
            served, now, time, flow = served + rows, float(time[rows - 1]), time[rows:], flow[rows:]
            if served == ends[0]:
                stretch, start = _read_and_clear(workload, tally, caches.volume, start, now), now
                if ends.pop(0) > workload.warmup:
                    yield stretch


def _read_and_clear(workload: Workload, tally: Tally, volume: Floats, start: float, now: float) -> Stretch:
    counted.bring_up_to(tally.meters, now)
    moves, held_for_others = tally.totals[: counted.CLOCK].tolist()
    answered = tally.answered.copy()
    stretch = Stretch(
        workload,
        start,
        now,
        answered,
        answered[:, 1:] * volume,
        volume.copy(),
        tally.meters.copy(),
        moves,
        held_for_others,
    )
    tally.answered[:] = tally.meters[:, AREA:] = tally.totals[: counted.CLOCK] = 0
    return stretch
