"""How large the cache should be."""

import math
from dataclasses import replace

from pipeline.servers.http.settings import Settings
from pipeline.servers.http.tuning.search import Search, round_sizes
from pipeline.servers.http.tuning.stretch import Stretch
from pipeline.servers.nginx.twin import keys_in_zone

ROOMY = 2**60
LEAST_SIZE = 10_000_000
TOLERANCE = 0.002  # of the origin's work without a cache: a size that comes this close to endless is enough
HEADROOM = 2


def keys_zone_for(early: Stretch) -> int:
    """In MiB, with room for several times the keys seen."""
    keys = 4 * int((early.answerable > 0).sum())
    return min(max(math.ceil(keys / keys_in_zone(1)), Settings.keys_zone), 2**14)


def choose_size(plain: Settings, search: Search) -> int:
    """Among the user's sizes, or else among round ones: the cheapest, or the least that is enough."""
    terms, scorer = search.terms, search.scorer
    if len(terms.sizes) == 1:
        return terms.sizes[0]
    roomy = scorer.trial(replace(plain, size=max(terms.sizes, default=ROOMY)))
    most = max(10 * roomy.peak, LEAST_SIZE)  # Varnish wants 2.5 times the largest object
    sizes = terms.sizes or round_sizes(max(most / 10_000, LEAST_SIZE / 5), most)
    prices = terms.prices
    if prices and prices.storage and (prices.request or prices.byte) and not terms.target_hit_ratio:
        return min(sizes, key=lambda size: scorer.score(replace(plain, size=size)).cost(prices, size))

    allowed = roomy.load(terms.weights).sum() + TOLERANCE * roomy.load_uncached(terms.weights).sum()
    enough = sizes[-1]
    for size in reversed(sizes[:-1]):
        trial = scorer.trial(replace(plain, size=size))
        if trial.load(terms.weights).sum() > allowed and trial.hit_ratio < (
            terms.target_hit_ratio or math.inf
        ):
            break
        enough = size
    if terms.sizes or terms.target_hit_ratio:
        return enough
    return round_sizes(max(HEADROOM * enough, LEAST_SIZE), math.inf)[0]
