"""An LRU cache for each user. It ignores broadcasts unless `broadcasts` or a plan says which to store."""

from functools import partial

from pipeline.simulation.policy import Policy
from pipeline.simulation.users.evicting import LISTENED_PLANS, PARAMETERS, EvictingCaches

_build = partial(EvictingCaches, by_frequency=False)

POLICY = Policy(_build, PARAMETERS, is_random=True)
WITH_PLANNED_BROADCASTS = Policy(_build, plan_kinds=LISTENED_PLANS, is_random=True)
