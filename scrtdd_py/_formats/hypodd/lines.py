"""Lines of values as Fortran reads them: no header, and blanks or commas between the values."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, Texts
from scrtdd_py._errors import InputError
from scrtdd_py._formats.ahead import map_ahead
from scrtdd_py._formats.hypodd.words import Words, fortran_number
from scrtdd_py._text import FilePath, TextFile

_SEPARATORS = bytes.maketrans(b',;"', b"   ")
_TYPOGRAPHY = str.maketrans({"\xa0": " ", "\u202f": " ", "−": "-", "–": "-"})
_COMMENT_MARKS = list(b"*%!")


@dataclass(frozen=True)
class Lines:
    """The lines that hold values. A line's values are `count` of the `words`, from `start` on."""

    path: FilePath
    words: Words
    start: Ints
    count: Ints
    number: Ints
    # Whether the line starts with "#", which is then its first word.
    marked: Flags

    def __len__(self) -> int:
        return len(self.start)

    def take(self, rows: Flags | Ints | slice) -> "Lines":
        columns = {name: getattr(self, name)[rows] for name in ("start", "count", "number", "marked")}
        return replace(self, **columns)

    def words_of(self, row: int) -> list[bytes]:
        return self.words[self.start[row] : self.start[row] + self.count[row]].tolist()

    def error(self, row: int, cause: str, remedy: str | None = None) -> InputError:
        return InputError(cause, file=self.path, line=int(self.number[row]), remedy=remedy)

    def expect(self, fits: Flags, layout: str) -> None:
        """Refuse the first line whose count of values does not fit."""
        if not fits.all():
            row = int(np.argmin(fits))
            cause = f"the line has {self.count[row] - self.marked[row]} value(s)"
            raise self.error(row, cause, f"Write it as {layout}, with blanks between the values")

    def coded(self, position: int) -> tuple[Texts, Ints]:
        """Return the distinct words at a position, and each line's index into them."""
        words, index = self.words[self.start + position].coded()
        return np.array([_unquoted(word.decode()) for word in words], object), index

    def texts(self, position: int) -> Texts:
        names, index = self.coded(position)
        return names[index]

    def ids(self, position: int) -> Texts:
        """Return event IDs. hypoDD reads them as integers, so 007 is 7."""
        names, index = self.coded(position)
        return np.array([plain_id(name) for name in names], object)[index]

    def numbers(self, position: int, name: str, low: float = -np.inf, high: float = np.inf) -> Floats:
        values = self.numbers_or_nan(position)
        good = np.isfinite(values) & (values >= low) & (values <= high)
        if not good.all():
            row = int(np.argmin(good))
            word = self.words_of(row)[position].decode()[:60]
            if np.isfinite(values[row]):
                cause = f"{name} {word} is not between {low:g} and {high:g}"
                raise self.error(row, cause, "Check its unit, and the order of the values")
            remedy = "A program overflowed this field" if "**" in word else "Check the order of the values"
            raise self.error(row, f"{name} {word!r} is not a number", remedy)
        return values

    def numbers_or_nan(self, position: int) -> Floats:
        return self.words[self.start + position].numbers()


def numbered(names: Texts, index: Ints, numbers: dict[str, int]) -> Ints:
    """Return a block's coded words by their numbers in the whole file. New ones are added to `numbers`."""
    return np.array([numbers.setdefault(name, len(numbers)) for name in names], np.int32)[index]


def plain_id(name: str) -> str:
    return (name.lstrip("0") or "0") if name.isdecimal() else name


def blank_separated(text: bytes) -> bytes:
    """Return the text with blanks as its only separators, and points as its decimal marks."""
    if not text.isascii():
        text = text.decode(errors="replace").translate(_TYPOGRAPHY).encode()
    if b"," in text and _has_decimal_commas(text[:4096]):
        text = re.sub(rb"(?<=\d),(?=\d)", b".", text)
    return text.translate(_SEPARATORS)


def split_lines(text: bytes, path: FilePath, first_line: int = 1) -> Lines:
    """Split text into words. Empty lines are passed over, and so are those that start with *, % or !."""
    words = Words.split((b"\n" + blank_separated(text)).replace(b"\n#", b"\n# "))
    codes = np.frombuffer(words.text, np.uint8)
    start = np.searchsorted(words.start, np.flatnonzero(codes == ord("\n")))
    count = np.diff(start, append=len(words))
    rows = np.flatnonzero(count)
    initial = codes[words.start[start[rows]]]
    lines = Lines(path, words, start[rows], count[rows], rows + first_line, initial == ord("#"))
    return lines.take(~np.isin(initial, _COMMENT_MARKS))


def line_blocks(file: TextFile) -> Iterator[Lines]:
    """Yield a long file's lines, a block at a time."""

    def with_first_lines() -> Iterator[tuple[bytes, int]]:
        line = 1
        for block in file:
            yield block, line
            line += block.count(b"\n")

    return map_ahead(lambda block: split_lines(block[0], file.path, block[1]), with_first_lines())


def table_lines(text: bytes, path: FilePath) -> Lines:
    """Return the rows of a file in which "#" starts a comment, without any titles above them."""
    lines = split_lines(text, path)
    lines = lines.take(~lines.marked)
    titles = 0
    while titles < len(lines) and _is_title(lines.words_of(titles)):
        titles += 1
    return lines.take(slice(titles, None))


def _is_title(words: list[bytes]) -> bool:
    return not any(re.fullmatch(rb"[+-]?\d*\.\d+", word) for word in words) and all(
        np.isnan(fortran_number(word)) for word in words[1:3]
    )


def _has_decimal_commas(sample: bytes) -> bool:
    numbers = re.findall(rb"(?<![^\s;])[+-]?\d+([.,])\d+(?![^\s;])", sample)
    return numbers.count(b",") > numbers.count(b".")


def _unquoted(word: str) -> str:
    return word[1:-1] if len(word) > 2 and word[0] == word[-1] == "'" else word
