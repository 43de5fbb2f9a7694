"""The kinds of column that a table can have, and how each gathers its values block by block.

Arrow's arrays are read through their buffers, because its conversions import pandas where that is installed.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from scrtdd_py._arrays import Floats, Ints, Texts, Times
from scrtdd_py._formats.spellings import ISO_REMEDY, CellError, parse_number, parse_text, parse_time

_Value = TypeVar("_Value")
_NO_TIME = np.iinfo(np.int64).min
_MINUTE_US = 60_000_000


class Coded(NamedTuple):
    """A column of texts as its categories, and each row's index into them."""

    names: list[str]
    indices: Ints

    def texts(self) -> Texts:
        cells: Texts = np.array(self.names, object).take(self.indices)
        return cells


class RowError(Exception):
    """A column cannot be read because of this cell; rows count from the table's first."""

    def __init__(self, row: int, cell: str, problem: CellError) -> None:
        super().__init__(row, cell, problem)
        self.row, self.cell, self.problem = row, cell, problem


@dataclass(frozen=True)
class Column:
    """A column to look for. `aliases` are other header names for it."""

    name: str
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class Number(Column):
    """Finite numbers from `low` to `high`. Where `blank` cells are allowed they become NaN."""

    low: float = -math.inf
    high: float = math.inf
    unit: str = ""
    blank: bool = False
    hemispheres: str = ""
    range_remedy: str | None = None


@dataclass(frozen=True)
class Time(Column):
    """Dates with a time of day; UTC unless they state an offset.

    The bound of an `epoch` may also be a date alone, or blank for NaT.
    """

    epoch: bool = False


@dataclass(frozen=True)
class Text(Column):
    """Texts, without the white space around them."""

    blank: bool = False


class Gatherer(ABC):
    """Takes a column block by block: from Arrow where a block is clean, and otherwise cell by cell."""

    @abstractmethod
    def accepts(self, parsed: Any) -> bool:
        """Whether Arrow's reading of a block needs no second look."""

    @abstractmethod
    def add_parsed(self, parsed: Any) -> None: ...

    @abstractmethod
    def add_cells(self, cells: list[str], first_row: int) -> None: ...

    @abstractmethod
    def finish(self) -> Floats | Times | Coded: ...


class Numbers(Gatherer):
    def __init__(self, column: Number, decimal_mark: str) -> None:
        self._column, self._mark = column, decimal_mark
        self._parts: list[Floats] = []

    def accepts(self, parsed: Any) -> bool:
        if parsed.null_count == len(parsed):
            return self._column.blank
        values, column = _floats(parsed), self._column
        good = np.isfinite(values) & (values >= column.low) & (values <= column.high)
        return bool(np.all(good | np.isnan(values) if column.blank else good))

    def add_parsed(self, parsed: Any) -> None:
        self._parts.append(_floats(parsed))

    def add_cells(self, cells: list[str], first_row: int) -> None:
        self._parts.append(np.array(_each(self._parse, cells, first_row), float))

    def finish(self) -> Floats:
        return _joined(self._parts, float)

    def _parse(self, cell: str) -> float:
        column = self._column
        value = parse_number(cell, self._mark, column.hemispheres)
        if math.isnan(value):
            if not column.blank:
                raise CellError("has no value", "Fill it in, or remove the row")
        elif math.isinf(value) or not column.low <= value <= column.high:
            cause = f"is outside {column.low:g} to {column.high:g} {column.unit}".strip()
            raise CellError(cause, column.range_remedy)
        return value


