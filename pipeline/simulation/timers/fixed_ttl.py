"""One lifetime for every item, with no limit on memory."""

import numpy as np

from pipeline.base.arrays import Floats
from pipeline.simulation.policy import Policy, Setup
from pipeline.simulation.timers.timer_table import TimerCache
from pipeline.traces.chunk import Chunk


class FixedTtl(TimerCache):
    def __init__(self, setup: Setup) -> None:
        given = setup.parameters
        self.seconds = given.duration("seconds")
        boundary = given.choice("boundary", ("hit", "miss"), "hit")
        super().__init__(setup.trace.items, given.flag("reset", True), boundary == "hit")

    def lifetimes(self, chunk: Chunk) -> Floats:
        return np.full(len(chunk.item), self.seconds)


POLICY = Policy(
    FixedTtl,
    parameters={
        "seconds": "the lifetime, such as 300 or 5m",
        "reset": "whether a hit restarts the timer (true)",
        "boundary": "hit or miss: a request at exactly the lifetime (hit)",
    },
    needs_capacity=False,
    splits_by_item=True,
)
