"""Prepared requests, kept for replay after replay. Reading them back costs far less than preparing them."""

import weakref
from collections.abc import Iterable, Iterator
from tempfile import SpooledTemporaryFile

import numpy as np

from pipeline.servers.http.requests import Requests

MAX_BYTES_IN_MEMORY = 64_000_000  # more go to a temporary file, so that memory does not follow the requests


class KeptRequests:
    def __init__(self, batches: Iterable[Requests]) -> None:
        self._file = SpooledTemporaryFile(MAX_BYTES_IN_MEMORY)  # noqa: SIM115 (it lives as long as we do)
        weakref.finalize(self, self._file.close)
        self._index = []
        for batch in batches:
            columns: list = list(batch[:-1])
            self._index.append(
                (self._file.tell(), [(part.nbytes, part.dtype) for part in columns], batch.first_row)
            )
            for column in columns:
                self._file.write(column.data)

    def __iter__(self) -> Iterator[Requests]:
        for position, layout, first_row in self._index:
            self._file.seek(position)
            columns: list = [np.frombuffer(self._file.read(length), dtype) for length, dtype in layout]
            yield Requests._make([*columns, first_row])
