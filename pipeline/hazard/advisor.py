"""A plan inside an application: ask at every request for a timer, or for what to evict."""

from __future__ import annotations

import math
import threading
import time

import polars as pl

from pipeline.base.atomic import PathLike
from pipeline.base.errors import InputError, unknown_name
from pipeline.base.parquet import damaged
from pipeline.base.progress import log
from pipeline.hazard.live import LiveClasses, LiveTimers
from pipeline.hazard.live_evictions import LiveEvictions
from pipeline.hazard.stored import BUDGETED, PRICED
from pipeline.plans.plan import Plan
from pipeline.traces.chunk import DELETE, OPERATIONS

_LATEST = 1e18


class Advisor:
    """Decides as a replay of the plan does. At every request, call either `ttl` or `evictions`.

    Threads may share one. `needs` names the arguments that this plan uses, besides the key and the time.
    """

    def __init__(self, plan: Plan) -> None:
        if plan.policy not in (BUDGETED, PRICED, "ttl"):
            raise InputError(
                f"{plan.path or 'The plan'} is a {plan.policy} plan. The Advisor takes one from "
                "`pipeline evaluate` or `pipeline optimize --policy ttl`."
            )
        self._by_item = _ItemTimers(plan) if plan.policy == "ttl" else None
        if not self._by_item:
            self._classes, self._timers = LiveClasses(plan), LiveTimers(plan)
        self._evictions = LiveEvictions(plan) if plan.policy == BUDGETED else None
        self.needs: tuple[str, ...] = (self._by_item or self._classes).needs
        self._unwarned = set(self.needs) - {"op"}
        self._timed = plan.timed
        self._clock, self._requests = -math.inf, 0
        self._lock = threading.Lock()

    @classmethod
    def load(cls, plan: Plan | PathLike) -> Advisor:
        return cls(plan if isinstance(plan, Plan) else Plan.load(plan))

    def ttl(
        self,
        key: str | bytes | int,
        now: float | None = None,
        *,
        size: float | None = None,
        op: str = "get",
        group: str | None = None,
        user: str | None = None,
    ) -> float:
        """Count a request, hit or miss, and give the seconds to keep `key` from now. 0 means do not keep it.

        `now` is in seconds and defaults to the present; a time that goes back counts as the latest one seen.
        For a plan from a log without times, both are in requests. `op` is get, write, set or delete.
        """
        with self._lock:
            text, now, code = self._request(key, now, op, size, group, user)
            if self._by_item:
                return 0.0 if code == DELETE else self._by_item.lifetime(text, user)
            return max(
                self._timers.lifetime(text, now, code, *self._classes.of(text, now, size, code, group)), 0.0
            )

    def evictions(
        self,
        key: str | bytes | int,
        now: float | None = None,
        *,
        size: float | None = None,
        op: str = "get",
        group: str | None = None,
    ) -> list[str]:
        """Count a request, and give the keys to drop, as text, to stay within the plan's capacity.

        This is `fitted-ttl-capped`. `key` is among them when it should not be kept. A stored copy keeps its
        size until it is dropped or set again.
        """
        if not self._evictions:
            raise InputError(
                "This plan has no hard limit. Use `ttl`, or a plan with a capacity from `evaluate`."
            )
        with self._lock:
            text, now, code = self._request(key, now, op, size, group, None)
            kind, charge = self._classes.of(text, now, size, code, group)
            return self._evictions.evictions(text, now, code, kind, charge, self._classes.requests)

    def _request(
        self, key: object, now: float | None, op: str, size: float | None, group: str | None, user: str | None
    ) -> tuple[str, float, int]:
        """Check a request, and give its key as text, its time and its operation's number."""
        if op not in OPERATIONS:
            raise unknown_name("op", op, OPERATIONS)
        if now is not None and not abs(now) < _LATEST:
            raise InputError(f"now is {now}. Give a time in seconds, such as time.time().")
        if size is not None and not 0 <= size < math.inf:
            raise InputError(f"size is {size}. Give a number of bytes, zero or more.")
        if self._unwarned:
            self._warn_of_missing(size=size, group=group, user=user)
        if now is None:
            now = time.time() if self._timed else self._requests
        self._clock, self._requests = max(self._clock, float(now)), self._requests + 1
        text = key.decode(errors="backslashreplace") if isinstance(key, bytes) else str(key)
        return text, self._clock, OPERATIONS.index(op)

    def _warn_of_missing(self, **given: object) -> None:
        for name in [name for name in self._unwarned if given[name] is None]:
            self._unwarned.remove(name)
            log.warning("This plan uses each request's %s. Pass %s= for its best advice.", name, name)


class _ItemTimers:
    """A fixed timer for each key, or for each user and key, and one for the rest."""

    def __init__(self, plan: Plan) -> None:
        table = plan.table
        if not {"key", "ttl"} <= set(table.columns) or not table["ttl"].dtype.is_numeric():
            raise damaged(plan.path or "The plan", "plan", "it has no keys with timers")
        timers = table["ttl"].cast(pl.Float64).to_numpy()
        if not (timers >= 0).all():
            raise damaged(plan.path or "The plan", "plan", "a ttl is missing or negative")
        personal = plan.settings.get("per_user") and "user" in table.columns
        self.needs: tuple[str, ...] = ("user",) if personal else ()
        names = zip(table["key"], table["user"], strict=True) if personal else table["key"]
        self._timers = dict(zip(list(names)[::-1], timers[::-1].tolist(), strict=True))  # the first row wins
        unseen = timers[table["key"].is_null().to_numpy()]
        self._unseen = float(unseen[0] if len(unseen) else plan.settings.get("min_ttl") or 0)

    def lifetime(self, key: str, user: str | None) -> float:
        return self._timers.get((key, str(user)) if self.needs else key, self._unseen)