class Instants(Gatherer):
    """Keeps both readings of dates like 01/02/2020, until the whole column can decide between them."""

    def __init__(self, column: Time) -> None:
        self._parse = _parse_epoch if column.epoch else parse_time
        self._day_first: list[Ints] = []
        self._month_first: list[Ints] = []
        self._ambiguous: tuple[int, str] | None = None
        self._only_day_first: tuple[int, str] | None = None
        self._only_month_first: tuple[int, str] | None = None
        self._first_cut: tuple[int, str] | None = None
        self._cut_count = 0

    def accepts(self, parsed: Any) -> bool:
        # Arrow also takes times with no seconds, which only their spelling gives away.
        return not parsed.null_count and bool(np.mean(_values(parsed, np.int64) % _MINUTE_US == 0) < 0.5)

    def add_parsed(self, parsed: Any) -> None:
        self._day_first.append(_values(parsed, np.int64))
        self._month_first.append(self._day_first[-1])

    def add_cells(self, cells: list[str], first_row: int) -> None:
        readings = _each(self._parse, cells, first_row)
        for place, (day_first, month_first, has_seconds) in zip(
            enumerate(cells, first_row), readings, strict=True
        ):
            if day_first is None:
                self._only_month_first = self._only_month_first or place
            elif month_first is None:
                self._only_day_first = self._only_day_first or place
            elif day_first != month_first:
                self._ambiguous = self._ambiguous or place
            if not has_seconds:
                self._first_cut = self._first_cut or place
                self._cut_count += 1
        for parts, which in ((self._day_first, 0), (self._month_first, 1)):
            parts.append(np.array([_NO_TIME if r[which] is None else r[which] for r in readings], np.int64))

    def finish(self) -> Times:
        if self._first_cut and 2 * self._cut_count > sum(map(len, self._day_first)):
            cause = "has no seconds: a spreadsheet may have cut the times to the minute"
            raise RowError(*self._first_cut, CellError(cause, ISO_REMEDY))
        if self._only_day_first and self._only_month_first:
            earlier, later = sorted((self._only_day_first, self._only_month_first))
            cause = f"has day and month in the other order than '{earlier[1]}' above it"
            raise RowError(*later, CellError(cause, ISO_REMEDY))
        if self._ambiguous and not (self._only_day_first or self._only_month_first):
            cause = "is ambiguous: nothing in the file tells whether the day or the month comes first"
            raise RowError(*self._ambiguous, CellError(cause, ISO_REMEDY))
        times = _joined(self._month_first if self._only_month_first else self._day_first, np.int64)
        self._day_first, self._month_first = [], []
        return times.view("datetime64[us]")


class Categories(Gatherer):
    def __init__(self, column: Text) -> None:
        self._blank = column.blank
        self._numbers: dict[str, int] = {}
        self._parts: list[Ints] = []

    def accepts(self, parsed: Any) -> bool:
        return self._blank or all(map(str.strip, parsed.dictionary.to_pylist()))

    def add_parsed(self, parsed: Any) -> None:
        numbers = np.array(list(map(self._number, parsed.dictionary.to_pylist())), np.int32)
        if len(numbers) == 1:
            self._parts.append(np.broadcast_to(numbers, len(parsed)))
        else:
            self._parts.append(numbers.take(_values(parsed.indices, np.int32)))

    def add_cells(self, cells: list[str], first_row: int) -> None:
        self._parts.append(np.array(_each(self._number, cells, first_row), np.int32))

    def finish(self) -> Coded:
        return Coded(list(self._numbers), _joined(self._parts, np.int32))

    def _number(self, cell: str) -> int:
        if not (self._blank or cell.strip()):
            raise CellError("is empty", "Fill it in, or remove the row")
        return self._numbers.setdefault(parse_text(cell), len(self._numbers))


def arrow_type(column: Column, zone: str | None) -> Any:
    if isinstance(column, Number):
        return pa.float64()
    return pa.timestamp("us", zone) if isinstance(column, Time) else pa.dictionary(pa.int32(), pa.string())


def gatherer(column: Column, decimal_mark: str) -> Gatherer:
    if isinstance(column, Number):
        return Numbers(column, decimal_mark)
    if isinstance(column, Time):
        return Instants(column)
    assert isinstance(column, Text)
    return Categories(column)


def _parse_epoch(cell: str) -> tuple[int | None, int | None, bool]:
    if cell.strip().lower() in ("", "nan", "nat"):
        return _NO_TIME, _NO_TIME, True
    day_first, month_first, _ = parse_time(cell if ":" in cell else f"{cell} 00:00:00")
    return day_first, month_first, True


def _each(parse: Callable[[str], _Value], cells: list[str], first_row: int) -> list[_Value]:
    """Parse each distinct cell once."""
    values = {}
    for cell in dict.fromkeys(cells):
        try:
            values[cell] = parse(cell)
        except CellError as problem:
            raise RowError(first_row + cells.index(cell), cell, problem) from None
    return [values[cell] for cell in cells]


def _joined(parts: list[NDArray[Any]], dtype: DTypeLike) -> NDArray[Any]:
    """Concatenate, and let go of the parts."""
    whole = np.concatenate([np.empty(0, dtype), *parts])
    parts.clear()
    return whole


def _values(parsed: Any, dtype: DTypeLike) -> NDArray[Any]:
    return np.frombuffer(parsed.buffers()[1], dtype, len(parsed))


def _floats(parsed: Any) -> Floats:
    if not parsed.null_count:
        return _values(parsed, float)
    if parsed.null_count == len(parsed):
        return np.broadcast_to(np.nan, len(parsed))
    valid = np.unpackbits(np.frombuffer(parsed.buffers()[0], np.uint8), count=len(parsed), bitorder="little")
    return np.where(valid, _values(parsed, float), np.nan)
