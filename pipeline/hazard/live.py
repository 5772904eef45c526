"""A fitted plan run one request at a time, by key, in plain Python."""

from __future__ import annotations

from array import array
from collections import OrderedDict

from pipeline.hazard import history, lifetimes
from pipeline.hazard.account import TICKS, advance
from pipeline.hazard.classes import Tree, classify
from pipeline.hazard.lifetimes import NO_TIMER
from pipeline.hazard.steering import steer
from pipeline.hazard.stored import (
    PRICED,
    read_classifier,
    read_lifetime_choices,
    read_steering,
)
from pipeline.plans.plan import Plan
from pipeline.traces.chunk import DELETE, SET
from pipeline.traces.groups import group_of

_NEW_RECORD, _NEW_COPY = array("d", [0] * history.RECORD), array("d", [0] * lifetimes.COPY)


class LiveClasses:
    """Holds a record for each key among the last `window` requests."""

    def __init__(self, plan: Plan) -> None:
        self.classifier = classifier = read_classifier(plan)
        self.tree = Tree._make(column.tolist() for column in classifier.tree)
        self.in_bytes = plan.unit == "bytes" and plan.policy != PRICED
        self.stream, self.features = [0.0] * history.STREAM, [0.0] * len(history.FEATURES)
        self.records: OrderedDict[str, array[float]] = OrderedDict()

    @property
    def needs(self) -> tuple[str, ...]:
        needed = {*self.classifier.inputs, *(["size"] if self.in_bytes else [])}
        if all(group_of(f"{name}x") == name for name in self.classifier.groups):
            needed.discard("group")  # they are the starts of keys, not a column of the log
        return tuple(sorted(needed))

    @property
    def requests(self) -> float:
        """How many are remembered for the key of the latest one, with that one."""
        return self.features[history.REQUESTS] + 1.0

    def of(self, key: str, now: float, size: float | None, op: int, group: str | None) -> tuple[int, float]:
        """Count a request, and give its class and the memory that it would take."""
        classifier, features, records = self.classifier, self.features, self.records
        size = classifier.usual_size if size is None else float(size)
        record = records.pop(key, None) or _NEW_RECORD[:]
        records[key] = record
        history.observe(record, 0, self.stream, classifier.window, now, features)
        if not history.is_remembered(next(iter(records.values())), 0, self.stream, classifier.window):
            records.popitem(last=False)
        features[history.SIZE], features[history.OPERATION] = size, op
        if classifier.groups:
            name = group_of(key) if group is None else group
            features[history.GROUP] = classifier.groups.get(name, classifier.other_group)
        return classify(self.tree, features), size if self.in_bytes else 1.0


class LiveTimers:
    """Holds a record for each running timer."""

    def __init__(self, plan: Plan) -> None:
        choices = read_lifetime_choices(plan)
        self.choices = choices._replace(lifetimes=choices.lifetimes.tolist(), table=choices.table.tolist())
        self.priced = plan.policy == PRICED
        if not self.priced:
            self.steering, self.account = read_steering(plan, plan.capacity, choices.lifetimes[-1])
        self.level = 0
        self.copies: OrderedDict[str, array[float]] = OrderedDict()

    def lifetime(self, key: str, now: float, op: int, kind: int, size: float) -> float:
        copy = self.copies.pop(key, None) or _NEW_COPY[:]
        lifetime = (
            self._priced(copy, now, op, kind) if self.priced else self._budgeted(copy, now, op, kind, size)
        )
        if lifetime != NO_TIMER:
            self.copies[key] = copy
        self._sweep(now)
        return lifetime

    def _budgeted(self, copy: array[float], now: float, op: int, kind: int, size: float) -> float:
        advance(self.account, now)
        self.level = steer(self.steering, self.account, self.level)
        if op == DELETE:
            lifetimes.release(self.account, copy, 0)
            return NO_TIMER
        price = float(self.steering.prices[self.level])
        return lifetimes.budgeted_lifetime(
            self.choices, self.account, copy, 0, kind, price, now, size, op == SET
        )

    def _priced(self, copy: array[float], now: float, op: int, kind: int) -> float:
        if op == DELETE:
            return NO_TIMER
        return lifetimes.priced_lifetime(self.choices, copy, 0, kind, now, op == SET)

    def _sweep(self, now: float) -> None:
        """Look at two copies, so that no request waits for a full sweep."""
        # A seat is held for up to a tick after its timer ends.
        settled = now - 2 * self.choices.lifetimes[-1] / TICKS - abs(now) * 1e-14
        for _ in range(min(len(self.copies), 2)):
            key, copy = self.copies.popitem(last=False)
            if copy[lifetimes.EXPIRY] >= settled:
                self.copies[key] = copy
