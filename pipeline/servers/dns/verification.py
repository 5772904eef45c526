"""A promise beside the hits that the resolver logged."""

from pipeline.plans.deployment import Deployment
from pipeline.servers.advice import Verification
from pipeline.servers.dns.twin import queries
from pipeline.traces.store import Trace


def recorded_hit_ratio(trace: Trace, start: int = 0) -> float:
    return sum(int((run.hit == 1).sum()) for run in queries(trace, start)) / (trace.requests - start)


def verify(deployment: Deployment, trace: Trace) -> Verification:
    trace.require(["hit"], "Checking a resolver")
    promised, observed = deployment.promised.hit_ratio, recorded_hit_ratio(trace)
    causes = [
        "The cache was empty after its restart, and the log is too short to make up for that.",
        "Answers hold several records each, so the cache keeps fewer of them than it has entries.",
        "The names' TTLs are shorter than was estimated.",
    ]
    return Verification(
        deployment.server,
        "the answers that the log records as cached",
        trace.requests,
        promised,
        observed,
        causes=causes if promised and observed < promised - 0.02 else (),
    )
