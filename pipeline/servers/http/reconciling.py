"""A deployed server's log beside its twin, request by request."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.servers.http import recorded as logged
from pipeline.servers.http.requests import OTHER_METHOD, PART, prepare
from pipeline.servers.http.settings import MAX_SIZE, Settings
from pipeline.servers.http.tuning.trials import make_twin
from pipeline.servers.http.twin import HIT, MISS, TOO_FEW_USES
from pipeline.servers.http.urls import Urls
from pipeline.traces.store import Trace

NEVER_STORED = 5  # so many missing hits, with not one found, are no accident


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
    unstored = missed_by_key * _never_stored(missed_by_key, held_by_key, twin.key_places)
    by_rule: list = [*totals, np.bincount(twin.key_places, unstored, rules)]
    return Reconciliation(*by_rule, seconds=trace.duration)  # type: ignore[misc]


def _never_stored(missed: Floats, held: Floats, places: Ints) -> np.ndarray:
    """The keys that the server never held, although it holds others that are no busier.

    A small cache never holds its rare URLs either, but then it drops all that are as rare.
    """
    if not held.any():
        return np.ones(len(held), bool)
    demand = missed + held
    band = np.log2(demand + 1).astype(np.int64)
    kept = np.maximum.accumulate(np.bincount(band, held) / np.maximum(np.bincount(band, demand), 1))
    due = missed * kept[band]
    whole_class = (np.bincount(places, held) == 0) & (np.bincount(places, missed) >= NEVER_STORED)
    return (held == 0) & ((due >= NEVER_STORED) | whole_class[places])
