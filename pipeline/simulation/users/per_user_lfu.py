"""An LFU cache for each user. It ignores broadcasts unless `broadcasts` or a plan says which to store.

Counts outlive eviction, as in the overhearing paper, so that it comes to hold the user's most requested
items. Of equals, the least recently used goes first.
"""

from functools import partial

from pipeline.simulation.policy import Policy
from pipeline.simulation.users.evicting import LISTENED_PLANS, PARAMETERS, EvictingCaches

_HISTORY = {"history": "whether counts outlive eviction (true)"}
_build = partial(EvictingCaches, by_frequency=True)

POLICY = Policy(_build, PARAMETERS | _HISTORY, is_random=True)
WITH_PLANNED_BROADCASTS = Policy(_build, _HISTORY, plan_kinds=LISTENED_PLANS, is_random=True)
