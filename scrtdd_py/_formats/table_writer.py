"""The one writer of CSV tables.

A chunk of rows is laid out as a byte matrix, with zero bytes where a cell is narrower than its column;
dropping the zeros leaves the text. Digits come from look-up tables, so no Python runs per row.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from scrtdd_py._arrays import Flags, Floats, Ints, Times, categories, is_uniform
from scrtdd_py._formats.ahead import map_ahead
from scrtdd_py._formats.spellings import protect_text
from scrtdd_py._text import FilePath

_CHUNK_ROWS = 1 << 14
_GLANCE_ROWS = 64
_DAY_US = 86_400_000_000
_NEEDS_QUOTES = re.compile(r'[",\r\n]|^#')
# Texts, each after a comma, of which none needs quotes, protection or more than ASCII.
_PLAIN = re.compile(r"(?:,(?:\w[ !#-+\--~]*+)?)*+", re.ASCII)


class Fixed(NamedTuple):
    """Floats written with this many decimals. NaN is an empty cell."""

    values: Floats
    decimals: int


# Or an array of times, booleans, integers or texts; or texts as (categories, indices).
Cells: TypeAlias = Fixed | NDArray[Any] | tuple[Sequence[str] | NDArray[Any], Ints]
Rows: TypeAlias = slice | Ints
# Fixed-width byte strings that, side by side, spell a column's cells.
_Pieces: TypeAlias = list[NDArray[Any]]


def write_table(path: FilePath, columns: Mapping[str, Cells], kept: Flags | None = None) -> None:
    """Write equally long columns, or their `kept` rows, as CSV in UTF-8 with quotes only where needed."""
    with Path(path).open("wb") as file:
        file.write(",".join(columns).encode() + b"\n")
        write_rows(file, columns, kept)


def write_rows(file: BinaryIO, columns: Mapping[str, Cells], kept: Flags | None = None) -> None:
    chunks = row_chunks(columns, kept, _CHUNK_ROWS)
    for text in map_ahead(partial(_lines, [_speller(cells) for cells in columns.values()]), chunks):
        file.write(text.data)


def row_chunks(columns: Mapping[str, Cells], kept: Flags | None, size: int) -> Iterator[Rows]:
    """Yield the rows that are to be written, so many at a time."""
    lengths = {_length(cells) for cells in columns.values()}
    if len(lengths) != 1:
        raise ValueError(f"columns differ in length: {sorted(lengths)}")
    rows = None if kept is None else np.flatnonzero(kept)
    count = lengths.pop() if rows is None else len(rows)
    for start in range(0, count, size):
        chunk = slice(start, min(start + size, count))
        yield chunk if rows is None else rows[chunk]


def _length(cells: Cells) -> int:
    if isinstance(cells, Fixed):
        return len(cells.values)
    return len(cells[1] if isinstance(cells, tuple) else cells)


def _speller(cells: Cells) -> Callable[[Rows], _Pieces]:
    if isinstance(cells, Fixed):
        values, decimals = cells
        return lambda rows: _floats(_cut(values, rows), decimals)
    if isinstance(cells, tuple):
        names, index = _spelt(cells[0]), cells[1]
        if np.all(names == names[:1]):
            return lambda rows: [names[:1]]
        return lambda rows: [names.take(index[rows])]
    spell = {"M": _times, "b": _booleans, "i": _integers, "u": _integers, "O": _texts, "U": _texts}
    return lambda rows: spell[cells.dtype.kind](_cut(cells, rows))


def _cut(values: NDArray[Any], rows: Rows) -> NDArray[Any]:
    return values[:1] if is_uniform(values) else values[rows]


def _lines(spellers: list[Callable[[Rows], _Pieces]], rows: Rows) -> NDArray[np.uint8]:
    template, placed = bytearray(), []
    for spell in spellers:
        for piece in spell(rows):
            if len(piece) == 1:  # the same in every row
                template += piece.tobytes().replace(b"\0", b"")
            else:
                placed.append((len(template), piece))
                template += bytes(piece.itemsize)
        template += b","
    template[-1:] = b"\n"
    count = rows.stop - rows.start if isinstance(rows, slice) else len(rows)
    matrix = np.tile(np.frombuffer(template, np.uint8), (count, 1))
    for start, piece in placed:
        kind = f"u{piece.itemsize}" if piece.itemsize in (1, 2, 4, 8) else f"V{piece.itemsize}"
        matrix[:, start : start + piece.itemsize].view(kind)[:, 0] = piece.view(kind)
    flat = matrix.ravel()
    text: NDArray[np.uint8] = flat[flat != 0]
    return text


def _spelt(texts: Sequence[str] | NDArray[Any]) -> NDArray[np.bytes_]:
    listed = list(map(str, texts))
    joined = "," + ",".join(listed)
    if joined.count(",") == len(listed) and _PLAIN.fullmatch(joined):
        return np.array(listed, np.bytes_)
    cells = map(protect_text, listed)
    quoted = ('"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell for cell in cells)
    return np.array([cell.encode() for cell in quoted], np.bytes_)


def _constant(text: bytes) -> NDArray[np.bytes_]:
    return np.array([text])


def _texts(texts: NDArray[Any]) -> _Pieces:
    if len(set(texts[:_GLANCE_ROWS].tolist())) == _GLANCE_ROWS:  # such as IDs, which are not worth sorting
        return [_spelt(texts)]
    names, index = categories(texts)
    return [_spelt(names) if len(names) == 1 else _spelt(names).take(index)]


def _booleans(flags: NDArray[Any]) -> _Pieces:
    return [np.array([b"false", b"true"]).take(flags.astype(np.intp))]


@cache
def _digit_table(width: int, padded: bool = True) -> NDArray[np.bytes_]:
    """Return the spellings of 0 to 10**width - 1, with leading zeros if `padded`."""
    numbers, powers = np.arange(10**width)[:, None], 10 ** np.arange(width)[::-1]
    digits = (numbers // powers % 10 + ord("0")).astype(np.uint8)
    if not padded:
        digits[(numbers < powers) & (powers > 1)] = 0
    return digits.view(f"S{width}")[:, 0]


def _padded(numbers: Ints, width: int) -> _Pieces:
    if width <= 4:
        return [_digit_table(width).take(numbers)]
    high = numbers // 10_000
    return [*_padded(high, width - 4), _digit_table(4).take(numbers - high * 10_000)]


def _unsigned(numbers: Ints) -> _Pieces:
    width = len(str(numbers.max()))
    if width <= 4:
        return [_digit_table(width, False).take(numbers)]
    high, low = np.divmod(numbers, 10_000)
    last = np.where(high > 0, _digit_table(4).take(low), _digit_table(4, False).take(low))
    return [*_blanked(_unsigned(high), high == 0), last]


def _sign(numbers: Ints) -> _Pieces:
    negative = numbers < 0
    return [negative.view(np.uint8) * np.uint8(ord("-"))] if negative.any() else []


def _integers(numbers: NDArray[Any]) -> _Pieces:
    return [*_sign(numbers), *_unsigned(np.abs(numbers.astype(np.int64)))]


def _blanked(pieces: _Pieces, blank: NDArray[np.bool_]) -> _Pieces:
    if not blank.any():
        return pieces
    pieces = [piece.repeat(len(blank)) if len(piece) == 1 else piece for piece in pieces]
    rows = np.flatnonzero(blank)
    for piece in pieces:
        piece[rows] = np.zeros((), piece.dtype)
    return pieces


def _floats(values: Floats, decimals: int) -> _Pieces:
    blank = ~np.isfinite(values)
    if blank.all():
        return []
    scale = 10**decimals
    known = np.where(blank, 0.0, values).astype(float, copy=False)
    if np.abs(known).max() >= 2**53 / scale:  # too large to count in units of the last decimal
        return _blanked([np.array([b"%.*f" % (decimals, value) for value in known])], blank)
    units = np.rint(known * scale).astype(np.int64)
    size = np.abs(units)
    whole = size // scale
    fraction = [_constant(b"."), *_padded(size - whole * scale, decimals)] if decimals else []
    return _blanked([*_sign(units), *_unsigned(whole), *fraction], blank)


def _times(times: Times) -> _Pieces:
    blank = np.isnat(times)
    microseconds = np.where(blank, 0, times.astype("datetime64[us]", copy=False).view(np.int64))
    day = microseconds // _DAY_US
    of_day = microseconds - day * _DAY_US
    second = of_day // 1_000_000
    minute = second // 60
    # Rows come event by event, so a date is spelt once for each run of it.
    starts = np.flatnonzero(np.diff(day, prepend=day[0] - 1))
    dates = day[starts].astype("datetime64[D]").astype("S10").repeat(np.diff(starts, append=len(day)))
    pieces = [
        *(dates, _minute_table().take(minute), *_padded(second - minute * 60, 2)),
        *(_constant(b"."), *_padded(of_day - second * 1_000_000, 6), _constant(b"Z")),
    ]
    return _blanked(pieces, blank)


@cache
def _minute_table() -> NDArray[np.bytes_]:
    return np.array([b"T%02d:%02d:" % divmod(minute, 60) for minute in range(24 * 60)])
