"""The timer table, written the slow and obvious way."""

from pipeline.traces.chunk import DELETE, SET


def plain_timers(times, items, sizes, ops, lifetimes, restarts=True, boundary_hits=True):
    """For each request: whether it hit, the occupancy after it, and the area since the one before."""
    stored, outcomes, clock = {}, [], times[0]
    for now, item, size, op, lifetime in zip(times, items, sizes, ops, lifetimes, strict=True):
        area = sum(held * max(0, min(now, expiry) - clock) for expiry, held in stored.values())
        stored = {key: (e, s) for key, (e, s) in stored.items() if (e >= now if boundary_hits else e > now)}
        hit = item in stored
        if restarts or not hit or op >= SET:
            stored.pop(item, None)
            if op != DELETE and lifetime >= 0:
                stored[item] = (now + lifetime, size)
        outcomes.append((hit, sum(held for _, held in stored.values()), area))
        clock = now
    return outcomes
