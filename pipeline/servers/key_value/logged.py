"""A trace's rows as steps, just as the log has them."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.base.arrow_values import numpy_values
from pipeline.base.compiled import kernel
from pipeline.base.parquet import damaged
from pipeline.servers.key_value.steps import STEP, UNRECORDED
from pipeline.traces.chunk import DELETE, SET, Chunk
from pipeline.traces.formats.key_value import vocabulary as words
from pipeline.traces.store import Trace

COLUMNS = ("op", "size", "ttl", "user")
_USUAL_KEY_SIZE = 20  # for a log that gives only the sizes of values
_DETAILS = ("command", "encoding", "key_size", "elements", "hit")
_WORDS = {"command": words.COMMANDS, "encoding": words.ENCODINGS}
_SLICE_ROWS = 2**15
_ABSENT = np.zeros(0, np.int32)


class StepReader:
    """Joins a trace's details to its chunks, which must come in order and lie within its row groups.

    It reads the words as Parquet stores them, by number. Spelling them out would take longer than the twin.
    """

    def __init__(self, trace: Trace) -> None:
        self.path, self.names = trace.path, [name for name in _DETAILS if name in trace.details]
        self.file = pq.ParquetFile(
            trace.path, read_dictionary=[name for name in _WORDS if name in self.names]
        )
        self.group, self.rows, self.done = -1, 0, 0
        self.details: dict[str, np.ndarray] = {}

    def steps(self, chunk: Chunk) -> np.ndarray:
        """A TTL that the log does not give is NaN."""
        while self.names and self.done == self.rows:
            self._read_group()
        start, self.done = self.done, self.done + len(chunk.item)
        steps = np.empty(len(chunk.item), STEP)
        _fill(steps, chunk, *(self.details.get(name, _ABSENT)[start : self.done] for name in _DETAILS))
        return steps

    def _read_group(self) -> None:
        self.group += 1
        try:
            table = self.file.read_row_group(self.group, self.names, use_threads=False)
            self.details = {name: _numbers(name, table[name].combine_chunks()) for name in self.names}
        except (OSError, pa.ArrowException) as error:
            raise damaged(self.path, "trace", error) from error
        self.rows, self.done = table.num_rows, 0


def logged_slices(trace: Trace, stop: int | None = None) -> Iterator[np.ndarray]:
    reader = StepReader(trace)
    for chunk in trace.chunks(COLUMNS, stop=stop):
        for start in range(0, len(chunk.item), _SLICE_ROWS):
            yield reader.steps(chunk.rows(start, start + _SLICE_ROWS))


def _numbers(name: str, column: pa.Array) -> np.ndarray:
    """-1 stands for a null, and for a word that we do not know."""
    if name not in _WORDS:
        return _filled(column.cast(pa.int8()) if name == "hit" else column)
    known = _WORDS[name]
    codes = [known.index(word) if word in known else -1 for word in column.dictionary.to_pylist()]
    return np.array([*codes, -1], np.int32).take(_filled(column.indices))


def _filled(column: pa.Array) -> np.ndarray:
    return np.fmax(numpy_values(column), -1, dtype=float if column.null_count else np.int64).astype(np.int32)


@kernel
def _fill(
    steps: np.ndarray,
    chunk: Chunk,
    commands: np.ndarray,
    encodings: np.ndarray,
    key_sizes: np.ndarray,
    elements: np.ndarray,
    hits: np.ndarray,
) -> None:
    for index in range(len(steps)):
        row, op = steps[index], chunk.op[index] if len(chunk.op) else 0
        row["time"], row["item"] = chunk.time[index], chunk.item[index]
        row["ttl"] = chunk.ttl[index] if len(chunk.ttl) else np.nan
        row["user"], row["misses"] = chunk.user[index] if len(chunk.user) else 0, 0
        row["action"] = words.SET if op == SET else words.DELETE if op == DELETE else words.GET
        if len(commands) and commands[index] >= 0:
            row["action"] = commands[index]
        row["encoding"] = max(encodings[index], words.STRING) if len(encodings) else words.STRING
        row["elements"] = max(elements[index], 0) if len(elements) else 0
        row["recorded"] = hits[index] if len(hits) else UNRECORDED
        row["key_size"], row["value_size"] = _USUAL_KEY_SIZE, chunk.size[index]
        if len(key_sizes) and key_sizes[index] >= 0:
            row["key_size"], row["value_size"] = (
                key_sizes[index],
                max(chunk.size[index] - key_sizes[index], 0),
            )
