"""Choosing a size, the server's settings and the TTLs on the early part of a capture."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipeline.servers.key_value.lifetimes import Lifetime
from pipeline.servers.key_value.trials import Score, Setting, Stretch
from pipeline.servers.key_value.twin import UNLIMITED
from pipeline.servers.key_value.usage import Use

LONGEST_TTL = 30 * 86_400  # memcached reads a longer one as a date
SIZE_SHARES = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0)  # of what never evicts
NEAR_ENOUGH = 0.005
_LEAST_GAIN = 0.003  # the twins are no closer to the servers than this
_HEADROOM = 1.25
_TUNED_PREFIXES = 6
_TTL_DIVISORS = (3, 10, 30, 100)


@dataclass(frozen=True)
class Tuner:
    """`uses` and `seconds` are those of the early part."""

    early: Stretch
    uses: Sequence[Use]
    seconds: float
    goal: str

    def best(self, plain: Setting, others: Sequence[Setting]) -> Setting:
        """The plain setting, unless another beats it by more than the noise."""
        if not others:
            return plain
        base, *scores = (score.estimate(self.goal) for score in self.early.replay([plain, *others]))
        gains = [score - base for score in scores]
        best = int(np.argmax([gain.value for gain in gains]))
        return others[best] if gains[best].value >= _LEAST_GAIN and not gains[best].is_noise else plain

    def with_shorter_ttls(self, setting: Setting) -> Setting:
        """A short TTL frees the memory of keys that are seldom read again. Only refilled keys may get one."""
        refilled = sorted((use for use in self.uses if use.refilled and use.keys), key=lambda use: -use.keys)
        for use in refilled[:_TUNED_PREFIXES]:
            now = next(each for each in setting.lifetimes if each.prefix == use.prefix)
            longest = min(now.ttl or use.ttl, self.seconds, LONGEST_TTL)
            ttls = {_round_down(longest / divisor) for divisor in _TTL_DIVISORS} - {0}
            shorter = (replace(now, ttl=ttl, lengthens=False) for ttl in sorted(ttls, reverse=True))
            setting = self.best(setting, [_with(setting, lifetime) for lifetime in shorter])
        return setting

    def with_longer_ttls(self, setting: Setting, allowed: Callable[[str], int | None]) -> Setting:
        for use in self.uses:
            if use.refilled and use.reads and (ttl := allowed(use.prefix)) and ttl > use.ttl:
                setting = self.best(setting, [lengthened(setting, use.prefix, ttl)])
        return setting

    def sized(
        self, setting: Setting, sizes: Sequence[int], cost: Callable[[int, Score], float] | None
    ) -> Setting:
        """The cheapest of the `sizes` or, without prices, the least that comes near the best.

        Where none are given, they are a range of our own, and the choice gets some headroom.
        """
        tried = [setting.changed(capacity=size) for size in sizes] or size_range(self.early, setting)
        if len(tried) == 1:
            return tried[0]
        scores = self.early.replay(tried)
        if cost:
            return min(
                zip(tried, scores, strict=True), key=lambda pair: cost(pair[0].server.capacity, pair[1])
            )[0]
        values = np.array([score.estimate(self.goal).value for score in scores])
        least = tried[int(np.argmax(values >= values.max() - NEAR_ENOUGH))]
        return least if sizes else resized(least, _HEADROOM * self._growth(setting) * least.server.capacity)

    def _growth(self, setting: Setting) -> float:
        """How much the keys grew in the second half of the early part. They may do so again."""
        half = replace(self.early, start=0, stop=self.early.start)
        [before], [after] = (part.replay([resized(setting, UNLIMITED)]) for part in (half, self.early))
        return after.needed / max(before.needed, 1)


def plain_lifetimes(
    uses: Sequence[Use], allowed: Callable[[str], int | None], getex: bool
) -> tuple[Lifetime, ...]:
    """The application's TTLs, cut to what is allowed. Keys that nothing refills are data, and keep theirs."""
    lifetimes = []
    for use in uses:
        most = allowed(use.prefix) if use.refilled else None
        restarts = getex and use.refilled and 1 <= min(use.ttl, most or math.inf) < math.inf
        ttl = int(min(use.ttl, most or math.inf)) if restarts else most
        lifetimes.append(Lifetime(use.prefix, ttl, getex=restarts))
    return tuple(lifetimes)


def lengthened(setting: Setting, prefix: str, ttl: int) -> Setting:
    now = next(each for each in setting.lifetimes if each.prefix == prefix)
    return _with(setting, replace(now, ttl=ttl, lengthens=True))


def resized(setting: Setting, capacity: float) -> Setting:
    return setting._replace(server=setting.server.resized(capacity))


def size_range(stretch: Stretch, setting: Setting) -> list[Setting]:
    [roomy] = stretch.replay([resized(setting, UNLIMITED)])
    return list(dict.fromkeys(resized(setting, share * roomy.needed) for share in SIZE_SHARES))


def _with(setting: Setting, lifetime: Lifetime) -> Setting:
    lifetimes = (lifetime if each.prefix == lifetime.prefix else each for each in setting.lifetimes)
    return setting._replace(lifetimes=tuple(lifetimes))


def _round_down(seconds: float) -> int:
    """To one figure, in seconds, minutes or hours."""
    unit = 3600 if seconds >= 3600 else 60 if seconds >= 60 else 1
    count = int(seconds / unit)
    return unit * (count - count % 10 ** (len(str(count)) - 1))
