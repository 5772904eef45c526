"""Bytes to lines of UTF-8, however the text was saved."""

import codecs
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.base.encodings import marked_encoding
from pipeline.base.errors import InputError
from pipeline.base.progress import log

MAX_LINE_BYTES = 2**24
MAX_BLOCK_LINES = 2**20

_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1e]")
_MOST_CONTROL = 0.02


class Block(NamedTuple):
    """Whole lines, each with its line end."""

    first_line: int
    line_count: int
    data: bytes

    def raw_lines(self) -> pl.DataFrame:
        # The leading blank line keeps polars from taking the data for a compressed file.
        lines = pl.read_lines(b"\n" + self.data, name="text")[1:]
        return lines.with_columns(line=pl.int_range(self.first_line, self.first_line + self.line_count))

    def lines(self) -> pl.DataFrame:
        """`line` and `text` of the lines that are not blank, without the space around them."""
        lines = self.raw_lines().with_columns(pl.col("text").str.strip_chars(" \r\ufeff"))
        return lines.filter(pl.col("text").str.strip_chars_start("\t ") != "")


def detect_encoding(head: bytes) -> str:
    if marked := marked_encoding(head):
        return marked
    for encoding, letters, zeros in (
        ("utf-16-le", head[::2], head[1::2]),
        ("utf-16-be", head[1::2], head[::2]),
    ):
        if zeros.count(0) > 0.7 * len(zeros) and 0 not in letters:
            return encoding
    return "utf-8"


def looks_binary(head: bytes, encoding: str) -> bool:
    text = head.decode(encoding, "replace")
    return len(_CONTROL.findall(text)) > _MOST_CONTROL * len(text)


def utf8_pieces(name: str, pieces: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    """Valid UTF-8 with "\\n" line ends. A stray byte is written like `\\xe9`, so that keys stay distinct."""
    decoder = codecs.getincrementaldecoder(encoding)()
    line_end, held = None, b""
    for piece in _then_empty(pieces):
        if encoding != "utf-8" or not piece.isascii() or decoder.getstate()[0] or not piece:
            piece = _decode(name, decoder, piece).encode(errors="backslashreplace")
        if line_end is None:
            piece = piece.removeprefix(codecs.BOM_UTF8)
            line_end = b"\n" if b"\n" in piece or b"\r" not in piece else b"\r"
        piece, held = held + piece, b""
        if b"\r" in piece:
            piece, held = (piece[:-1], b"\r") if piece.endswith(b"\r") and line_end == b"\n" else (piece, b"")
            piece = piece.replace(b"\r\n", b"\n").replace(line_end, b"\n")
        if piece:
            yield piece


def _then_empty(pieces: Iterable[bytes]) -> Iterator[bytes]:
    yield from pieces
    yield b""


def _decode(name: str, decoder: codecs.IncrementalDecoder, piece: bytes) -> str:
    state = decoder.getstate()
    try:
        return decoder.decode(piece, final=not piece)
    except UnicodeDecodeError as error:
        byte = error.object[error.start]
        log.warning(
            f"{name} is not all {error.encoding} text. Its stray bytes are kept, written like \\x{byte:02x}. "
            "If it is in another encoding, name that with --encoding."
        )
    except UnicodeError as error:
        raise InputError(f"{name} cannot be decoded: {error}. Check --encoding.") from error
    decoder.setstate(state)
    decoder.errors = "backslashreplace"
    return _decode(name, decoder, piece)


def line_blocks(name: str, pieces: Iterable[bytes]) -> Iterator[Block]:
    line, held = 1, b""
    for piece in pieces:
        end = piece.rfind(b"\n") + 1
        if len(held) + (piece.find(b"\n") if end else len(piece)) > MAX_LINE_BYTES:
            raise InputError(
                f"{name}, line {line:,}: longer than the limit of {MAX_LINE_BYTES >> 20} MiB. "
                "Check that this is a log, with one request to a line."
            )
        if not end:
            held += piece
            continue
        for block in _bounded(line, held + memoryview(piece)[:end]):
            line += block.line_count
            yield block
        held = piece[end:]
    if held:
        yield Block(line, 1, held + b"\n")


def _bounded(line: int, data: bytes) -> Iterator[Block]:
    """Very short lines cost far more as rows than as text, so their number is limited too."""
    count = count_byte(data, "\n")
    if count <= MAX_BLOCK_LINES:
        yield Block(line, count, data)
        return
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1
    for first in range(0, count, MAX_BLOCK_LINES):
        stop = min(first + MAX_BLOCK_LINES, count)
        yield Block(line + first, stop - first, data[ends[first - 1] if first else 0 : ends[stop - 1]])


def count_byte(data: bytes, character: str) -> int:
    """Several times faster than `bytes.count`, and free of the GIL."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(character)))
