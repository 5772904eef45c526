"""How a Redis value's length, count of elements and encoding change. The limits are Redis 7.0's defaults."""

from typing import Any

import numpy as np

from pipeline.base.compiled import kernel
from pipeline.traces.formats.key_value.redis_commands import Condition, Verb
from pipeline.traces.formats.key_value.vocabulary import HASHSET, INTSET, LISTPACK, SKIPLIST

NX, XX = int(Condition.NX), int(Condition.XX)
_PACKED_FIELDS, _PACKED_SCORES, _PACKED_INTEGERS = 512, 128, 512
_LONGEST_PACKED = 64 + 8  # a value and a usual field name, which are measured together
_LONGEST_STRING = 2**29
_MIX = np.uint64(0x9E3779B97F4A7C15)


@kernel
def edit(key: Any, order: Any, elements: Any) -> None:
    """Apply a verb that changes a value in place. `elements` has the (life, bytes) of each named element."""
    verb, count = order.verb, key.elements
    if verb == Verb.ALTER:
        if key.bytes == 0:
            key.bytes, key.encoding = 1, order.encoding
    elif verb == Verb.APPEND:
        key.bytes, key.encoding = key.bytes + order.bytes, order.encoding
    elif verb == Verb.EXTEND:
        offset = int(order.number) if 0 <= order.number < _LONGEST_STRING else 0
        key.bytes, key.encoding = max(key.bytes, offset + order.bytes), order.encoding
    elif verb == Verb.PUSH:
        key.bytes, key.elements, key.encoding = key.bytes + order.bytes, count + 1, order.encoding
    elif verb == Verb.POP:
        _keep(key, count - (int(min(order.number, count)) if order.number >= 0 else 1))
    elif verb == Verb.KEEP_RANGE:
        _keep(key, _in_range(count, order))
    elif verb == Verb.DROP_RANGE:
        _keep(key, count - _in_range(count, order))
    else:
        _edit_named(key, order, elements)


@kernel
def _in_range(count: int, order: Any) -> int:
    """Both ends count, and a negative one counts from the last element."""
    if np.isnan(order.number):
        return count
    start = max(order.number + count if order.number < 0 else order.number, 0.0)
    stop = min(order.stop + count if order.stop < 0 else order.stop, count - 1)
    return int(max(stop - start + 1, 0.0))


@kernel
def _keep(key: Any, count: int) -> None:
    """A log does not say which elements go, so each is taken to be of the mean length."""
    count = max(count, 0)
    key.bytes, key.elements = round(key.bytes * count / max(key.elements, 1)), count


@kernel
def _edit_named(key: Any, order: Any, elements: Any) -> None:
    name = order.element ^ (np.uint64(key.name) * _MIX)
    life, length = elements[name] if name in elements else (-1, 0)  # noqa: SIM401 (numba types `get` as optional)
    is_there = life == key.life
    if order.conditions & (NX if is_there else XX):
        return
    if is_there:
        key.bytes, key.elements = max(key.bytes - length, 0), max(key.elements - 1, 0)
        del elements[name]
    if order.verb == Verb.ADD:
        is_new = key.elements == 0 and not is_there
        elements[name] = (key.life, order.bytes)
        key.bytes, key.elements = key.bytes + order.bytes, key.elements + 1
        key.encoding = _encoding(key, order, is_new or key.encoding in (LISTPACK, INTSET))


@kernel
def _encoding(key: Any, order: Any, was_packed: bool) -> int:
    """A collection that has outgrown its packed form never goes back."""
    if order.encoding in (INTSET, HASHSET):
        fits = order.encoding == INTSET and key.elements <= _PACKED_INTEGERS
        return INTSET if was_packed and fits else HASHSET
    most = _PACKED_SCORES if order.encoding == SKIPLIST else _PACKED_FIELDS
    return (
        LISTPACK if was_packed and key.elements <= most and order.bytes <= _LONGEST_PACKED else order.encoding
    )
