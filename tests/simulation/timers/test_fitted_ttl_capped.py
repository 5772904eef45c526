import zlib
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from pipeline import InputError
from pipeline.hazard import following
from pipeline.hazard.eviction import FREQUENCY_WEIGHT, HOARDING_WEIGHT, SENIORITY
from pipeline.hazard.stored import read_eviction_table, read_shadows
from pipeline.hazard.training import train
from pipeline.simulation.timers.fitted_ttl_classes import RequestClasses
from pipeline.traces.checksums import key_checksums
from tests.hazard.traffic import mixed_requests, outcomes, replayed, stored


class PlainCache:
    """Values each candidate afresh at each eviction. Ties go to the first after the hand."""

    def __init__(self, table):
        self.table, self.copies, self.hand = table, [], 0

    def value(self, copy, ranking, row, now):
        ages, age = self.table.ages, row - copy["row"]
        rate = self.table.densities.reshape(-1, len(ages))[copy["kind"], np.searchsorted(ages, age, "right")]
        rates = (
            rate,
            rate + FREQUENCY_WEIGHT * copy["count"] / row,
            max(rate, HOARDING_WEIGHT * (copy["count"] + SENIORITY * age / row) / row),
            1 / (age + 1),
        )
        return rates[ranking] / max(copy["size"], 1) if now - copy["fetched"] <= self.table.max_age else 0

    def remove(self, place):
        self.copies[place] = self.copies[-1]
        self.copies.pop()

    def held(self):
        return sum(copy["size"] for copy in self.copies)

    def serve(self, offered, op, ranking):
        new, row, now, hit = dict(offered), offered["row"], offered["fetched"], False
        for place in [i for i, copy in enumerate(self.copies) if copy["key"] == new["key"]]:
            old = self.copies[place]
            hit = now - old["fetched"] <= self.table.max_age + now * 2.3e-16
            new["count"] = max(new["count"], old["count"] + 1)
            if hit and op != "set":
                new |= {"fetched": old["fetched"], "size": old["size"]}
            self.remove(place)
        own = self.value(new | {"fetched": now}, ranking, row, now)
        storing = op != "delete" and new["size"] <= self.table.capacity
        while storing and self.held() + new["size"] > self.table.capacity:
            count, least = len(self.copies), self.table.candidates
            first = self.hand + 1 if self.hand + 1 < count else 0
            turn = [(first + step) % count for step in range(min(8 * least, count))]
            covered = np.cumsum([self.copies[place]["size"] for place in turn])
            turn = turn[: max(least, np.searchsorted(covered, least * new["size"]) + 1)]
            values = [self.value(self.copies[place], ranking, row, now) for place in turn]
            self.hand = turn[-1]
            if storing := min(values) < own:
                self.remove(turn[np.argmin(values)])
        if storing:
            self.copies.append(new)
        return hit


def plain_capped(trace, plan):
    """Each request's hit and occupancy, and the rankings that led."""
    table, shadows = read_eviction_table(plan, plan.capacity), read_shadows(plan, plan.capacity)
    kinds, counts = RequestClasses(plan, trace).with_counts(trace.arrays())
    small = table._replace(capacity=table.capacity / shadows.stride, candidates=16)
    cache, shadow_caches = PlainCache(table), [PlainCache(small) for _ in range(4)]
    scores, leaders, results = np.zeros(4), [0], []
    for row, request in enumerate(trace.frame().iter_rows(named=True)):
        new = {"key": request["key"], "kind": kinds[row], "count": counts[row] + 1, "row": row + 1}
        new |= {"size": request["size"] if plan.unit == "bytes" else 1, "fetched": request["time"]}
        if zlib.crc32(request["key"].encode()) % shadows.stride == 0:
            hits = [shadow.serve(new, request["op"], ranking) for ranking, shadow in enumerate(shadow_caches)]
            if request["op"] in ("get", "write") and len(set(hits)) > 1:
                scores = scores * shadows.kept + hits
                standings = scores + shadows.head_starts
                if standings.max() > standings[leaders[-1]] + following.MARGIN:
                    leaders.append(standings.argmax())
        results.append((cache.serve(new, request["op"], leaders[-1]), cache.held()))
    return results, set(leaders)


@pytest.mark.parametrize(
    ("capacity", "max_age", "stride"), [("1", None, 1), ("70", None, 3), ("2500B", None, 1), ("12", 40, 1)]
)
def test_the_kernel_matches_a_plain_one(tmp_path, monkeypatch, capacity, max_age, stride):
    monkeypatch.setattr(following, "_LEAST_COPIES", 23)
    monkeypatch.setattr(following, "_LEAST_REQUESTS", 1)
    trace = stored(tmp_path, mixed_requests(1200, sizes=True, ops=True))
    plan = train(trace, stop=150, in_bytes="B" in capacity, max_age=max_age).plan(capacity)
    outcome, (expected, leaders) = outcomes(trace, "fitted-ttl-capped", plan, 500), plain_capped(trace, plan)
    assert list(zip(outcome.hit, outcome.held, strict=True)) == expected
    assert 0 < outcome.held.max() <= plan.capacity and read_shadows(plan, plan.capacity).stride == stride
    assert len(leaders) > 1 or max_age or stride > 1


def later_traffic(kind, random):
    rows = np.arange(12_000)
    return {
        "perfect-lfu": random.choice(3000, len(rows), p=(p := 1 / np.arange(1, 3001) ** 0.7) / p.sum()),
        "lirs": rows % 400,
        "lru": rows // 4 + random.integers(0, 150, len(rows)),
    }[kind]


@pytest.mark.parametrize("rival", ["perfect-lfu", "lirs", "lru"])
def test_when_the_traffic_changes_in_kind_it_follows_the_ranking_that_suits(make_trace, rival):
    """Training sees only keys that are asked for twice in a row, so the model is of no use later."""
    keys = np.append(10_000 + np.arange(2000) // 2, later_traffic(rival, np.random.default_rng(0)))
    trace = make_trace(item=keys)
    plan = train(trace, stop=2000).plan(200)
    alone = replace(plan, model=replace(plan.model, burstiness=None))
    follows, fixed, best = (
        replayed(trace, policy, 200, plan=each, warmup=5000).row["hit_ratio"]
        for policy, each in (("fitted-ttl-capped", plan), ("fitted-ttl-capped", alone), (rival, None))
    )
    assert follows > best - 0.03 and follows > fixed + 0.01


def test_a_plan_with_impossible_burstiness_is_damaged(make_trace):
    trace = make_trace(item=[1, 2, 1, 3])
    plan = train(trace, stop=2).plan(2)
    with pytest.raises(InputError, match="inconsistent"):
        replayed(trace, "fitted-ttl-capped", plan=replace(plan, model=replace(plan.model, burstiness=7)))


def test_keys_are_sampled_by_the_checksum_that_a_program_can_work_out(tmp_path):
    keys = ["", "a", "/é?x=1", "long" * 50]
    trace = stored(tmp_path, pl.DataFrame({"time": range(4), "item": keys}))
    assert key_checksums(trace).tolist() == [zlib.crc32(key.encode()) for key in keys]
