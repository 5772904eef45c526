"""What is known at a request: the item's own past, and that of the requests just before it."""

from typing import Any

from pipeline.base.arrays import Index

FEATURES = (
    "requests",
    "gap",
    "gap in requests",
    "earlier gap in requests",
    "usual gap in requests",
    "popularity",
    "popularity lately",
    "popularity recently",
    "popularity just now",
    "visits",
    "new items in a row",
    "repeats in a row",
    "last repeat's requests",
    "last repeat's gap",
    "new share just now",
    "new share lately",
    "pace just now",
    "pace lately",
    "size",
    "operation",
    "group",
)
REQUESTS = 0
SIZE, OPERATION, GROUP = range(len(FEATURES) - 3, len(FEATURES))
NEVER = 1e30  # the gap before an item's first request

# An item's record. Zeros mean that it has not been seen.
_ROW, _TIME, _GAP, _USUAL, _COUNT, _VISITS, _DECAYED = range(7)
_SCALES = (1.0, 8.0, 64.0, 512.0)  # how much faster than the window each popularity count fades
RECORD = _DECAYED + len(_SCALES)

_ROWS, _CLOCK, _NEW_RUN, _OLD_RUN, _OLD_COUNT, _OLD_GAP, _NEW_FAST, _NEW_SLOW, _PACE_FAST, _PACE_SLOW = range(
    10
)
STREAM = 10


def fading(age: float) -> float:
    """Close to exp(-age), without the library call that compilers may round differently."""
    return 1.0 / (1.0 + age * (1.0 + age * (0.5 + age * 0.25)))


def is_remembered(records: Any, at: Index, stream: Any, window: float) -> bool:
    """Whether the item was among the last `window` requests. Forgetting the rest bounds the memory."""
    return records[at + _ROW] > 0.0 and stream[_ROWS] - records[at + _ROW] < window


def observe(records: Any, at: Index, stream: Any, window: float, now: float, features: Any) -> None:
    """Count a request for the item whose record starts at `at`, and describe it in `features`."""
    row = stream[_ROWS] + 1.0
    apart = row - records[at + _ROW]
    known = is_remembered(records, at, stream, window)
    if not known:
        for field in range(RECORD):
            records[at + field] = 0.0
        records[at + _GAP] = records[at + _USUAL] = apart = NEVER
    features[0] = records[at + _COUNT]
    features[1] = now - records[at + _TIME] if known else NEVER
    features[2] = apart
    features[3] = records[at + _GAP]
    usual = records[at + _USUAL]
    features[4] = records[at + _USUAL] = apart if usual == NEVER else usual + 0.25 * (apart - usual)
    for scale in range(len(_SCALES)):
        speed = 2.0 * _SCALES[scale] / window
        decayed = records[at + _DECAYED + scale] * fading(apart * speed) if known else 0.0
        features[5 + scale] = decayed / (1.0 - 0.9 * fading(row * speed))
        records[at + _DECAYED + scale] = decayed + 1.0
    visits = records[at + _VISITS] * fading(apart * 2.0 / window) if known else 0.0
    features[9] = visits / (1.0 - 0.9 * fading(row * 2.0 / window))
    records[at + _VISITS] = visits + 1.0 - fading(apart * 512.0 / window) if known else 1.0
    records[at + _ROW], records[at + _TIME], records[at + _GAP] = row, now, apart
    records[at + _COUNT] += 1.0
    observe_stream(stream, known, now, features)


def observe_stream(stream: Any, known: bool, now: float, features: Any) -> None:
    pause = now - stream[_CLOCK] if stream[_ROWS] else 0.0
    stream[_ROWS] += 1.0
    stream[_CLOCK] = now
    features[12], features[13] = stream[_OLD_COUNT], stream[_OLD_GAP]
    if known:
        stream[_OLD_RUN] = 1.0 if stream[_NEW_RUN] else stream[_OLD_RUN] + 1.0
        stream[_NEW_RUN], stream[_OLD_COUNT], stream[_OLD_GAP] = 0.0, features[0], features[2]
    else:
        stream[_NEW_RUN] += 1.0
    new = 0.0 if known else 1.0
    stream[_NEW_FAST] += (new - stream[_NEW_FAST]) / 8.0
    stream[_NEW_SLOW] += (new - stream[_NEW_SLOW]) / 128.0
    stream[_PACE_FAST] += (pause - stream[_PACE_FAST]) / 8.0
    stream[_PACE_SLOW] += (pause - stream[_PACE_SLOW]) / 128.0
    features[10], features[11] = stream[_NEW_RUN], stream[_OLD_RUN]
    features[14], features[15] = stream[_NEW_FAST], stream[_NEW_SLOW]
    features[16], features[17] = stream[_PACE_FAST], stream[_PACE_SLOW]
