"""Print a made-up MONITOR capture of ten minutes: a shop that caches items and searches, and logs events."""

import random

START, SECONDS, RATE = 1_767_261_600, 600, 60
# Each kind's share of the requests, number of keys, value size and TTL.
KINDS = {
    "item:": (0.7, 8000, 400, 300),
    "search:": (0.25, 10**6, 900, 300),
    "event:": (0.05, 10**9, 200, 120),
}

draw, deadlines = random.Random(0), {}
for tick in range(SECONDS * RATE):
    now = START + tick / RATE
    [prefix] = draw.choices(list(KINDS), [share for share, *_ in KINDS.values()])
    _, keys, size, ttl = KINDS[prefix]
    key = f"{prefix}{int(keys * draw.random() ** 4)}"
    if prefix != "event:":
        print(f'{now:.6f} [0 127.0.0.1:5000] "GET" "{key}"')
    if now > deadlines.get(key, 0):
        print(f'{now + 0.002:.6f} [0 127.0.0.1:5000] "SET" "{key}" "{"x" * size}" "EX" "{ttl}"')
        deadlines[key] = now + ttl
