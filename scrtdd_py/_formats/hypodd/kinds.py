"""Which of hypoDD's files a text is the start of."""

import re
from typing import Literal, TypeAlias

import numpy as np

from scrtdd_py._formats.hypodd.lines import Lines, split_lines, table_lines
from scrtdd_py._formats.hypodd.words import fortran_number

Kind: TypeAlias = Literal["stations", "phases", "events", "control", "differences"]

_SAMPLE_BYTES = 1 << 15
_SAMPLE_LINES = 20
# Nine file names, three lines of settings, an iteration set and a model.
_FEWEST_CONTROL_LINES = 16


def kind_of(first_text: str | bytes) -> Kind | None:
    """Tell a file's kind from its first few thousand characters; None if it is not one of hypoDD's."""
    text = first_text[:_SAMPLE_BYTES]
    text = (text.encode(errors="replace") if isinstance(text, str) else text).decode(errors="replace")
    text = text.lstrip("\ufeff")
    if _is_control(text):
        return "control"
    lines = split_lines(text.encode(), "")
    for shape in _shapes(lines.take(lines.marked)):
        if re.fullmatch(r"tn{9,}.+", shape):
            return "phases"
        if re.fullmatch(r"tnnn?", shape) and _has_differences(lines):
            return "differences"
    rows = table_lines(text.encode(), "")
    shapes = _shapes(rows)
    if _mostly(r"n{5}.{5}n?|.nnn.{6}n{6}.{2,8}", shapes) and _has_dates(rows):
        return "events"
    # A table whose header names its columns is a CSV file, however its rows look.
    headed = len(rows) < np.count_nonzero(~lines.marked) and re.search(
        r"(?i)(network|station)code|\bvp|depth|lon.*lat", text
    )
    if not headed and _mostly(r".nnn?n?", shapes) and not (_mostly(r"n+", shapes) and _is_model(rows)):
        return "stations"
    return None


def _shapes(lines: Lines) -> list[str]:
    """Spell each of the first lines with an n for a number and a t for any other word."""
    return [
        "".join("t" if np.isnan(fortran_number(word)) else "n" for word in lines.words_of(row))
        for row in range(min(len(lines), _SAMPLE_LINES))
    ]


def _mostly(pattern: str, shapes: list[str]) -> bool:
    """A damaged line must not hide the kind, or the reader could not point to it."""
    return 2 * sum(bool(re.fullmatch(pattern, shape)) for shape in shapes) >= max(len(shapes), 1)


def _has_dates(rows: Lines) -> bool:
    """Tell events from other rows of numbers by YYYYMMDD in front, or by hypoDD.reloc's date."""
    texts = (b" ".join(rows.words[start : start + 13].tolist()) for start in rows.start[:_SAMPLE_LINES])
    return any(re.match(rb"\d{3,8} \d{1,8} |(\S+ ){10}\d{1,4} \d\d? \d\d?$", text) for text in texts)


def _has_differences(lines: Lines) -> bool:
    shapes = _shapes(lines.take(~lines.marked))
    return not shapes or _mostly(r".nnn?t", shapes)


def _is_model(rows: Lines) -> bool:
    """Stations may be numbered, but not with fractions as the depths of layers are."""
    return any(b"." in word for word in rows.words[rows.start].tolist())


def _is_control(text: str) -> bool:
    if re.match(r"\s*hypoDD_v?2", text, re.IGNORECASE):
        return True
    lines = [line.split() for line in text.splitlines() if "*" not in line[:2]]
    names, settings = lines[:9], [words for words in lines[9:] if words][:3]
    return (
        len(lines) >= _FEWEST_CONTROL_LINES
        and sum(len(words) <= 1 for words in names) > 6
        and any(re.search("[A-Za-z]", words[0]) for words in names if words)
        and len(settings) == 3
        and all(re.match(r"\d+,? \d+\b(?!\.)", " ".join(words)) for words in settings)
    )
