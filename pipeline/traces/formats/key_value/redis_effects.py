"""Redis's commands carried out on a server with no limit on memory, which keeps lengths and deadlines."""

from typing import Any

import numpy as np

from pipeline.base.compiled import kernel
from pipeline.traces import chunk
from pipeline.traces.formats.key_value import vocabulary as words
from pipeline.traces.formats.key_value.redis_commands import Condition, Verb
from pipeline.traces.formats.key_value.redis_values import NX, XX, edit

GT, LT, KEEPTTL = int(Condition.GT), int(Condition.LT), int(Condition.KEEPTTL)
# A capture starts on a server that holds keys already, so one that has only been read may be there.
UNSEEN, ABSENT, ONLY_READ, PRESENT = range(4)
# A key that sat idle for so many rows, and is then read and SET NX, was evicted and is being refilled.
_LONG_IDLE = 1000
_SHRINKING = (Verb.REMOVE, Verb.POP, Verb.KEEP_RANGE, Verb.DROP_RANGE)

_VALUE = [("bytes", "i8"), ("elements", "i8"), ("encoding", "u1")]
# `name` and `life` tell a collection's elements from those of another, and from those it once had.
KEY = np.dtype(
    [
        *_VALUE,
        *[("state", "u1"), ("listed", "?"), ("may_be_evicted", "?"), ("db", "i4"), ("key_size", "i8")],
        *[("deadline", "f8"), ("last_row", "i8"), ("name", "i8"), ("life", "i8")],
    ],
    align=True,
)
EFFECT = np.dtype([*_VALUE, ("op", "u1"), ("command", "u1"), ("item", "u4"), ("row", "u4"), ("ttl", "f8")])
# `flushed` has a bit for each database that has been emptied.
TOTALS = np.dtype([(name, "i8") for name in ("rows", "effects", "listed", "taken", "row", "flushed")])


@kernel
def carry_out(orders: Any, keys: Any, listed: Any, elements: Any, totals: Any, effects: Any) -> None:
    """Write the `effects` of the `orders`. `listed` has the keys that some cache may hold, for a flush."""
    totals.effects = 0
    for row in range(len(orders)):
        order, totals.row = orders[row], row
        totals.rows += 1
        if order.verb == Verb.FLUSH:
            _flush(order, keys, listed, totals, effects)
            continue
        key = keys[order.item]
        key.key_size = order.key_size
        if order.time > key.deadline or (key.state == UNSEEN and totals.flushed >> key.db % 64 & 1):
            _forget(key)
        if not key.listed:
            key.listed, listed[totals.listed] = True, order.item
            totals.listed += 1

        if order.verb == Verb.TAKE:
            totals.taken = order.item
        elif order.verb == Verb.PLACE:
            _rename(order, keys, totals, effects)
        else:
            command, op = _apply(order, key, elements, totals)
            if not order.more:
                _emit(order, order.item, key, command, op, totals, effects)
            if command == words.INSPECT and key.state < ONLY_READ:
                _emit(order, order.item, key, words.NONE, chunk.DELETE, totals, effects)
        key.may_be_evicted = order.verb == Verb.READ and totals.rows - key.last_row > _LONG_IDLE
        key.last_row = totals.rows


@kernel
def _apply(order: Any, key: Any, elements: Any, totals: Any) -> tuple[int, int]:
    """The command and the op of the row that results.

    An ideal cache has no conditional write, so one that finds no key is a delete, which changes nothing.
    """
    verb, is_there = order.verb, key.state >= ONLY_READ
    if verb == Verb.READ:
        key.state = ONLY_READ if key.state == UNSEEN else key.state
        return words.GET, chunk.GET
    if verb == Verb.INSPECT:
        return words.INSPECT, chunk.GET
    if verb == Verb.EXPIRE and not is_there:
        return words.DELETE if order.number <= 0 else words.EXPIRE, chunk.DELETE
    if verb == Verb.DELETE:
        return _forget(key), chunk.DELETE
    if verb == Verb.EXPIRE:
        command = _expire(order, key)
    elif not is_there and (order.conditions & XX or verb in _SHRINKING):
        return words.DELETE if key.state == ABSENT else words.NONE, chunk.DELETE
    elif verb == Verb.STORE:
        command = _store(order, key, totals)
    else:
        command = _edit(order, key, elements, totals)
    return command, chunk.DELETE if command == words.DELETE else chunk.SET


