"""The one reader of delimited tables.

A file is taken in blocks of whole lines. Arrow parses a block that is clean. Any other block is read cell
by cell, which knows more spellings and can say what is wrong.
"""

import re
from array import array
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from scrtdd_py._arrays import Floats, Texts, Times
from scrtdd_py._errors import InputError
from scrtdd_py._formats.ahead import map_ahead
from scrtdd_py._formats.column_types import Coded, Column, Number, RowError, Time, arrow_type, gatherer
from scrtdd_py._formats.header import check_header, find_header
from scrtdd_py._formats.rows import Rows
from scrtdd_py._formats.spellings import decimal_mark
from scrtdd_py._text import FilePath, TextFile


@dataclass
class Table:
    """Typed columns by name. An optional column that the file lacks is NaN, NaT or empty texts."""

    path: FilePath
    rows: int = 0
    columns: dict[str, Any] = field(default_factory=dict)
    # Each block's first row, and the lines of its rows. A file that is not text has none.
    block_starts: list[int] = field(default_factory=list)
    block_lines: list[Sequence[int]] = field(default_factory=list)

    def __len__(self) -> int:
        return self.rows

    def numbers(self, name: str) -> Floats:
        return np.require(self.peek_numbers(name), requirements="W")

    def peek_numbers(self, name: str) -> Floats:
        """Return numbers for reading only, which spares a blank column its memory."""
        return self.columns[name] if name in self.columns else np.broadcast_to(np.nan, self.rows)

    def times(self, name: str) -> Times:
        return self.columns[name] if name in self.columns else np.full(self.rows, "NaT", "datetime64[us]")

    def coded(self, name: str) -> Coded:
        """Return a text column's distinct texts, in order of appearance, and each row's index into them."""
        if name in self.columns:
            coded: Coded = self.columns[name]
            return coded
        return Coded([""], np.broadcast_to(np.int32(0), self.rows))

    def texts(self, name: str) -> Texts:
        return np.require(self.coded(name).texts(), requirements="W")

    def line(self, row: int) -> int:
        """Return the line of the file on which a row starts."""
        block = bisect_right(self.block_starts, row) - 1
        return self.block_lines[block][row - self.block_starts[block]]

    def place(self, row: int) -> str:
        return f"line {self.line(row)}" if self.block_starts else f"row {row + 1}"

    def error(self, row: int, cause: str, remedy: str | None = None) -> InputError:
        if not self.block_starts:
            return InputError(f"{self.place(row)}: {cause}", file=self.path, remedy=remedy)
        return InputError(cause, file=self.path, line=self.line(row), remedy=remedy)

    def refusal(self, column: Column, error: RowError) -> InputError:
        cell = error.cell.strip()
        shown = f" {cell[:60] + '…' * (len(cell) > 60)!r}" if cell else ""
        return self.error(error.row, f"{column.name}{shown} {error.problem.cause}", error.problem.remedy)


class TableFile(Protocol):
    """A file of named columns, whatever its format. It is read once."""

    path: FilePath

    def names(self, columns: Sequence[Column]) -> list[str]:
        """Return the names of those of these columns that the file has."""

    def read(self, required: Sequence[Column], optional: Sequence[Column] = ()) -> Table: ...


class DelimitedFile:
    """A text file as a `TableFile`."""

    def __init__(self, path: FilePath) -> None:
        self.path, self.text = path, TextFile(path)

    def names(self, columns: Sequence[Column]) -> list[str]:
        return list(find_header(self.text, columns).positions)

    def read(self, required: Sequence[Column], optional: Sequence[Column] = ()) -> Table:
        return read_table(self.text, required=required, optional=optional)


def read_table(
    source: FilePath | TextFile, *, required: Sequence[Column], optional: Sequence[Column] = ()
) -> Table:
    """Read these columns of a delimited file by their header names, and pass over the others."""
    reader = _Reader(source if isinstance(source, TextFile) else TextFile(source), required, optional)
    return reader.read()


