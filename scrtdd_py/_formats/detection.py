"""What a file holds, told from its content and never from its name."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from scrtdd_py._errors import InputError
from scrtdd_py._formats.header import find_header
from scrtdd_py._formats.origin_list import ORIGIN
from scrtdd_py._formats.table import DelimitedFile, TableFile
from scrtdd_py._formats.triplet import REQUIRED_COLUMNS, clear_kind, named_columns
from scrtdd_py._text import FilePath, first_bytes, rereadable, starts_as_xml

# "other" is left to ObsPy.
Format: TypeAlias = Literal["table", "scml", "xml", "hypodd", "journal", "xtreloc", "other"]
# "events" may come with their picks, and "origins" are only IDs.
Content: TypeAlias = Literal["stations", "events", "picks", "origins"]

# SQLite's application ID in a journal of the daemon.
JOURNAL_MARK = b"rtDj"
_IF_EMPTY = "Check the command that wrote it"
_TABLE_CONTENTS: dict[str, Content] = {"station": "stations", "event": "events", "phase": "picks"}


@dataclass(frozen=True)
class Source:
    """`path` can be opened again, even for a pipe. `opened` is there if the file could be a table."""

    path: FilePath
    format: Format
    content: Content
    opened: TableFile | None = None

    @property
    def table(self) -> TableFile:
        return self.opened or DelimitedFile(self.path)


def detect(path: FilePath) -> Source:
    if Path(path).is_dir():
        return Source(path, "xtreloc", "events")
    path = rereadable(path)
    start = first_bytes(path)
    if start.startswith(b"SQLite format 3\0"):
        if start[68:72] == JOURNAL_MARK:
            return Source(path, "journal", "events")
        remedy = "Give it to -d, with a list of origin IDs as the catalog; sclistorg-py makes one"
        raise InputError("this is an SQLite database, not a catalog file", file=path, remedy=remedy)
    if start.startswith(b"PAR1"):
        from scrtdd_py._formats.parquet import ParquetFile

        return _table(ParquetFile(path))
    if starts_as_xml(start):
        return _xml(path, start)
    return _text(DelimitedFile(path))


def _table(file: TableFile) -> Source:
    found = named_columns(file)
    kind = clear_kind(found)
    if kind is None and file.names([ORIGIN]):
        return Source(file.path, "table", "origins", file)
    return Source(file.path, "table", _TABLE_CONTENTS[kind or max(found, key=found.__getitem__)], file)


def _text(file: DelimitedFile) -> Source:
    if not file.text.head.strip():
        raise InputError("the file is empty", file=file.path, remedy=_IF_EMPTY)
    if clear_kind(named_columns(file)):
        return _table(file)
    # Bulletins name some of the columns too, but with only spaces between them.
    header = find_header(file.text, [ORIGIN, *REQUIRED_COLUMNS])
    if header.delimiter != " " and (len(header.positions) >= 3 or ORIGIN.name in header.positions):
        return _table(file)
    from scrtdd_py._formats.hypodd import kind_of

    if kind := kind_of(file.text.head):
        return Source(file.path, "hypodd", "stations" if kind == "stations" else "events", file)
    data = re.sub(rb"(?m)^[ \t]*#.*", b"", file.text.head)
    if not data.strip():
        raise InputError("the file has nothing but comments", file=file.path, remedy=_IF_EMPTY)
    # One word a line: IDs without a header.
    if not re.search(rb"[,;]|\S[ \t]+\S", data):
        return Source(file.path, "table", "origins", file)
    return Source(file.path, "other", "events", file)


def _xml(path: FilePath, start: bytes) -> Source:
    from scrtdd_py._formats.xml import root_of

    _, root = root_of(path) or ("", "")
    if root == "seiscomp":
        markup = start.replace(b"\0", b"")  # as it may be UTF-16
        parts = set(re.findall(rb"<(?:[\w.-]+:)?(Inventory|EventParameters)\b", markup))
        return Source(path, "scml", "stations" if parts == {b"Inventory"} else "events")
    return Source(path, "xml", "stations" if root == "FDSNStationXML" else "events")
