"""Every decision, made from the early part of the log alone."""

from dataclasses import replace

from pipeline.servers.http.settings import Settings
from pipeline.servers.http.tuning.learning import Learner
from pipeline.servers.http.tuning.search import Search
from pipeline.servers.http.tuning.sizing import ROOMY, choose_size, keys_zone_for

TIGHTENINGS = (1, 1 / 3, 1 / 10)


def choose_settings(learner: Learner, search: Search) -> tuple[Settings, Settings]:
    """The TTLs and size with all else plain, and then tuned.

    TTLs are chosen as if there were room for everything. A small cache may lose mostly the safe hits, and
    so raise the outdated share. Then they are chosen again, for a lower limit.
    """
    terms = learner.terms
    for tightening in TIGHTENINGS:
        rules = learner.rules(terms.caps, terms.limit * tightening)
        plain = Settings(ROOMY, rules, keys_zone_for(learner.early), ignored=terms.ignored)
        plain = replace(plain, size=choose_size(search.sliced(plain), search))
        tuned = search.tuned(plain)
        if search.scorer.score(tuned).outdated_ratio <= terms.limit:
            break
    return plain, tuned
