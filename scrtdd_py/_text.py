"""Text files as people save them, decoded in one place."""

import codecs
import gzip
import io
import logging
import os
import re
import stat
import sys
import weakref
import zlib
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from os import PathLike
from pathlib import Path
from typing import TypeAlias, cast

from scrtdd_py._errors import InputError

log = logging.getLogger(__name__)

FilePath: TypeAlias = str | PathLike[str]

STANDARD_INPUT = "-"
BLOCK_BYTES = 1 << 20
MAX_LINE_BYTES = 1 << 20
MAX_UNPACKED_BYTES = 16 << 30
# Catalogs shrink 5 to 30 times. The ratio refuses a runaway file long before the size does.
MAX_UNPACKED_RATIO = 300
_ALWAYS_UNPACKED_BYTES = 16 << 20

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Which of four bytes in a row are zero, in text that is mostly ASCII.
_ZERO_PATTERNS = {
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
}
_BINARY_KINDS = {
    b"PK\x03\x04": "a spreadsheet workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet workbook",
    b"\xfd7zXZ": "an xz archive",
    b"BZh91AY": "a bzip2 archive",
    b"SQLite format": "an SQLite database",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF document",
}
# What a byte that is not UTF-8, and was decoded to a surrogate, means in Windows-1252.
_LEGACY_LETTERS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


class TextFile:
    """A file's text as blocks of whole lines in UTF-8, each line but the last ended by a line feed.

    The file is read once, so it may be a pipe. `head`, the first block, can be looked at beforehand.
    """

    def __init__(self, path: FilePath) -> None:
        self.path = path
        self._rest = _utf8(_whole_lines(narrowed(read_blocks(path), path), path), path)
        self.head = next(self._rest, b"")

    def __iter__(self) -> Iterator[bytes]:
        yield self.head
        yield from self._rest


def read_text(path: FilePath) -> str:
    """Return a file's text, whatever its encoding, with line feeds as line ends."""
    return b"".join(TextFile(path)).decode()


class _Copy(PathLike[str]):
    """What came through a pipe, in a temporary file that lasts as long as this. Messages name the pipe."""

    def __init__(self, pipe: FilePath) -> None:
        import tempfile

        self._name = "standard input" if str(pipe) == STANDARD_INPUT else str(pipe)
        try:
            descriptor, self._path = tempfile.mkstemp(prefix="scrtdd-py-")
            weakref.finalize(self, Path(self._path).unlink, missing_ok=True)
            with os.fdopen(descriptor, "wb") as file:
                file.writelines(read_blocks(pipe))
        except OSError as error:
            cause = f"cannot be copied to a temporary file: {error.strerror}"
            raise InputError(cause, file=self._name, remedy="Set TMPDIR to a folder with room") from None

    def __fspath__(self) -> str:
        return self._path

    def __str__(self) -> str:
        return self._name


def expanded(path: FilePath) -> Path:
    """Expand a leading ~, as the shell does only for the first path of a comma-joined list."""
    # Path.expanduser raises for an unknown user.
    return Path(os.path.expanduser(path))  # noqa: PTH111


def rereadable(path: FilePath) -> FilePath:
    """Return a path that can be opened many times: the same one, unless it is a pipe or standard input."""
    is_pipe = str(path) == STANDARD_INPUT
    with suppress(OSError):
        is_pipe = is_pipe or stat.S_ISFIFO(expanded(path).stat().st_mode)
    return _Copy(path) if is_pipe else path


def first_bytes(path: FilePath) -> bytes:
    """Return a file's first block, unpacked if it is gzipped."""
    with closing(read_blocks(path)) as blocks:
        return next(blocks, b"")


def read_blocks(path: FilePath) -> Generator[bytes, None, None]:
    """Yield a file's bytes, unpacked if it is gzipped."""
    with _opened(path) as file:
        yield from blocks_of(file, path)


def blocks_of(file: io.BufferedReader, name: FilePath) -> Iterator[bytes]:
    """Yield an open file's bytes, unpacked if it is gzipped. `name` is for messages."""
    if not file.peek(2).startswith(b"\x1f\x8b"):
        yield from iter(lambda: file.read(BLOCK_BYTES), b"")
        return
    try:
        yield from _unpacked(file, name)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("the gzip data is damaged or cut short", file=name, remedy="Copy it again") from None


def starts_as_xml(start: bytes) -> bool:
    """Whether a file's first block starts with markup, in any encoding."""
    # Without its zero bytes, UTF-16 spells markup as UTF-8 does.
    return bool(re.match(rb"[\xef\xbb\xbf\xfe\xff\s]*<[?!A-Za-z_]", start.replace(b"\0", b"")))


