"""The plain steps of a plan, made callable from kernels, and the features of a whole chunk."""

import inspect

import numpy as np
from numba.extending import register_jitable

from pipeline.base.arrays import Floats
from pipeline.base.compiled import kernel
from pipeline.hazard import account, classes, eviction, following, history, lifetimes, steering
from pipeline.hazard.history import FEATURES, GROUP, OPERATION, RECORD, SIZE, STREAM, observe
from pipeline.traces.chunk import Chunk

for _module in (history, classes, account, steering, lifetimes, eviction, following):
    for _, _step in inspect.getmembers(_module, inspect.isfunction):
        if _step.__module__ == _module.__name__:
            # The steps allocate nothing, so they can do without reference counts.
            register_jitable(_nrt=False, forceinline=True, error_model="numpy")(_step)


class Histories:
    """The past of every item of a trace."""

    def __init__(self, items: int, window: float) -> None:
        self.records, self.stream, self.window = np.zeros(items * RECORD), np.zeros(STREAM), float(window)

    def features(self, chunk: Chunk) -> Floats:
        """A row for each request. The group is its id, and a column that the chunk lacks is zero."""
        features = np.zeros((len(chunk.item), len(FEATURES)))
        _observe_all(self.records, self.stream, self.window, chunk, features)
        for place, column in ((SIZE, chunk.size), (OPERATION, chunk.op), (GROUP, chunk.group)):
            if len(column):
                features[:, place] = column
        return features


@kernel
def _observe_all(records: Floats, stream: Floats, window: float, chunk: Chunk, features: Floats) -> None:
    time, item = chunk.time, chunk.item
    for i in range(len(item)):  # only to bring the records into the processor's cache, many at a time
        at = np.int64(item[i]) * RECORD
        features[i, 0] = records[at] + records[at + RECORD - 1]
    for i in range(len(item)):
        observe(records, np.int64(item[i]) * RECORD, stream, window, time[i], features[i])
