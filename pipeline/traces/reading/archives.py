"""Every file that may be a log, taken out of any zip and tar archives around it."""

import copy
import io
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

from pipeline.base.errors import InputError
from pipeline.traces.reading import inputs
from pipeline.traces.reading.streams import DAMAGE, Stream, damaged

MAX_DEPTH = 3
MAX_MEMBERS = 100_000
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_WORKBOOK_PARTS = {"[Content_Types].xml", "META-INF/manifest.xml"}

Files = Iterator[tuple[str, IO[bytes]]]


class Member(NamedTuple):
    """`named` says that the user gave this very file, and `alone` that nothing else was given."""

    stream: Stream
    path: Path | None = None
    named: bool = False
    alone: bool = False


def members(places: list[inputs.Place], advance: Callable[[float], None]) -> Generator[Member, None, None]:
    """Each must be read before the next is asked for."""
    for source, named in places:
        with inputs.opened(source) as file:
            stream = Stream("stdin" if source == inputs.STDIN else source, file, advance)
            yield from _unpacked(
                Member(stream, inputs.local_file(source), named, named and len(places) == 1), count(1)
            )


def _unpacked(member: Member, numbers: Iterator[int]) -> Iterator[Member]:
    archive = member.stream
    is_zip = archive.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))
    if not is_zip and archive.head[257:263] not in (b"ustar\0", b"ustar "):
        yield member
        return
    if archive.depth == MAX_DEPTH:
        raise InputError(
            f"{archive.name} is past the limit of {MAX_DEPTH} archives in one another. Unpack it."
        )
    try:
        for name, file in _zip_files(member, numbers) if is_zip else _tar_files(archive, numbers):
            if inputs.may_be_log(name, archive.name):
                yield from _unpacked(Member(Stream(f"{archive.name}/{name}", file, archive=archive)), numbers)
    except (*DAMAGE, UnicodeError) as error:
        raise damaged(archive.name, error) from error


def _count_member(archive: Stream, numbers: Iterator[int]) -> None:
    if next(numbers) > MAX_MEMBERS:
        raise InputError(f"{archive.name} holds more than the limit of {MAX_MEMBERS:,} files. Unpack it.")


def _tar_files(archive: Stream, numbers: Iterator[int]) -> Files:
    content = _Joined(archive.pieces())
    with tarfile.open(fileobj=content, mode="r|", bufsize=2**16, tarinfo=_WholeHeader) as tar:
        for entry in tar:
            _count_member(archive, numbers)
            if entry.isfile() and (file := tar.extractfile(entry)):
                yield entry.name.removeprefix("./"), file
    for _ in content.pieces:  # a compressor's checksum comes last
        pass


class _WholeHeader(tarfile.TarInfo):
    """tarfile takes a cut or damaged header for the archive's end, and would lose the logs after it."""

    @classmethod
    def frombuf(cls, buf: bytes | bytearray, encoding: str, errors: str) -> Any:
        try:
            return super().frombuf(buf, encoding, errors)
        except tarfile.HeaderError as error:
            if not buf or any(buf):
                raise tarfile.ReadError("a file's header is missing or broken") from error
            raise


def _zip_files(member: Member, numbers: Iterator[int]) -> Files:
    archive = member.stream
    with ExitStack() as stack:
        try:
            zipped = stack.enter_context(zipfile.ZipFile(_seekable(member, stack)))
        except (zipfile.BadZipFile, NotImplementedError) as error:
            raise InputError(
                f"{archive.name} is a zip archive that is cut short or damaged. "
                "Copy it again or, if it is a workbook, save it as CSV."
            ) from error
        if _WORKBOOK_PARTS.intersection(zipped.namelist()):
            raise InputError(f"{archive.name} is a workbook. Open it, and save it as CSV.")
        for _ in zipped.infolist():
            _count_member(archive, numbers)
        for entry in sorted(zipped.infolist(), key=lambda entry: entry.filename):
            if not entry.is_dir():
                with _opened(archive, zipped, entry) as file:
                    yield entry.filename.replace("\\", "/").removeprefix("./"), file


def _opened(archive: Stream, zipped: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    """zipfile sets no bound on what one read of bzip2 or LZMA expands to, so those get bounds here."""
    if entry.compress_type not in _ZIP_METHODS or entry.flag_bits & 0x61:
        raise InputError(
            f"{archive.name}/{entry.filename} is encrypted, or packed in an unusual way. Unpack it first."
        )
    if entry.compress_type == zipfile.ZIP_LZMA:
        return cast(IO[bytes], _Joined(_in_small_steps(zipped, entry)))
    if entry.compress_type == zipfile.ZIP_BZIP2:
        # As stored, it is a bzip2 file with its own checksums, which a `Stream` decompresses.
        entry = copy.copy(entry)
        entry.compress_type, entry.file_size = zipfile.ZIP_STORED, entry.compress_size
        del entry.CRC
    return zipped.open(entry)


def _in_small_steps(zipped: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    """4 KiB of LZMA expand to about 30 MB at most."""
    with zipped.open(entry) as file:
        while piece := b"".join(file.read(2**12) for _ in range(2**10)):
            yield piece


def _seekable(member: Member, stack: ExitStack) -> IO[bytes]:
    """A zip archive is read from its end, which a pipe does not allow."""
    if member.path and not member.stream.compressed:
        member.stream.count_stored(member.path.stat().st_size)
        return stack.enter_context(member.path.open("rb"))
    spare = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115 (closed by the stack)
    spare.writelines(member.stream.pieces())
    return spare


class _Joined(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self.pieces, self.piece = pieces, io.BytesIO()

    def read(self, size: int = -1, /) -> bytes:
        if data := self.piece.read(size):
            return data
        self.piece = io.BytesIO(next(self.pieces, b""))
        return self.piece.read(size)
