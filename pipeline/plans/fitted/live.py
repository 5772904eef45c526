"""A fitted plan run one request at a time, by key, in plain Python."""

from array import array
from collections import OrderedDict

from pipeline.plans.fitted.classes import Tree, classify
from pipeline.plans.fitted.history import (
    FEATURES,
    GROUP,
    OPERATION,
    RECORD,
    SIZE,
    STREAM,
    is_remembered,
    observe,
)
from pipeline.plans.fitted.ledger import TICKS, advance
from pipeline.plans.fitted.lifetimes import (
    COPY,
    EXPIRY,
    NO_TIMER,
    Ladder,
    budgeted_lifetime,
    priced_lifetime,
    release,
)
from pipeline.plans.fitted.program import PRICED, read_classifier, read_ladder, read_steering
from pipeline.plans.fitted.steering import steer
from pipeline.plans.plan import Plan
from pipeline.traces.chunk import DELETE, SET
from pipeline.traces.groups import group_of

_NEW_RECORD, _NEW_COPY = array("d", [0] * RECORD), array("d", [0] * COPY)


class LiveTimers:
    """Holds a record for each key among the last `window` requests, and one for each running timer."""

    def __init__(self, plan: Plan) -> None:
        self.classifier = classifier = read_classifier(plan)
        self.tree = Tree._make(column.tolist() for column in classifier.tree)
        ladder = read_ladder(plan)
        self.ladder = Ladder(ladder.lifetimes.tolist(), ladder.table.tolist(), ladder.max_age)
        self.in_bytes, self.priced = plan.unit == "bytes", plan.policy == PRICED
        if not self.priced:
            self.steering, self.ledger = read_steering(plan, plan.capacity)
        self.level = 0
        self.stream, self.features = [0.0] * STREAM, [0.0] * len(FEATURES)
        self.records: OrderedDict[str, array[float]] = OrderedDict()
        self.copies: OrderedDict[str, array[float]] = OrderedDict()

    @property
    def needs(self) -> tuple[str, ...]:
        needed = {*self.classifier.inputs, *(["size"] if self.in_bytes and not self.priced else [])}
        if all(group_of(f"{name}x") == name for name in self.classifier.groups):
            needed.discard("group")  # they are the starts of keys, not a column of the log
        return tuple(sorted(needed))

    def lifetime(self, key: str, now: float, size: float | None, op: int, group: str | None) -> float:
        size = self.classifier.usual_size if size is None else float(size)
        kind = self._classify(key, now, size, op, group)
        copy = self.copies.pop(key, None) or _NEW_COPY[:]
        if self.priced:
            lifetime = self._priced(copy, kind, now, op)
        else:
            lifetime = self._budgeted(copy, kind, now, size if self.in_bytes else 1.0, op)
        if lifetime != NO_TIMER:
            self.copies[key] = copy
        self._sweep_copies(now)
        return lifetime

    def _classify(self, key: str, now: float, size: float, op: int, group: str | None) -> int:
        classifier, features, records = self.classifier, self.features, self.records
        record = records.pop(key, None) or _NEW_RECORD[:]
        records[key] = record
        observe(record, 0, self.stream, classifier.window, now, features)
        if not is_remembered(next(iter(records.values())), 0, self.stream, classifier.window):
            records.popitem(last=False)
        features[SIZE], features[OPERATION] = size, op
        if classifier.groups:
            name = group_of(key) if group is None else group
            features[GROUP] = classifier.groups.get(name, classifier.other_group)
        return classify(self.tree, features)

    def _budgeted(self, copy: "array[float]", kind: int, now: float, size: float, op: int) -> float:
        advance(self.ledger, now)
        self.level = steer(self.steering, self.ledger, self.level)
        if op == DELETE:
            release(self.ledger, copy, 0)
            return NO_TIMER
        price = float(self.steering.prices[self.level])
        return budgeted_lifetime(self.ladder, self.ledger, copy, 0, kind, price, now, size, op == SET)

    def _priced(self, copy: "array[float]", kind: int, now: float, op: int) -> float:
        return NO_TIMER if op == DELETE else priced_lifetime(self.ladder, copy, 0, kind, now, op == SET)

    def _sweep_copies(self, now: float) -> None:
        """Look at two copies, so that no request waits for a full sweep."""
        # A seat is held for up to a tick after its timer ends.
        settled = now - 2 * self.ladder.lifetimes[-1] / TICKS - abs(now) * 1e-14
        for _ in range(min(len(self.copies), 2)):
            key, copy = self.copies.popitem(last=False)
            if copy[EXPIRY] >= settled:
                self.copies[key] = copy
