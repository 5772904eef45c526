"""The files in a folder or an archive that are no logs. Some show it only beside the logs that are there."""

from collections import Counter
from collections.abc import Collection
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
        self._waiting_bytes: Counter[str] = Counter()
        self._refused: list[tuple[str | None, InputError]] = []
        self._unread = 0

    def wait(self, format: str, file: File, size: int) -> bool:
        """False once too much is waiting in memory."""
        if self._waiting_bytes.total() + size > MAX_WAITING_BYTES:
            return False
        self._waiting_bytes[format] += size
        self._waiting.append((format, file))
        return True

    def released(self, formats: Collection[str], only: str | None = None) -> list[File]:
        """The waiting files, or `only` those of one format. Logs outweigh strays, so the heaviest are first.

        The files beside prompt logs hold prompts, and stay unread.
        """
        weights = self._waiting_bytes
        chosen = [only] if only else [format for format, _ in weights.most_common()]
        files = [file for wanted in chosen for format, file in self._waiting if format == wanted]
        self._waiting = [entry for entry in self._waiting if entry[0] not in chosen]
        for format in chosen:
            del weights[format]
        self._unread += len(files) * has_prompts(formats)
        return [] if has_prompts(formats) else files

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
