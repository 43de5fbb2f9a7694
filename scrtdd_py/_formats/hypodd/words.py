"""The words of a text as places in it, so that long files need no Python object for each."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from scrtdd_py._arrays import Floats, Ints

_PACKED_BYTES = 8
_MASKS = np.array([(1 << 8 * length) - 1 for length in range(_PACKED_BYTES + 1)], np.uint64)
# So many digits are a whole number that a float holds exactly, which leaves one rounding, as in `float`.
_EXACT_DIGITS = 15
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_EXACT_DIGITS + 3)])
# For fewer words, Python is quicker than a pass of NumPy for each character.
_LEAST_WORDS = 200


@dataclass(frozen=True)
class Words:
    """Each word is `text[start:stop]`."""

    text: bytes
    start: Ints
    stop: Ints

    @classmethod
    def split(cls, text: bytes) -> Self:
        """Find what `text.split()` would give. The text starts with white space."""
        text += b" " * _PACKED_BYTES
        codes = np.frombuffer(text, np.uint8)
        blank = (codes == ord(" ")) | (codes - ord("\t") <= ord("\r") - ord("\t"))
        edges = np.flatnonzero(blank[:-1] != blank[1:]) + 1
        return cls(text, edges[::2], edges[1::2])

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: Ints | slice) -> Self:
        return type(self)(self.text, self.start[rows], self.stop[rows])

    def tolist(self) -> list[bytes]:
        places = zip(self.start.tolist(), self.stop.tolist(), strict=True)
        return [self.text[start:stop] for start, stop in places]

    def coded(self) -> tuple[list[bytes], Ints]:
        """Return the distinct words, and each word's index into them."""
        length = self.stop - self.start
        if length.max(initial=0) > _PACKED_BYTES:
            numbers: dict[bytes, int] = {}
            index = [numbers.setdefault(word, len(numbers)) for word in self.tolist()]
            return list(numbers), np.array(index, np.int32)
        from_each_byte = np.ndarray(len(self.text) - _PACKED_BYTES + 1, "<u8", self.text, strides=(1,))
        distinct, inverse = np.unique(from_each_byte[self.start] & _MASKS[length], return_inverse=True)
        return distinct.astype("<u8").view("S8").tolist(), inverse

    def numbers(self) -> Floats:
        """Return each word's `fortran_number`."""
        values = self._plain_numbers() if len(self) >= _LEAST_WORDS else np.full(len(self), np.nan)
        others = np.flatnonzero(np.isnan(values))
        values[others] = [fortran_number(word) for word in self[others].tolist()]
        return values

    def _plain_numbers(self) -> Floats:
        """Read words like -12.50, and give NaN for all others."""
        codes, length = np.frombuffer(self.text, np.uint8), self.stop - self.start
        whole = np.zeros(len(self))
        digits, decimals, points = np.zeros((3, len(self)), np.int8)
        for offset in range(min(length.max(), _EXACT_DIGITS + 2)):
            code = codes[offset:].take(self.start, mode="clip") * (length > offset)
            digit = code - ord("0")
            is_digit = digit < 10
            whole *= is_digit * np.uint8(9) + np.uint8(1)
            whole += digit * is_digit
            digits += is_digit
            decimals += is_digit & (points > 0)
            points += code == ord(".")
        negative = codes.take(self.start) == ord("-")
        plain = (
            (digits + points + negative == length) & (points < 2) & (digits > 0) & (digits <= _EXACT_DIGITS)
        )
        return np.where(plain, np.where(negative, -whole, whole) / _POWERS_OF_TEN[decimals], np.nan)


def fortran_number(word: bytes) -> float:
    """Return a number, which may be written like 1.5D0, or NaN."""
    try:
        return float(word.lower().replace(b"d", b"e"))
    except ValueError:
        return np.nan
