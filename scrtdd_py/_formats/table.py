"""The one reader of delimited tables.

A file is taken in blocks of whole lines. Arrow parses a block that is clean. Any other block is read cell
by cell, which knows more spellings and can say what is wrong.
"""

import csv
import logging
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from scrtdd_py._arrays import Floats, Texts, Times
from scrtdd_py._errors import InputError
from scrtdd_py._formats.column_types import Coded, Column, Number, RowError, Time, arrow_type, gatherer
from scrtdd_py._formats.header import check_header, find_header
from scrtdd_py._formats.spellings import decimal_mark
from scrtdd_py._text import MAX_LINE_BYTES, FilePath, TextFile

log = logging.getLogger(__name__)

_ARROW_CHUNK_BYTES = 1 << 19
_SAMPLE_BYTES = 1 << 15


@dataclass
class Table:
    """Typed columns by name. An optional column that the file lacks is NaN, NaT or empty texts."""

    path: FilePath
    rows: int = 0
    columns: dict[str, Any] = field(default_factory=dict)
    # Each block's first row, and the lines of its rows.
    block_starts: list[int] = field(default_factory=list)
    block_lines: list[Sequence[int]] = field(default_factory=list)

    def __len__(self) -> int:
        return self.rows

    def numbers(self, name: str) -> Floats:
        return self.columns[name] if name in self.columns else np.full(self.rows, np.nan)

    def times(self, name: str) -> Times:
        return self.columns[name] if name in self.columns else np.full(self.rows, "NaT", "datetime64[us]")

    def coded(self, name: str) -> Coded:
        """Return a text column's distinct texts, in order of appearance, and each row's index into them."""
        return self.columns[name] if name in self.columns else Coded([""], np.zeros(self.rows, np.int32))

    def texts(self, name: str) -> Texts:
        return self.coded(name).texts()

    def line(self, row: int) -> int:
        """Return the line of the file on which a row starts."""
        block = bisect_right(self.block_starts, row) - 1
        return self.block_lines[block][row - self.block_starts[block]]

    def error(self, row: int, cause: str, remedy: str | None = None) -> InputError:
        return InputError(cause, file=self.path, line=self.line(row), remedy=remedy)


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
        self.width = max(index for index, cell in enumerate(header.cells) if cell.strip()) + 1
        self.needed_width = max(header.positions[column.name] for column in required) + 1
        self.short_lines: list[int] = []
        self.mark = self._decimal_mark()
        self.gatherers = {position: gatherer(column, self.mark) for position, column in self.columns.items()}
        # Arrow wants to be told whether times carry an offset; the one that worked last is tried first.
        self.zones = ["UTC", None] if any(isinstance(c, Time) for c in self.columns.values()) else [None]

    def read(self) -> Table:
        line = self.header.line + 1
        for block in self._blocks():
            line_feeds = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
            if block and not self._add_clean(block, line, line_feeds):
                self._add_cell_by_cell(block, line)
            line += line_feeds
        for position, column in self.columns.items():
            try:
                self.table.columns[column.name] = self.gatherers[position].finish()
            except RowError as error:
                raise self._refusal(column, error) from None
        if self.short_lines:
            log.warning(
                "%s: %d row(s), the first on line %d, have fewer cells than the header; "
                "the last columns are taken as empty",
                *(self.file.path, len(self.short_lines), self.short_lines[0]),
            )
        return self.table

    def _blocks(self) -> Iterator[bytes]:
        """Yield the text below the header, never cut inside a quoted cell."""
        blocks = iter(self.file)
        block = next(blocks)[self.header.end :]
        for following in blocks:
            cut = len(block)
            if b'"' in block and block.count(b'"') % 2:
                cut = self._last_record_start(block)
            yield block[:cut]
            block = block[cut:] + following
        yield block

    def _last_record_start(self, block: bytes) -> int:
        lines = block.splitlines(keepends=True)
        reader = self._csv_reader("\n" if line.startswith(b"#") else line.decode() for line in lines)
        try:
            ends = [0, *(reader.line_num for _ in reader)]
        except csv.Error:
            return len(block)  # reading the block reports it
        start = sum(map(len, lines[: ends[-2]]))
        return start if len(block) - start <= MAX_LINE_BYTES else len(block)

    def _csv_reader(self, lines: Iterator[str]) -> Any:
        return csv.reader(lines, delimiter=self.header.delimiter, skipinitialspace=True)

    def _decimal_mark(self) -> str:
        sample = self.file.head[self.header.end :][:_SAMPLE_BYTES].decode(errors="ignore")
        if self.header.delimiter == "," and '"' not in sample:
            return "."
        numeric = [position for position, column in self.columns.items() if isinstance(column, Number)]
        rows = islice(self._csv_reader(iter(sample.split("\n"))), 200)
        return decimal_mark([row[position] for row in rows for position in numeric if position < len(row)])

    def _add_clean(self, block: bytes, first_line: int, line_feeds: int) -> bool:
        """Let Arrow parse a block, and return whether that did it."""
        if self.header.delimiter == " " or (b"#" in block and (b"\n#" in block or block.startswith(b"#"))):
            return False
        if b'"' in block and (block.count(b'"') % 2 or f'{self.header.delimiter} "'.encode() in block):
            return False
        parsed = self._parse(block)
        if parsed is None or parsed.num_rows != line_feeds + (not block.endswith(b"\n")):
            return False
        columns = {position: parsed.column(str(position)) for position in self.columns}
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
                    arrow_csv.ReadOptions(column_names=names, block_size=_ARROW_CHUNK_BYTES),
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
            self.zones.sort(key=lambda other: other != zone)
            return parsed
        return None

    def _add_cell_by_cell(self, block: bytes, first_line: int) -> None:
        numbered = list(self._records(block, first_line))
        first_row = self.table.rows
        self._count([line for line, _ in numbered])
        errors = []
        for position, column in self.columns.items():
            try:
                self.gatherers[position].add_cells([cells[position] for _, cells in numbered], first_row)
            except RowError as error:
                errors.append((column, error))
        if errors:
            raise self._refusal(*min(errors, key=lambda found: found[1].row))

    def _records(self, block: bytes, first_line: int) -> Iterator[tuple[int, list[str]]]:
        """Yield the line and the cells of each row that is not empty, a comment or the header again."""
        lines = block.decode().split("\n")
        taken = start = 0

        def source() -> Iterator[str]:
            nonlocal taken
            for text in lines:
                comment = taken == start and text.lstrip().startswith("#")
                taken += 1
                yield "\n" if comment else text + "\n"
            taken += 1  # beyond the end: the row that is being read has an open quote

        def refusal(cause: str, remedy: str) -> InputError:
            return InputError(cause, file=self.file.path, line=first_line + start, remedy=remedy)

        open_quote = "a quote is never closed, or a cell is far too long", "Close or remove the quote"
        try:
            for cells in self._csv_reader(source()):
                if taken > len(lines) or (taken > start + 1 and self._is_row(lines[start], lines[start + 1])):
                    raise refusal(*open_quote)
                if "".join(cells).strip() and cells != self.header.cells:
                    if len(cells) != self.width:
                        cells = self._fitted(cells, first_line + start, unfinished=taken == len(lines))
                    yield first_line + start, cells
                start = taken
        except csv.Error:
            raise refusal(*open_quote) from None

    def _is_row(self, *lines: str) -> bool:
        """Whether each line is a whole row, so that a quote that joins them is a stray one."""
        return all(line.count(self.header.delimiter) >= self.width - 1 for line in lines)

    def _fitted(self, cells: list[str], line: int, *, unfinished: bool) -> list[str]:
        """Return a row as wide as the header, if nothing but empty cells makes the difference."""
        count = f"the row has {len(cells)} cell(s) but the header has {self.width}"
        if len(cells) > self.width:
            surplus = "".join(cells[max(self.width, len(self.header.cells)) :]).strip()
            if not surplus or surplus.startswith("#"):
                return cells
            cause, remedy = count, "Look for a decimal comma, or a delimiter in a cell that is not quoted"
        elif unfinished and not self.short_lines:
            cause, remedy = f"{count}, and the file ends there", "It seems cut short: copy or write it again"
        elif len(cells) < self.needed_width:
            cause, remedy = count, "Give every column a cell, empty if need be, or start the line with #"
        else:
            self.short_lines.append(line)
            return cells + [""] * (self.width - len(cells))
        raise InputError(cause, file=self.file.path, line=line, remedy=remedy)

    def _count(self, lines: Sequence[int]) -> None:
        self.table.block_starts.append(self.table.rows)
        self.table.block_lines.append(lines)
        self.table.rows += len(lines)

    def _refusal(self, column: Column, error: RowError) -> InputError:
        cell = error.cell.strip()
        shown = f" {cell[:60] + '…' * (len(cell) > 60)!r}" if cell else ""
        return self.table.error(
            error.row, f"{column.name}{shown} {error.problem.cause}", error.problem.remedy
        )
