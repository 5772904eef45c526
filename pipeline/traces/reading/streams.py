"""A log's bytes, decompressed, whatever the file is called. Every frame or member is read."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

import pyarrow as pa

from pipeline.base.errors import InputError

PIECE_BYTES = 2**23
HEAD_BYTES = 2**16
MAX_EXPANSION = 500
FREE_EXPANSION_BYTES = 2**26
MAX_LAYERS = 3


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
    """`head` is the start of the content, for detection. `pieces` yields all of it, once."""

    def __init__(self, name: str, file: IO[bytes], advance: Callable[[float], None]) -> None:
        self.name = name
        self._stored = self._file = _Peeked(file, advance)
        self.compressed = False
        for _ in range(MAX_LAYERS):
            head = self._guarded(self._file.peek)
            opener = next(
                (opener for magic, opener in _DECOMPRESSORS.items() if head.startswith(magic)), None
            )
            if opener is None:
                self.head = head
                return
            self._file, self.compressed = _Peeked(opener(self._file), lambda amount: None), True  # type: ignore[arg-type]
        raise InputError(f"{name} is compressed {MAX_LAYERS} times over. Decompress it first.")

    def pieces(self) -> Iterator[bytes]:
        """Content that expands too much is held back, so that a bomb is refused before it is parsed."""
        held = []
        while piece := self._guarded(lambda: self._file.read(PIECE_BYTES)):
            held.append(piece)
            if self._file.count <= MAX_EXPANSION * self._stored.count:
                yield from held
                held = []
            elif self._file.count > FREE_EXPANSION_BYTES:
                raise InputError(
                    f"{self.name} expands more than the limit of {MAX_EXPANSION} times, unlike any real log. "
                    "If it is one, decompress it first."
                )
        yield from held

    def _guarded(self, read: Callable[[], bytes]) -> bytes:
        try:
            return read()
        except (OSError, EOFError, zlib.error, lzma.LZMAError, pa.ArrowException) as error:
            cause = str(error).strip().rstrip(".")
            raise InputError(f"{self.name} is cut short or damaged: {cause}. Copy it again.") from error


class _Peeked(io.RawIOBase):
    """A stream whose start can be seen before it is read, though it may be a pipe."""

    def __init__(self, file: IO[bytes], advance: Callable[[float], None]) -> None:
        self.file, self.advance = file, advance
        self.held = b""
        self.count = 0

    def readable(self) -> bool:
        return True

    def peek(self) -> bytes:
        while len(self.held) < HEAD_BYTES and (more := self.file.read(HEAD_BYTES - len(self.held))):
            self.held += more
        return self.held

    def read(self, size: int = -1, /) -> bytes:
        data, self.held = self.held[:size], self.held[size:]
        if len(data) < size:
            data += self.file.read(size - len(data))
        self.count += len(data)
        self.advance(len(data))
        return data
