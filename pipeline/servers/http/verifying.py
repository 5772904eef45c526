"""`verify` by the statuses that a deployed nginx or Varnish logged."""

from typing import Any

from pipeline.base.errors import InputError
from pipeline.plans.deployment import Deployment
from pipeline.servers.advice import Verification
from pipeline.servers.http.reconciling import Reconciliation, reconcile
from pipeline.servers.http.settings import Settings
from pipeline.servers.http.shortfalls import causes_of, losses_by_rule, main_cause
from pipeline.traces.store import Trace


def verify(deployment: Deployment, trace: Trace) -> Verification:
    if not {"hit", "cache_status"} & set(trace.details):
        raise InputError(
            f"{trace.name} records no cache statuses, so the export or its log format may not be deployed. "
            "Log with that format, or add --real to send this log through the installed server."
        )
    if not trace.timed:
        raise InputError(
            f"{trace.name} has no times, so no TTL can be checked against it. Give a log that has."
        )
    settings = Settings.from_json(deployment.settings)
    tally = reconcile(deployment.server, settings, trace)
    return Verification(
        server=deployment.server,
        basis="the statuses in the log",
        requests=trace.requests,
        promised=deployment.promised.hit_ratio,
        observed=float(tally.hits.sum() / trace.requests),
        predicted=float(tally.predicted.sum() / trace.requests),
        classes=_classes(deployment, settings, tally),
        causes=causes_of(deployment, settings, tally),
    )


def _classes(deployment: Deployment, settings: Settings, tally: Reconciliation) -> list[dict[str, Any]]:
    promised = {row.get("name"): row.get("hit_ratio") for row in deployment.classes if row.get("requests")}
    losses = losses_by_rule(settings, tally)
    return [
        {
            "name": urls.label,
            "requests": int(requests),
            "promised": promised.get(urls.label),
            "observed": float(tally.hits[place] / requests),
            "predicted": float(tally.predicted[place] / requests),
            "cause": main_cause(losses, place),
        }
        for place, (urls, requests) in enumerate(zip(settings.classes, tally.requests, strict=True))
        if requests
    ]
