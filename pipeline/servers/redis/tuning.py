"""Choosing Redis's eviction policy, its samples and its LFU settings."""

import math

from pipeline.servers.key_value.trials import Setting
from pipeline.servers.key_value.tuning import NEAR_ENOUGH, Tuner

_LOG_FACTORS = (1, 100)
_DECAY_MINUTES = (5, 30, 240)
_DECAYS_SEEN = 10  # a slow decay always looks good on a capture that is too short to show its harm
_MORE_SAMPLES = 10


def tune(tuner: Tuner, setting: Setting) -> Setting:
    setting = _protecting_data(tuner, setting)
    keys = "allkeys" if setting.server.policy.startswith("allkeys") else "volatile"
    policies = {f"{keys}-{order}" for order in ("lru", "lfu", "random")}
    if keys == "volatile" or all(use.ttl < math.inf for use in tuner.uses if use.keys):
        policies.add("volatile-ttl")
    setting = tuner.best(setting, [setting.changed(policy=name) for name in sorted(policies)])
    if setting.server.policy.endswith("lfu"):
        setting = tuner.best(setting, [setting.changed(lfu_log_factor=factor) for factor in _LOG_FACTORS])
        decays = [minutes for minutes in _DECAY_MINUTES if 60 * minutes * _DECAYS_SEEN <= tuner.seconds]
        setting = tuner.best(setting, [setting.changed(lfu_decay_time=minutes) for minutes in decays])
    return tuner.best(setting, [setting.changed(samples=_MORE_SAMPLES)])


def _protecting_data(tuner: Tuner, setting: Setting) -> Setting:
    """A volatile policy never evicts keys without a TTL. That suits data, if it costs the cache little.

    Where there is no such data and the policy is noeviction, a full server would refuse to cache any more.
    """
    allkeys, volatile = (setting.changed(policy=f"{keys}-lru") for keys in ("allkeys", "volatile"))
    has_data = any(use.is_lasting_data for use in tuner.uses)
    if has_data and all(use.ttl < math.inf for use in tuner.uses if use.refilled and use.writes):
        if not setting.server.policy.startswith("allkeys"):
            return setting
        exposed, protected = tuner.early.replay([allkeys, volatile])
        return volatile if protected.hit_ratio >= exposed.hit_ratio - NEAR_ENOUGH else setting
    return allkeys if setting.server.policy == "noeviction" and not has_data else setting
