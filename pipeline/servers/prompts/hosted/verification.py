"""A plan's promise beside the cached tokens that the provider recorded in a later log."""

import numpy as np
import polars as pl

from pipeline.base.errors import InputError
from pipeline.plans.deployment import Deployment
from pipeline.servers.advice import Verification
from pipeline.servers.prompts.hosted.causes import CHANGED, class_rows, read_share, unread_tokens
from pipeline.servers.prompts.hosted.overlaps import SLACK_TOKENS, in_thread
from pipeline.servers.prompts.hosted.rules import Settings, uniform_rules
from pipeline.servers.prompts.hosted.traffic import Traffic, read_traffic
from pipeline.servers.prompts.hosted.twin import Bill, bill_of
from pipeline.servers.prompts.tokens import format_tokens
from pipeline.traces.store import Trace

_NOTABLE = 0.005  # of the input


def verify(deployment: Deployment, trace: Trace) -> Verification:
    trace.require(["cached_tokens"], "Checking a prompt cache")
    settings = Settings.read(deployment.settings)
    traffic = read_traffic(trace, deployment.server, settings.own_prices)
    if not traffic.calls["cached_tokens"].count():
        raise InputError(
            f"{trace.name} records no cached tokens for {deployment.server}'s models. Give a log that does."
        )
    bill = bill_of(traffic, settings.for_lanes(traffic))
    recorded = traffic.calls["cached_tokens"].is_not_null().to_numpy()
    cached = traffic.calls["cached_tokens"].fill_null(0).to_numpy()
    promised = {row.get("name"): row.get("hit_ratio") for row in deployment.classes}
    observed, predicted = read_share(traffic, cached, recorded), read_share(traffic, bill.read, recorded)
    is_short = max(deployment.promised.hit_ratio or 0, predicted) - observed > _NOTABLE
    return Verification(
        server=deployment.server,
        basis="calls; the share of their input tokens that the provider recorded as cached",
        requests=int(recorded.sum()),
        promised=deployment.promised.hit_ratio,
        observed=observed,
        predicted=predicted,
        classes=[
            {
                "name": row["name"],
                "requests": row["requests"],
                "promised": promised.get(row["name"]),
                "observed": row["hit_ratio"],
            }
            for row in class_rows(traffic, cached, recorded)
        ],
        causes=_causes(traffic, bill, np.where(recorded, cached, bill.read)) if is_short else [],
    )


def _causes(traffic: Traffic, bill: Bill, cached: np.ndarray) -> list[str]:
    notable = _NOTABLE * traffic["input_tokens"].sum()
    missed = np.where(bill.read - cached > SLACK_TOKENS, bill.read - cached, 0)
    # What the plain setting would not have read either is owed to the plan's own steps.
    needs_plan = bill.read > bill_of(traffic, uniform_rules(traffic)).read
    causes = []
    if (lost := missed[needs_plan].sum()) > notable:
        causes.append(
            f"{format_tokens(lost)} tokens were not read after waits that the plan covers. "
            f"{_unapplied(traffic, bill)}"
        )
    if (lost := missed[~needs_plan].sum()) > notable:
        causes.append(
            f"{format_tokens(lost)} tokens were not read although they had just been sent. "
            "Check that caching is on, with a breakpoint at the end of each prompt."
        )
    if (lost := unread_tokens(traffic, bill)[CHANGED].sum()) > notable:
        causes.append(
            f"{format_tokens(lost)} tokens were lost to prompts that changed near their start. "
            "Look for compaction, and for tools, a system prompt or thinking settings that vary."
        )
    return causes or [
        "The cache did as the twin predicts, so the traffic differs. Run `evaluate` on this log."
    ]


def _unapplied(traffic: Traffic, bill: Bill) -> str:
    lifetimes = traffic.calls.select(in_thread(pl.col("ttl").forward_fill())).to_series().to_numpy()
    shorter, due = int((lifetimes < bill.lifetime).sum()), int(bill.keep_alives.sum())
    signs = [
        f"The plan asks for {due:,} keep-alive calls, and the log has {traffic.keep_alives:,}."
        if due
        else "",
        f"{shorter:,} calls used a shorter lifetime than the plan's." if shorter else "",
    ]
    return " ".join(filter(None, signs)) or "Check that the requests carry the plan's lifetime."
