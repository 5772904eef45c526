"""The files in a folder or an archive that are no logs. Some show it only beside the logs that are there."""

from collections.abc import Collection, Iterator
from typing import Generic, TypeVar

from pipeline.base.errors import InputError
from pipeline.base.progress import log as notes
from pipeline.traces.formats.registry import FAMILY_OF

MAX_WAITING_BYTES = 2**28
SHOWN = 10

File = TypeVar("File")


class Strays(Generic[File]):
    """Nearly any text passes for a table or for keys, so such files wait until the others are read."""

    def __init__(self) -> None:
        self._waiting: list[tuple[str, File]] = []
        self._waiting_bytes = 0
        self._refused: list[tuple[str | None, InputError]] = []
        self._unread = 0

    def wait(self, format: str, file: File, size: int) -> bool:
        """False once too much is waiting in memory."""
        self._waiting_bytes += size
        if self._waiting_bytes <= MAX_WAITING_BYTES:
            self._waiting.append((format, file))
        return self._waiting_bytes <= MAX_WAITING_BYTES

    def released(self, formats: Collection[str]) -> Iterator[File]:
        """Those to read now, bare keys last. The files beside prompt logs hold prompts, and stay unread."""
        waiting, self._waiting, self._waiting_bytes = self._waiting, [], 0
        if has_prompts(formats):
            self._unread += len(waiting)
        else:
            yield from (file for _, file in sorted(waiting, key=lambda entry: entry[0] == "lines"))

    def refuse(self, format: str | None, error: InputError) -> None:
        self._refused.append((format, error))

    def report(self, formats: Collection[str]) -> None:
        """A file that fails in the format of the logs beside it is one of them, and no stray."""
        for format, error in self._refused:
            if not formats or format in formats:
                raise error
        if has_prompts(formats):
            if count := self._unread + len(self._refused):
                notes.info(f"Files that are not prompt logs, and are passed over: {count:,}.")
            return
        for _, error in self._refused[:SHOWN]:
            notes.warning(f"A file is passed over: {error}")
        if len(self._refused) > SHOWN:
            notes.warning(f"So are {len(self._refused) - SHOWN:,} more files.")


def has_prompts(formats: Collection[str]) -> bool:
    return any(FAMILY_OF.get(format) == "llm" for format in formats)
