"""A deployed server's log beside its twin, request by request."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.servers.http import recorded as logged
from pipeline.servers.http.requests import OTHER_METHOD, PART, prepare
from pipeline.servers.http.settings import MAX_SIZE, Settings
from pipeline.servers.http.tuning.trials import make_twin
from pipeline.servers.http.twin import HIT, MISS, TOO_FEW_USES
from pipeline.servers.http.urls import Urls
from pipeline.traces.store import Trace

NEVER_STORED = 5  # a URL that should have hit this often, and never did, is not being stored


@dataclass(frozen=True)
class Reconciliation:
    """Requests by rule. `hits` are the server's own.

    predicted   the twin's hits
    roomy       its hits with endless room
    cold        its first requests for a URL, which an earlier copy might have answered
    bypassed    the hits that it loses if the requests that the server passed are passed
    surplus     hits of the server's alone

    The rest are hits of that last twin alone. The server logged no status for the `silent`, and found the
    copy `expired` for some. It `missed` the others, of which `unstored` are for URLs that it never held.
    """

    requests: Floats
    answerable: Floats
    hits: Floats
    predicted: Floats
    roomy: Floats
    cold: Floats
    bypassed: Floats
    surplus: Floats
    silent: Floats
    expired: Floats
    missed: Floats
    unstored: Floats
    seconds: float


def reconcile(server: str, settings: Settings, trace: Trace) -> Reconciliation:
    urls, rules = Urls(trace), len(settings.rules)
    twin, passing = make_twin(server, settings, urls), make_twin(server, settings, urls)
    roomy = make_twin(server, replace(settings, size=MAX_SIZE // 4), urls)
    ttls = np.array([rule.ttl for rule in settings.rules])
    totals = np.zeros((11, rules))
    missed_by_key, held_by_key = np.zeros((2, len(twin.key_places)))
    for requests, status in zip(prepare(trace), logged.recorded(trace), strict=True):
        place, key, hit = twin.places[requests.item], twin.keys.of_item[requests.item], status == logged.HIT
        fate = twin.serve(requests).fate
        ask = np.where(status == logged.BYPASSED, np.uint8(OTHER_METHOD), requests.ask)
        ask.flags.writeable = False
        expected = passing.serve(requests._replace(ask=ask)).fate == HIT
        starting = requests.time - trace.start < ttls[place]
        missed = expected & (status == logged.MISSED)
        columns = (
            None,
            requests.ask <= PART,
            hit,
            fate == HIT,
            roomy.serve(requests).fate == HIT,
            starting & ((fate == MISS) | (fate == TOO_FEW_USES)),
            (fate == HIT).astype(int) - expected,
            hit & ~expected,
            expected & (status == logged.SILENT),
            expected & (status == logged.RENEWED),
            missed,
        )
        totals += [np.bincount(place, column, rules) for column in columns]
        np.add.at(missed_by_key, key[missed], 1)
        np.add.at(held_by_key, key[status <= logged.RENEWED], 1)
    never_held = held_by_key == 0
    class_never_held = np.bincount(twin.key_places, held_by_key, rules)[twin.key_places] == 0
    unstored = missed_by_key * never_held * ((missed_by_key >= NEVER_STORED) | class_never_held)
    by_rule: list = [*totals, np.bincount(twin.key_places, unstored, rules)]
    return Reconciliation(*by_rule, seconds=trace.duration)  # type: ignore[misc]
