"""libCacheSim as a peer, always through its native loop.

As a script it is the peer's whole process: `peer.py FILE POLICY[,POLICY] ITEMS[,ITEMS] PROCESSES`.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from typing import Any

import libcachesim

CLASSES = {
    "lru": "LRU",
    "fifo": "FIFO",
    "lfu": "LFU",
    "sieve": "Sieve",
    "s3-fifo": "S3FIFO",
    "arc": "ARC",
    "clock": "Clock",
    "random": "Random",
    "slru": "SLRU",
    "2q": "TwoQ",
    "lirs": "LIRS",
    "w-tinylfu": "WTinyLFU",
    "lru-k": "LRUK",
    "lfu-aging": "LFUDA",
    "gdsf": "GDSF",
    "hyperbolic": "Hyperbolic",
    "lhd": "LHD",
    "belady": "Belady",
    "belady-size": "BeladySize",
}


def open_reader(path: object, in_bytes: bool) -> Any:
    settings = libcachesim.ReaderInitParam(ignore_obj_size=not in_bytes)
    return libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE, settings)


def new_cache(policy: str, capacity: int, residents: int) -> Any:
    """With a hash table sized for the items that it will hold, which is faster than the default of 2^24."""
    return getattr(libcachesim, CLASSES[policy])(capacity, hashpower=max(residents.bit_length() + 2, 16))


def _replay(path: str, run: tuple[str, int]) -> float:
    policy, capacity = run
    return new_cache(policy, capacity, capacity).process_trace(open_reader(path, in_bytes=False))[0]


def main(path: str, policies: str, capacities: str, processes: str) -> None:
    runs = list(product(policies.split(","), map(int, capacities.split(","))))
    if processes == "1":
        print([_replay(path, run) for run in runs])
        return
    with ProcessPoolExecutor(int(processes)) as pool:
        print(list(pool.map(partial(_replay, path), runs)))


if __name__ == "__main__":
    main(*sys.argv[1:])
