"""Timers on a real Redis. A replay uses the times at which requests were really sent."""

import pytest

from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from tests.rules.live_servers import redis_server, send_in_time
from tests.rules.sites import site_traffic, written_rules

TWO_POINTS = 0.02


def replayed_hit_ratio(trace, policy, plan=None):
    return run_all([make_job(trace, policy, plan=plan)], threads=1)[0].row["hit_ratio"]


@pytest.mark.parametrize("server", ["redis", "redis-getex"])
def test_a_fixed_ttl_in_redis_hits_as_its_replay_does(server, make_trace, program):
    traffic, restarts = site_traffic(requests=1200, seconds=2.0), server == "redis-getex"
    with redis_server(program) as client:

        def hits(key):
            found = client.getex(key, px=300) if restarts else client.get(key)
            return bool(found) or not client.set(key, "x", px=300)

        sent, hit_ratio = send_in_time(traffic["time"], traffic["item"], hits)
    trace = make_trace(time=sent, item=traffic["item"])
    close = pytest.approx(hit_ratio, abs=TWO_POINTS)
    assert replayed_hit_ratio(trace, f"ttl:seconds=0.3:reset={restarts}") == close
    assert replayed_hit_ratio(trace, "rules", written_rules(default=0.3, server=server)) == close
    assert replayed_hit_ratio(trace, f"ttl:seconds=0.3:reset={not restarts}") != close
