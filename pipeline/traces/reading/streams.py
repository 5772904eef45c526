"""A log's bytes, decompressed, whatever the file is called. Every frame or member is read."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import IO, Any

import pyarrow as pa

from pipeline.base.errors import InputError

PIECE_BYTES = 2**23
HEAD_BYTES = 2**16
MAX_EXPANSION = 500
FREE_EXPANSION_BYTES = 2**26
MAX_LAYERS = 3
DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    pa.ArrowException,
    tarfile.TarError,
    zipfile.BadZipFile,
)


def _open_zstd(file: IO[bytes]) -> Any:
    return pa.CompressedInputStream(pa.PythonFile(file, "r"), "zstd")


_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\x28\xb5\x2f\xfd": _open_zstd,
    b"\x50\x2a\x4d\x18": _open_zstd,  # a skippable frame, with which parallel zstd starts
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d%s" % (level, block): bz2.open for level in range(1, 10) for block in (b"1AY&SY", b"\x17rE8P")},
}


class Stream:
    """`head` is the start of the content, for detection. `pieces` yields all of it, once.

    A member of an `archive` shares its limit of expansion, so that packing a bomb again does not hide it.
    """

    def __init__(
        self,
        name: str,
        file: IO[bytes],
        advance: Callable[[float], None] = lambda amount: None,
        archive: Stream | None = None,
    ) -> None:
        self.name, self.advance = name, advance
        self.depth: int = archive.depth + 1 if archive else 0
        self.expansion: Expansion = archive.expansion if archive else Expansion()
        self._file = _Peeked(file, None if archive else self.count_stored)
        self.compressed = False
        for _ in range(MAX_LAYERS):
            head = self._guarded(self._file.peek)
            opener = next(
                (opener for magic, opener in _DECOMPRESSORS.items() if head.startswith(magic)), None
            )
            if opener is None:
                self.head = head
                return
            self._file, self.compressed = _Peeked(opener(self._file), None), True  # type: ignore[arg-type]
        raise InputError(f"{name} is compressed {MAX_LAYERS} times over. Decompress it first.")

    def hold(self) -> int | None:
        """Keep small content in memory, to be read after its file is closed, and return its size."""
        size = len(self._guarded(lambda: self._file.peek(PIECE_BYTES)))
        if size >= PIECE_BYTES:
            return None
        self._file.file = io.BytesIO()
        return size

    def count_stored(self, amount: int) -> None:
        self.expansion.stored += amount
        self.advance(amount)

    def pieces(self) -> Iterator[bytes]:
        """Content that expands too much is held back, so that a bomb is refused before it is parsed."""
        held, expanded = [], self.expansion.by_depth
        while piece := self._guarded(lambda: self._file.read(PIECE_BYTES)):
            held.append(piece)
            expanded[self.depth] += len(piece)
            if expanded[self.depth] <= MAX_EXPANSION * self.expansion.stored:
                yield from held
                held = []
            elif expanded[self.depth] > FREE_EXPANSION_BYTES:
                raise InputError(
                    f"{self.name} expands more than the limit of {MAX_EXPANSION} times, unlike any real log. "
                    "If it is one, decompress it first."
                )
        yield from held

    def _guarded(self, read: Callable[[], bytes]) -> bytes:
        try:
            return read()
        except DAMAGE as error:
            raise damaged(self.name, error) from error


@dataclass
class Expansion:
    """The bytes read from one stored file, and those that came of them at each depth of archive."""

    stored: int = 0
    by_depth: Counter[int] = field(default_factory=Counter)


def damaged(name: str, error: Exception) -> InputError:
    return InputError(f"{name} is cut short or damaged: {str(error).strip().rstrip('.')}. Copy it again.")


class _Peeked(io.RawIOBase):
    """A stream whose start can be seen before it is read, though it may be a pipe."""

    def __init__(self, file: IO[bytes], count: Callable[[int], None] | None) -> None:
        self.file, self.count = file, count
        self.held = b""

    def readable(self) -> bool:
        return True

    def peek(self, size: int = HEAD_BYTES) -> bytes:
        while len(self.held) < size and (more := self.file.read(size - len(self.held))):
            self.held += more
        return self.held

    def read(self, size: int = -1, /) -> bytes:
        data, self.held = self.held[:size], self.held[size:]
        if len(data) < size:
            data += self.file.read(size - len(data))
        if self.count:
            self.count(len(data))
        return data
