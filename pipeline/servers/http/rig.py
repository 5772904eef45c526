"""`verify --real`: a log through the installed server, beside the twin's replay of the same requests."""

import math
from typing import Any

import numpy as np

from pipeline.base.arrays import Ints
from pipeline.base.errors import InputError
from pipeline.plans.deployment import Deployment
from pipeline.servers.advice import Verification
from pipeline.servers.http.live import LiveCache, live_cache
from pipeline.servers.http.requests import prepare
from pipeline.servers.http.settings import Settings
from pipeline.servers.http.twin import HIT, Twin
from pipeline.servers.http.urls import Urls
from pipeline.traces.store import Trace

TOLERANCE = 0.01


def verify_on(
    real: type[LiveCache], twin_type: type[Twin], deployment: Deployment, trace: Trace
) -> Verification:
    if not trace.timed:
        raise InputError(
            f"{trace.name} has no times, so it cannot be sent through a server. Give a log that has."
        )
    settings = Settings.from_json(deployment.settings)
    twin = twin_type(settings, Urls(trace))
    late = sum(row.get("requests", 0) for row in deployment.classes)
    split = max(trace.requests - late, 0)
    requests, predicted, observed = np.zeros((3, 2, len(settings.rules)), np.int64)
    peak = 0.0
    for batch in prepare(trace):
        fates = twin.serve(batch)
        cells = (batch.first_row + np.arange(len(batch.item)) >= split).astype(int), twin.places[batch.item]
        np.add.at(requests, cells, 1)
        np.add.at(predicted, cells, fates.fate == HIT)
        peak = max(peak, fates.held.max())

    with live_cache(real, deployment, trace.start, peak) as server:
        for row, (item, hit) in enumerate(server.hits(trace)):
            observed[int(row >= split), twin.places[item]] += hit

    # Only the log that the plan was made from gives its very figure. The promise is for that log's late part.
    promised = deployment.promised.hit_ratio
    is_own = 0 < late < trace.requests and math.isclose(predicted[1].sum() / late, promised or 0)
    requests, predicted, observed = (c[1] if is_own else c.sum(0) for c in (requests, predicted, observed))
    ratios = float(observed.sum() / requests.sum()), float(predicted.sum() / requests.sum())
    return Verification(
        deployment.server,
        "the log's late part, sent through " * is_own + f"{server.title} on this machine",
        int(requests.sum()),
        promised,
        *ratios,
        _classes(deployment, settings, requests, predicted, observed),
        _causes(promised or 0, *ratios),
    )


def _classes(
    deployment: Deployment, settings: Settings, requests: Ints, predicted: Ints, observed: Ints
) -> list[dict[str, Any]]:
    promised = {row.get("name"): row.get("hit_ratio") for row in deployment.classes}
    return [
        {
            "name": urls.label,
            "requests": int(requests[place]),
            "promised": promised.get(urls.label),
            "predicted": float(predicted[place] / requests[place]),
            "observed": float(observed[place] / requests[place]),
        }
        for place, urls in enumerate(settings.classes)
        if requests[place]
    ]


def _causes(promised: float, observed: float, predicted: float) -> list[str]:
    causes = []
    if predicted < promised - TOLERANCE:
        causes.append(
            "The twin also expects less than was promised. The cache started empty here, and this log's "
            "traffic may differ from that which the plan was scored on."
        )
    if abs(observed - predicted) > TOLERANCE:
        causes.append(
            "The server and its twin differ by more than a point. Its version may behave otherwise, or the "
            "temporary folder's disk may not have 4 KiB blocks."
        )
    return causes