class _Reader:
    def __init__(self, file: TextFile, required: Sequence[Column], optional: Sequence[Column]) -> None:
        self.file, self.table = file, Table(file.path)
        self.header = header = find_header(file, [*required, *optional])
        check_header(file, header, required, optional)
        self.columns = {
            header.positions[column.name]: column
            for column in (*required, *optional)
            if column.name in header.positions
        }
        self.rows = Rows(file, header, max(header.positions[column.name] for column in required) + 1)
        numeric = [position for position, column in self.columns.items() if isinstance(column, Number)]
        self.mark = decimal_mark(
            [row[place] for row in self.rows.sample for place in numeric if place < len(row)]
        )
        self.gatherers = {position: gatherer(column, self.mark) for position, column in self.columns.items()}
        # Arrow wants to be told whether times carry an offset; the one that worked last is tried first.
        self.zones = ["UTC", None] if any(isinstance(c, Time) for c in self.columns.values()) else [None]

    def read(self) -> Table:
        line = 1 + self.file.head.count(b"\n", 0, self.header.end)
        for block, line_feeds, parsed in map_ahead(self._parse_if_clean, self.rows.blocks()):
            if parsed is None or not self._add_parsed(parsed, line):
                self._add_cell_by_cell(block, line)
            line += line_feeds
        for position, column in self.columns.items():
            try:
                self.table.columns[column.name] = self.gatherers[position].finish()
            except RowError as error:
                raise self.table.refusal(column, error) from None
        self.rows.warn_of_odd_rows()
        return self.table

    def _parse_if_clean(self, block: bytes) -> tuple[bytes, int, Any]:
        """Return the block, its count of line feeds and, if each line is one plain row, Arrow's table."""
        line_feeds = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        comments = b"#" in block and re.search(rb"\n[ \t]*#", b"\n" + block)
        odd_quotes = b'"' in block and (block.count(b'"') % 2 or b' "' in block)
        parsed = None if self.header.delimiter == " " or comments or odd_quotes else self._parse(block)
        lines = line_feeds + (not block.endswith(b"\n"))
        clean = parsed is not None and parsed.num_rows == lines and parsed.column(0).num_chunks == 1
        return block, line_feeds, parsed if clean else None

    def _add_parsed(self, parsed: Any, first_line: int) -> bool:
        """Take Arrow's table, unless a value in it needs a second look."""
        columns = {position: parsed.column(str(position)).chunk(0) for position in self.columns}
        if not all(self.gatherers[position].accepts(column) for position, column in columns.items()):
            return False
        for position, column in columns.items():
            self.gatherers[position].add_parsed(column)
        self._count(range(first_line, first_line + parsed.num_rows))
        return True

    def _parse(self, block: bytes) -> Any:
        names = [str(position) for position in range(len(self.header.cells))]
        for zone in self.zones:
            types = {str(position): arrow_type(column, zone) for position, column in self.columns.items()}
            try:
                parsed = arrow_csv.read_csv(
                    pa.BufferReader(block),
                    arrow_csv.ReadOptions(column_names=names, block_size=len(block) + 1, use_threads=False),
                    arrow_csv.ParseOptions(delimiter=self.header.delimiter),
                    arrow_csv.ConvertOptions(
                        column_types=types,
                        include_columns=list(types),
                        null_values=[""],
                        decimal_point=self.mark,
                        check_utf8=False,
                    ),
                    memory_pool=pa.system_memory_pool(),  # the default pool keeps what it once took
                )
            except pa.ArrowInvalid:
                continue
            self.zones = sorted(self.zones, key=lambda other: other != zone)
            return parsed
        return None

    def _add_cell_by_cell(self, block: bytes, first_line: int) -> None:
        numbered = list(self.rows.split(block, first_line))
        first_row = self.table.rows
        self._count(array("q", (line for line, _ in numbered)))
        errors = []
        for position, column in self.columns.items():
            try:
                self.gatherers[position].add_cells([cells[position] for _, cells in numbered], first_row)
            except RowError as error:
                errors.append((column, error))
        if errors:
            raise self.table.refusal(*min(errors, key=lambda found: found[1].row))

    def _count(self, lines: Sequence[int]) -> None:
        self.table.block_starts.append(self.table.rows)
        self.table.block_lines.append(lines)
        self.table.rows += len(lines)
