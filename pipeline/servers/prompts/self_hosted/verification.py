"""A plan's promise beside the cached tokens that the server reported in a later log."""

from pipeline.base.fields import Fields
from pipeline.plans.deployment import Deployment
from pipeline.servers.advice import Verification
from pipeline.servers.prompts.calls import read_calls
from pipeline.servers.prompts.self_hosted.curves import read_prompts
from pipeline.traces.store import Trace

_QUESTION = "Checking a prefix cache"
_NOTABLE = 0.01


def verify(deployment: Deployment, trace: Trace) -> Verification:
    """The twin's own figure is there only if the log has block hashes too."""
    trace.require(["cached_tokens"], _QUESTION)
    calls = read_calls(trace, _QUESTION).table
    recorded = calls["cached_tokens"].is_not_null().to_numpy()
    tokens = float(calls["input_tokens"].filter(recorded).sum())
    promised, observed, predicted = (
        deployment.promised.hit_ratio,
        float(calls["cached_tokens"].sum()) / tokens,
        None,
    )
    if "block_tokens" in trace.details:
        given, prompts = Fields(deployment.settings, "The plan"), read_prompts(trace, None)
        blocks = max(given.integer("gpu_tokens"), given.integer("offload_tokens")) // prompts.block_tokens
        predicted = float(prompts.tokens_read([blocks])[0, recorded].sum()) / tokens
    return Verification(
        server=deployment.server,
        basis="calls; the share of their prompt tokens that the server reported as cached",
        requests=int(recorded.sum()),
        promised=promised,
        observed=observed,
        predicted=predicted,
        causes=[_cause(observed, predicted)] if (promised or 0) - observed > _NOTABLE else [],
    )


def _cause(observed: float, predicted: float | None) -> str:
    if predicted is None:
        return "The log has no block hashes, so a change in the traffic cannot be told from a smaller cache."
    if predicted - observed > _NOTABLE:
        return (
            "The server hit less than the twin does on these calls. Check that the flags are applied, "
            "that one replica gets each conversation, and that running requests leave room in the cache."
        )
    return "The server did as the twin predicts, so the traffic differs. Run `evaluate` on this log."
