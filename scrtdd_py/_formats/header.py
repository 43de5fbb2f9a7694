"""Finding a table's header row, its delimiter and the columns in it."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from scrtdd_py._errors import InputError
from scrtdd_py._formats.column_types import Column, Number, Text
from scrtdd_py._text import FilePath, TextFile

MAX_LINES_ABOVE_HEADER = 1000

_MAX_NUMERIC_TITLE_ROWS = 20
_DELIMITERS = ",;\t| "
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_UNITS = {
    **{unit: unit for unit in ("m", "km", "ft", "mi", "s", "ms", "m/s", "km/s", "degrees", "utc")},
    **dict.fromkeys(("metres", "meters"), "m"),
    "deg": "degrees",
    "feet": "ft",
    "miles": "mi",
}


@dataclass(frozen=True)
class Header:
    """`end` is where the rows start in the file's first block; `positions` are by column name."""

    line: int | None
    end: int
    delimiter: str
    cells: list[str]
    positions: dict[str, int]
    units: Sequence[str] = ()


def find_header(file: TextFile, columns: Sequence[Column]) -> Header:
    """Return the row that names most of these columns."""
    best = Header(1, 0, ",", [], {})
    best_rank, rows_of_numbers = (0, False), 0
    keys = [_key(name) for column in columns for name in (column.name, *column.aliases)]
    for number, end, text in _leading_lines(file.head):
        comment = text.lstrip().startswith("#")
        if not comment and re.search(r"\d[.,:;\t]\s*-?\d", text):
            rows_of_numbers += 1
            if best_rank[0] >= min(len(columns), 3) or rows_of_numbers > _MAX_NUMERIC_TITLE_ROWS:
                break  # the data has begun
        letters = _letters(text)
        if best.positions and not any(key in letters for key in keys):
            continue
        for delimiter in _DELIMITERS:
            cells = _split(text.expandtabs(1).strip("# ") if delimiter == " " else text, delimiter)
            positions = _positions(cells, columns)
            # Prose may name the columns too, so a real delimiter and a row that is no comment count more.
            rank = (len(positions), not comment and delimiter != " ")
            if rank > best_rank or (rank == best_rank and comment and delimiter == best.delimiter):
                best, best_rank = Header(number, end, delimiter, cells, positions), rank
    # Among texts alone, a row of data has no digits to tell it from a row of units.
    only_texts = all(isinstance(column, Text) for column in columns)
    return best if only_texts else _with_units_row(best, file.head)


def header_of(names: list[str], columns: Sequence[Column]) -> Header:
    """Return the header of a file that is not text, and has columns of these names."""
    return Header(None, 0, "", names, _positions(names, columns))


def _with_units_row(header: Header, block: bytes) -> Header:
    """Take a row of units below the names as part of the header."""
    end = block.find(b"\n", header.end) + 1
    cells = _split(block[header.end : end].decode().rstrip("\n"), header.delimiter)
    units = [cell.strip("()[] ").lower() for cell in cells]
    if not any(unit in _UNITS for unit in units) or re.search(r"\d", "".join(units)):
        return header
    return replace(header, end=end, units=units)


def check_header(
    file: TextFile, header: Header, required: Sequence[Column], optional: Sequence[Column]
) -> None:
    """Refuse a text file whose header is missing or unfit."""
    expected = _expected(required)
    if not file.head.strip():
        raise InputError("the file is empty", file=file.path, remedy=expected)
    if not header.positions:
        raise InputError("no header row was found", file=file.path, line=1, remedy=expected)
    check_columns(file.path, header, required, optional)


def _expected(required: Sequence[Column]) -> str:
    return f"The header must name {', '.join(column.name for column in required)}"


def check_columns(
    path: FilePath, header: Header, required: Sequence[Column], optional: Sequence[Column]
) -> None:
    """Refuse a header that lacks a column, has one twice or states another unit."""

    def refusal(cause: str, remedy: str) -> InputError:
        return InputError(cause, file=path, line=header.line, remedy=remedy)

    if missing := [column.name for column in required if column.name not in header.positions]:
        found = ", ".join(cell.strip() for cell in header.cells)[:200]
        raise refusal(f"no column {' or '.join(missing)} among {found}", _expected(required))
    keys = [_key(cell) for cell in header.cells]
    for column in (*required, *optional):
        if (position := header.positions.get(column.name)) is None:
            continue
        cell = header.cells[position].strip()
        if keys.count(keys[position]) > 1:
            raise refusal(f"there are two columns named {cell}", "Remove or rename one")
        stated = [*_UNIT.findall(cell.lower()), *header.units[position : position + 1]]
        for unit in filter(_UNITS.__contains__, stated):
            if isinstance(column, Number) and column.unit in _UNITS and _UNITS[unit] != column.unit:
                raise refusal(f"column '{cell}' is in {unit}", f"Convert it to {column.unit}")


def _leading_lines(block: bytes) -> Iterator[tuple[int, int, str]]:
    start = 0
    for number in range(1, MAX_LINES_ABOVE_HEADER + 2):
        end = block.find(b"\n", start) + 1 or len(block)
        if text := block[start:end].decode().rstrip("\n"):
            yield number, end, text
        start = end


def _split(text: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


@lru_cache(maxsize=1024)
def _key(name: str) -> str:
    return _letters(_UNIT.sub("", name[:200]))


def _letters(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.casefold())


def _positions(cells: list[str], columns: Sequence[Column]) -> dict[str, int]:
    keys = [_key(cell) for cell in cells]
    positions = {}
    for column in columns:
        for name in map(_key, (column.name, *column.aliases)):
            if name in keys:
                positions[column.name] = keys.index(name)
                break
    return positions
