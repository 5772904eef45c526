"""Cache networks: the planner beside cvxpy, the simulator beside plain Python, and the simulator's memory."""

import heapq
import json
import time
import warnings
from functools import partial

from benchmarks.measuring import DATA, PIPELINE, arguments, ratios, run_process, show, timed
from pipeline import optimize_network
from pipeline.networks.planning import make_plan, planned_arrays
from pipeline.networks.replay.policies import NetworkPolicy
from pipeline.networks.replay.runs import replay_policy
from pipeline.networks.replay.workload import Workload
from pipeline.networks.scenarios.scenario import read_scenario
from tests.networks.instances import conic_optimum, zipf_network
from tests.networks.reference import PlainTimers

cpu_seconds = partial(timed, clock=time.process_time)
TREE = zipf_network("tree", 30, 100, discount=0.6, shared=False, warmup=0)


def planning(items: int, repeats: int) -> None:
    """Ours is the whole job: the scenario, the optimum, the bound, the timers and the plan's table."""
    for utility, discount in (("log", 0.6), ("log1p", 0.1)):
        large, small = (
            zipf_network("line", n // 10, n, utility=utility, discount=discount) for n in (items, items // 10)
        )
        for policy in ("mcdp", "mcd"):
            optimize_network(small, policy=policy)
            theirs = partial(cpu_seconds, partial(conic_optimum, read_scenario(small), policy))
            ours = partial(cpu_seconds, partial(optimize_network, large, policy=policy))
            with warnings.catch_warnings(action="ignore"):  # cvxpy's "solution may be inaccurate"
                show(
                    f"{policy}, {utility}: cvxpy on {items // 10:,} / ours on {items:,}",
                    ratios(theirs, ours, repeats),
                    least=1,
                )


def with_a_heap(push: bool, timers: list[list[float]], times: list[float], flows: list[int]) -> int:
    """Python as fast as it goes: a heap of expiries, and nothing counted but hits."""
    level, expiry, heap, hits = [-1] * len(timers), [0.0] * len(timers), [], 0
    for now, flow in zip(times, flows, strict=True):
        while heap and heap[0][0] < now:
            due, other = heapq.heappop(heap)
            if due == expiry[other]:
                level[other] = level[other] - 1 if push else -1
                if level[other] >= 0:
                    expiry[other] = due + timers[other][level[other]]
                    heapq.heappush(heap, (expiry[other], other))
        hits += level[flow] >= 0
        level[flow] = min(level[flow] + 1, len(timers[flow]) - 1)
        expiry[flow] = now + timers[flow][level[flow]]
        heapq.heappush(heap, (expiry[flow], flow))
    return hits


def replaying(policy: str, requests: int, repeats: int) -> None:
    """Ours includes drawing the requests; Python is handed them. The reference scans, to stay plain."""
    scenario = read_scenario(TREE, requests=requests)
    workload, plan = Workload.of(scenario), make_plan(scenario, policy)
    times, flows = (column.tolist() for column in next(workload.blocks()))
    timers, volume = planned_arrays(plan, scenario, scenario.flows)

    def ours() -> float:
        return cpu_seconds(lambda: replay_policy(workload, NetworkPolicy.parse(policy), plan)) / requests

    def plain() -> float:
        return cpu_seconds(
            lambda: PlainTimers(scenario.flows, policy, timers, volume).run(times, flows)
        ) / len(times)

    def heap() -> float:
        return cpu_seconds(lambda: with_a_heap(policy == "mcdp", timers.tolist(), times, flows)) / len(times)

    ours()
    show(f"{policy}, seven-node tree: plain reference / ours", ratios(plain, ours, repeats), least=100)
    show(f"{policy}, seven-node tree: Python, heap, hits only / ours", ratios(heap, ours, repeats))
    print(f"{policy}: {1e-6 / ours():.1f} million requests a second")


def memory(requests: int) -> None:
    DATA.mkdir(exist_ok=True)
    (DATA / "tree.yaml").write_text(json.dumps(TREE))
    short, long = (
        run_process([*PIPELINE, "-q", "network", "replay", "tree.yaml", "--requests", count]).peak_bytes
        for count in (requests // 10, requests * 5)
    )
    show("peak memory with 50 times the requests", [long / short], most=1.1)


def main() -> None:
    options = arguments(__doc__).parse_args()
    items, requests = (10_000, 1_000_000) if options.quick else (100_000, 10_000_000)
    planning(items, options.repeats)
    for policy in ("mcdp", "mcd"):
        replaying(policy, requests, options.repeats)
    memory(requests)


if __name__ == "__main__":
    main()
