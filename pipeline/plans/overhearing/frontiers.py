"""Each row's best timers at a price: the upper edge of the occupancies and hit ratios that it can reach."""

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.plans.overhearing.allocation import Choice, Frontier
from pipeline.plans.overhearing.audience import Audience
from pipeline.plans.overhearing.closed_forms import occupancy, overheard

_LINEAR_BELOW = 1e-9


def time_driven(audience: Audience, broadcast_rate: Floats, may_keep: bool) -> Frontier:
    """Listen earlier as memory gets cheaper. Once that would start before the request, keep the item.

    Listening from `lead` seconds before the OFF period ends costs, per further hit,
    1/beta + (exp(lambda * lead) - 1) (1/beta + 1/lambda) seconds in the cache. The line from omega = 0 to
    keeping the item for ever is the tangent of that curve, so one formula decides both.
    """
    requested = audience.rate > 0

    @np.errstate(all="ignore")
    def choose(rows: Ints, price: Floats) -> Choice:
        off_period, on_rate, aired = audience.off_period[rows], audience.on_rate[rows], broadcast_rate[rows]
        surplus = on_rate / price - 1
        growth = surplus / (1 + on_rate / aired)
        lead = np.where(growth < _LINEAR_BELOW, surplus / (on_rate + aired), np.log1p(growth) / aired)
        lead[np.isinf(surplus)] = np.inf
        wanted = requested[rows] & (surplus >= 0)
        keeps = wanted & (lead >= off_period) & may_keep
        listens = wanted & ~keeps & (aired > 0)
        deaf_for = np.where(listens, np.maximum(off_period - lead, 0), np.inf)
        held = occupancy(off_period, on_rate, *overheard(off_period, on_rate, aired, deaf_for))
        return Choice(np.where(keeps, np.inf, 0.0), deaf_for, np.where(keeps, 1.0, held))

    return choose


def listening_when_on(audience: Audience, heard: Floats | float, may_keep: bool) -> Frontier:
    """Never store, listen from the end of the OFF period for a hit ratio of `heard`, or keep the item.

    With `heard` = 1 this is the upper bound, and with `heard` = 0 it is caching alone.
    """
    rate = audience.rate
    hit = np.broadcast_to(heard, rate.shape)
    held = occupancy(audience.off_period, audience.on_rate, hit, 0.0)

    @np.errstate(invalid="ignore")
    def choose(rows: Ints, price: Floats) -> Choice:
        wanted = (rate[rows] > 0) & (audience.on_rate[rows] >= price)
        keeps = wanted & (rate[rows] * (1 - hit[rows]) >= price * (1 - held[rows])) & may_keep
        listens = wanted & ~keeps & (hit[rows] > 0)
        return Choice(
            np.where(keeps, np.inf, 0.0),
            np.where(listens, audience.off_period[rows], np.inf),
            np.where(keeps, 1.0, held[rows] * listens),
        )

    return choose
