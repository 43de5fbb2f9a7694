"""The kinds of column that a table can have, and how each gathers its values block by block.

Arrow's arrays are read through their buffers, because its conversions import pandas where that is installed.
"""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from scrtdd_py._arrays import Floats, Ints, Texts, Times, is_uniform, look_up
from scrtdd_py._formats.growing import GrowingColumn
from scrtdd_py._formats.spellings import ISO_REMEDY, CellError, parse_number, parse_text, parse_time

_Value = TypeVar("_Value")
_NO_TIME = np.iinfo(np.int64).min
_MINUTE_US = 60_000_000
# Texts of only these bytes, which leave out white space, ' and =, need no `parse_text`.
_PLAIN = re.compile(rb"[!-&(-<>-~]*")


class Coded(NamedTuple):
    """A column of texts as its categories, and each row's index into them."""

    names: list[str]
    indices: Ints

    def texts(self) -> Texts:
        """Return the cells. Uniform indices give a uniform column."""
        if is_uniform(self.indices):
            return np.broadcast_to(np.array(self.names[self.indices[0]], object), len(self.indices))
        return look_up(np.array(self.names, object), self.indices)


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
    """Texts, without the white space around them.

    If each row has its `own`, repeats are not looked for, and so may be among the categories.
    """

    blank: bool = False
    own: bool = False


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
    def finish(self) -> Floats | Times | Coded:
        """Return the column, which may be uniform."""


class Numbers(Gatherer):
    def __init__(self, column: Number, decimal_mark: str) -> None:
        self._column, self._mark = column, decimal_mark
        self._values = GrowingColumn(float)

    def accepts(self, parsed: Any) -> bool:
        if parsed.null_count == len(parsed):
            return self._column.blank
        values, column = _floats(parsed), self._column
        good = np.isfinite(values) & (values >= column.low) & (values <= column.high)
        return bool(np.all(good | np.isnan(values) if column.blank else good))

    def add_parsed(self, parsed: Any) -> None:
        self._values.add(_floats(parsed))

    def add_cells(self, cells: list[str], first_row: int) -> None:
        self._values.add(np.array(_each(self._parse, cells, first_row), float))

    def finish(self) -> Floats:
        return self._values.finish()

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
        self._day_first = GrowingColumn(np.int64)
        # The blocks that read otherwise with the month first, by their first row.
        self._month_first: dict[int, Ints] = {}
        self._ambiguous: tuple[int, str] | None = None
        self._only_day_first: tuple[int, str] | None = None
        self._only_month_first: tuple[int, str] | None = None
        self._first_cut: tuple[int, str] | None = None
        self._cut_count = 0

    def accepts(self, parsed: Any) -> bool:
        # Arrow also takes times with no seconds, which only their spelling gives away.
        if parsed.null_count:
            return False
        times_us = _values(parsed, np.int64)
        return bool(2 * np.count_nonzero(times_us // _MINUTE_US * _MINUTE_US == times_us) < len(parsed))

    def add_parsed(self, parsed: Any) -> None:
        self._day_first.add(_values(parsed, np.int64))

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
        usual, other = (
            np.array([_NO_TIME if r[which] is None else r[which] for r in readings], np.int64)
            for which in (0, 1)
        )
        if np.any(other != usual):
            self._month_first[len(self._day_first)] = other
        self._day_first.add(usual)

    def finish(self) -> Times:
        if self._first_cut and 2 * self._cut_count > len(self._day_first):
            cause = "has no seconds: a spreadsheet may have cut the times to the minute"
            raise RowError(*self._first_cut, CellError(cause, ISO_REMEDY))
        if self._only_day_first and self._only_month_first:
            earlier, later = sorted((self._only_day_first, self._only_month_first))
            cause = f"has day and month in the other order than '{earlier[1]}' above it"
            raise RowError(*later, CellError(cause, ISO_REMEDY))
        if self._ambiguous and not (self._only_day_first or self._only_month_first):
            cause = "is ambiguous: nothing in the file tells whether the day or the month comes first"
            raise RowError(*self._ambiguous, CellError(cause, ISO_REMEDY))
        times = np.require(self._day_first.finish(), requirements="W")
        for row, block in self._month_first.items() if self._only_month_first else ():
            times[row : row + len(block)] = block
        return times.view("datetime64[us]")


class Categories(Gatherer):
    def __init__(self, column: Text) -> None:
        self._blank = column.blank
        self._numbers: dict[str, int] = {}
        self._indices = GrowingColumn(np.int32)

    def accepts(self, parsed: Any) -> bool:
        names = parsed.dictionary
        if self._blank or (_is_plain(names) and np.diff(_bounds(names)).all()):
            return True
        return all(map(str.strip, names.to_pylist()))

    def add_parsed(self, parsed: Any) -> None:
        names = parsed.dictionary
        if _is_plain(names):
            text = _bytes(names).decode()
            texts = [text[start:stop] for start, stop in pairwise(_bounds(names).tolist())]
        else:
            texts = list(map(parse_text, names.to_pylist()))
        self.add_coded(texts, _values(parsed.indices, np.int32))

    def add_cells(self, cells: list[str], first_row: int) -> None:
        self._indices.add(self._numbered(_each(self._parse, cells, first_row)))

    def add_coded(self, texts: list[str], indices: Ints) -> None:
        """Take rows as indices into texts that are in order of appearance, and need no parsing."""
        numbers = self._numbered(texts)
        self._indices.add(
            np.broadcast_to(numbers, len(indices)) if len(texts) == 1 else numbers.take(indices)
        )

    def finish(self) -> Coded:
        return Coded(list(self._numbers), self._indices.finish())

    def _parse(self, cell: str) -> str:
        if not (self._blank or cell.strip()):
            raise CellError("is empty", "Fill it in, or remove the row")
        return parse_text(cell)

    def _numbered(self, texts: list[str]) -> Ints:
        numbers = self._numbers
        return np.array([numbers.setdefault(text, len(numbers)) for text in texts], np.int32)


class OwnTexts(Categories):
    """Does without the index of all texts, which would be larger than they are."""

    def __init__(self, column: Text) -> None:
        super().__init__(column)
        self._texts: list[str] = []

    def finish(self) -> Coded:
        return Coded(self._texts, self._indices.finish())

    def _numbered(self, texts: list[str]) -> Ints:
        if texts != self._texts[-1:]:  # so that a blank column stays uniform
            self._texts += texts
        return np.arange(len(self._texts) - len(texts), len(self._texts), dtype=np.int32)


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
    return text_gatherer(column)


def text_gatherer(column: Text) -> Categories:
    return OwnTexts(column) if column.own else Categories(column)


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


def _bounds(texts: Any) -> Ints:
    return np.frombuffer(texts.buffers()[1], np.int32, len(texts) + 1)


def _bytes(texts: Any) -> bytes:
    return bytes(memoryview(texts.buffers()[2] or b"")[: _bounds(texts)[-1]])


def _is_plain(texts: Any) -> bool:
    return bool(_PLAIN.fullmatch(_bytes(texts)))


def _values(parsed: Any, dtype: DTypeLike) -> NDArray[Any]:
    return np.frombuffer(parsed.buffers()[1], dtype, len(parsed))


def _floats(parsed: Any) -> Floats:
    if not parsed.null_count:
        return _values(parsed, float)
    if parsed.null_count == len(parsed):
        return np.broadcast_to(np.nan, len(parsed))
    valid = np.unpackbits(np.frombuffer(parsed.buffers()[0], np.uint8), count=len(parsed), bitorder="little")
    return np.where(valid, _values(parsed, float), np.nan)