@kernel
def _expire(order: Any, key: Any) -> int:
    deadline = np.inf if np.isnan(order.number) else order.time + order.number
    refused = (XX if key.deadline == np.inf else NX) | (GT if deadline <= key.deadline else 0)
    if order.conditions & (refused | (LT if deadline >= key.deadline else 0)):
        return words.UPDATE
    key.deadline = deadline
    return _forget(key) if order.number <= 0 else words.EXPIRE


@kernel
def _store(order: Any, key: Any, totals: Any) -> int:
    if order.conditions & NX and key.state == PRESENT and not key.may_be_evicted:
        return words.CHANGE
    if order.number <= 0:
        return _forget(key)
    key.state, key.life = PRESENT, totals.rows
    key.bytes, key.elements, key.encoding = order.bytes, 0, order.encoding
    if order.conditions & KEEPTTL:
        return words.UPDATE if order.conditions & XX else words.CHANGE
    key.deadline = np.inf if np.isnan(order.number) else order.time + order.number
    return words.REPLACE if order.conditions & XX else words.SET


@kernel
def _edit(order: Any, key: Any, elements: Any, totals: Any) -> int:
    if order.verb in _SHRINKING:
        had = key.elements if key.state == PRESENT else 0
        if had:
            edit(key, order, elements)
        return _forget(key) if had and not key.elements else words.UPDATE
    if key.state != PRESENT:
        key.state, key.life, key.bytes, key.elements = PRESENT, totals.rows, 0, 0
    edit(key, order, elements)
    return words.UPDATE if order.conditions & XX else words.CHANGE


@kernel
def _rename(order: Any, keys: Any, totals: Any, effects: Any) -> None:
    source, key = keys[totals.taken], keys[order.item]
    if (
        source.state < ONLY_READ
        or totals.taken == order.item
        or (order.conditions & NX and key.state == PRESENT)
    ):
        return
    key.state, key.deadline, key.life = source.state, source.deadline, source.life
    key.bytes, key.elements, key.encoding = source.bytes, source.elements, source.encoding
    key.name, source.name = source.name, key.name
    _emit(order, totals.taken, source, _forget(source), chunk.DELETE, totals, effects)
    _emit(order, order.item, key, words.SET, chunk.SET, totals, effects)


@kernel
def _flush(order: Any, keys: Any, listed: Any, totals: Any, effects: Any) -> None:
    """The order's number is the database, or NaN for all of them."""
    totals.flushed |= -1 if np.isnan(order.number) else 1 << int(order.number % 64)
    kept = 0
    for item in listed[: totals.listed]:
        key = keys[item]
        if np.isnan(order.number) or key.db == order.number:
            _forget(key)
            key.listed = False
            _emit(order, item, key, words.FLUSH, chunk.DELETE, totals, effects)
        else:
            listed[kept] = item
            kept += 1
    totals.listed = kept


@kernel
def _forget(key: Any) -> int:
    """Its length stays, as the best guess at what a refill would store."""
    key.state, key.deadline = ABSENT, np.inf
    return words.DELETE


@kernel
def _emit(order: Any, item: int, key: Any, command: int, op: int, totals: Any, effects: Any) -> None:
    effect = effects[totals.effects]
    totals.effects += 1
    effect.row, effect.item, effect.command, effect.op = totals.row, item, command, op
    effect.bytes, effect.elements, effect.encoding = key.bytes, key.elements, key.encoding
    if command == words.EXPIRE or (command in (words.SET, words.REPLACE) and order.verb == Verb.STORE):
        effect.ttl = order.number  # as it was written, without the rounding of a deadline
    elif op == chunk.SET and key.deadline < np.inf:
        effect.ttl = round(key.deadline - order.time, 6)
    else:
        effect.ttl = np.nan