@contextmanager
def _opened(path: FilePath) -> Iterator[io.BufferedReader]:
    """Open a file, or standard input for ``-``. A failure to read it becomes an InputError."""
    try:
        with (
            nullcontext(cast(io.BufferedReader, sys.stdin.buffer))
            if str(path) == STANDARD_INPUT
            else expanded(path).open("rb")
        ) as file:
            yield file
    except FileNotFoundError:
        raise InputError("no such file", file=path, remedy="Check the name and the folder") from None
    except IsADirectoryError:
        raise InputError("this is a folder, not a file", file=path, remedy="Name a file in it") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=path) from None


class _CountingReader:
    """Tells how much was read, which a pipe cannot."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._file, self.count = file, 0

    def read(self, size: int = -1) -> bytes:
        data = self._file.read(size)
        self.count += len(data)
        return data

    def seek(self, offset: int) -> int:
        return self._file.seek(offset)


def _unpacked(file: io.BufferedReader, path: FilePath) -> Iterator[bytes]:
    packed, size = _CountingReader(file), 0
    with gzip.GzipFile(fileobj=packed, mode="rb") as unpacked:
        while block := unpacked.read(BLOCK_BYTES):
            size += len(block)
            if size > min(MAX_UNPACKED_BYTES, _ALWAYS_UNPACKED_BYTES + MAX_UNPACKED_RATIO * packed.count):
                raise InputError(
                    f"unpacks to over {MAX_UNPACKED_BYTES >> 30} GiB or {MAX_UNPACKED_RATIO} times its size",
                    file=path,
                    remedy="If it is what you meant to read, unpack it first",
                )
            yield block


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    lanes = [start[offset:4096:4] for offset in range(4)]
    first, second, third, fourth = (2 * lane.count(0) > len(lane) for lane in lanes)
    return _ZERO_PATTERNS.get((first, second, third, fourth))


def narrowed(blocks: Iterator[bytes], path: FilePath) -> Iterator[bytes]:
    """Turn UTF-16 and UTF-32 into UTF-8, and pass the rest on."""
    first = next(blocks, b"")
    for signature, kind in _BINARY_KINDS.items():
        if first.startswith(signature):
            raise InputError(f"this is {kind}, not text", file=path, remedy="Save it as plain text or CSV")
    encoding = _wide_encoding(first)
    if encoding is None:
        yield first
        yield from blocks
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        yield decoder.decode(first).encode()
        for block in blocks:
            yield decoder.decode(block).encode()
        decoder.decode(b"", final=True)
    except UnicodeError:
        cause = f"starts as {encoding.upper()} text but is damaged or cut short"
        raise InputError(cause, file=path, remedy="Save it again as UTF-8") from None


def _whole_lines(blocks: Iterable[bytes], path: FilePath) -> Iterator[bytes]:
    """Cut at line ends, which become line feeds. The unfinished last line stays with the last block."""
    line, waiting = 1, b""
    for block in blocks:
        if len(waiting) >= BLOCK_BYTES // 2:
            # A carriage return at the very end may be half of a line end.
            end = waiting.rfind(b"\n") + 1 or waiting.rstrip(b"\r").rfind(b"\r") + 1
            if end:
                lines = _checked(waiting[:end], line, path)
                yield lines
                line += lines.count(b"\n")
                waiting = waiting[end:]
            if len(waiting) > MAX_LINE_BYTES:
                lines = _checked(waiting, line, path)
                yield lines
                line += len(lines)  # only a run of carriage returns passes the check
                waiting = b""
        waiting += block
    yield _checked(waiting.removesuffix(b"\x1a"), line, path)  # DOS's end-of-file mark


def _checked(block: bytes, first_line: int, path: FilePath) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (zero := block.find(0)) >= 0:
        line = first_line + block.count(b"\n", 0, zero)
        cause = "holds binary data, not text"
        raise InputError(cause, file=path, line=line, remedy="Check that it is the right file, and undamaged")
    start = 0
    while len(block) - start > MAX_LINE_BYTES:
        end = block.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line = first_line + block.count(b"\n", 0, start)
            cause = f"the line is longer than {MAX_LINE_BYTES >> 20} MiB"
            raise InputError(cause, file=path, line=line, remedy="Check that it is the right file")
        start = end + 1
    return block


def _utf8(blocks: Iterable[bytes], path: FilePath) -> Iterator[bytes]:
    warned = False
    for block in blocks:
        if not block.isascii():
            # Files that were joined have a byte-order mark at each joint.
            block = re.sub(rb"(?m)^(?:\xef\xbb\xbf)+", b"", block)
            try:
                block.decode()
            except UnicodeDecodeError:
                if not warned:
                    log.warning("%s is not UTF-8, so it is read as Windows-1252: check accented names", path)
                warned = True
                block = block.decode(errors="surrogateescape").translate(_LEGACY_LETTERS).encode()
        yield block
