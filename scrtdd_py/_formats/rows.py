"""From the text below a table's header to rows of cells, each with its line."""

import csv
import logging
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from scrtdd_py._errors import InputError
from scrtdd_py._formats.header import Header
from scrtdd_py._text import MAX_LINE_BYTES, TextFile

log = logging.getLogger(__name__)

_SAMPLE_BYTES = 1 << 15
# A spreadsheet's error values start with # too, but their rows are data.
_COMMENT = re.compile(r"\s*#(?!DIV/0!|N/A|REF!|VALUE!|NAME\?|NUM!|NULL!|##+[,;\t])")


class Rows:
    """A row may lack trailing cells, as long as it has `needed_width`. `sample` holds the first rows."""

    def __init__(self, file: TextFile, header: Header, needed_width: int) -> None:
        self.file, self.header, self.needed_width = file, header, needed_width
        self.width = max(index for index, cell in enumerate(header.cells) if cell.strip()) + 1
        self.short_lines: list[int] = []
        self.commented_lines: list[int] = []
        self.sample = self._sample()
        # Some programs end every row with a delimiter. In a single row, one more is a cell split in two.
        widths = sorted(map(len, self.sample)) or [0]
        self.greatest_width = max(len(header.cells), widths[(len(widths) - 1) // 2])

    def warn_of_odd_rows(self) -> None:
        if self.commented_lines:
            log.warning(
                "%s: %d row(s), the first on line %d, start with # and are passed over",
                *(self.file.path, len(self.commented_lines), self.commented_lines[0]),
            )
        if self.short_lines:
            log.warning(
                "%s: %d row(s), the first on line %d, have fewer cells than the header; "
                "the last columns are taken as empty",
                *(self.file.path, len(self.short_lines), self.short_lines[0]),
            )

    def blocks(self) -> Iterator[bytes]:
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

    def _sample(self) -> list[list[str]]:
        text = self.file.head[self.header.end : self.header.end + _SAMPLE_BYTES].decode(errors="ignore")
        lines = (line for line in text.split("\n") if line.strip() and not line.startswith("#"))
        return list(islice(self._csv_reader(lines), 100))

    def split(self, block: bytes, first_line: int) -> Iterator[tuple[int, list[str]]]:
        """Yield the line and the cells of each row that is not empty, a comment or the header again."""
        lines = block.decode().split("\n")
        if self.header.delimiter == " ":
            lines = [text.expandtabs(1).strip() for text in lines]
        taken = start = 0

        def source() -> Iterator[str]:
            nonlocal taken
            for text in lines:
                comment = taken == start and _COMMENT.match(text)
                if comment and self._is_row(text) and re.search(r"\d[.,:]\d", text):
                    self.commented_lines.append(first_line + start)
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
                if "".join(cells).strip().strip("- ") and cells != self.header.cells:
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
            surplus = "".join(cells[len(self.header.cells) :]).strip()
            if surplus.startswith("#") or (not surplus and len(cells) <= self.greatest_width):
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
