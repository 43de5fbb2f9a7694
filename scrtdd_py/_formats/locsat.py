"""LOCSAT's travel-time tables: one text file for each model and phase."""

import logging
import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._catalog.geometry import KM_PER_DEGREE
from scrtdd_py._config.places import folders
from scrtdd_py._errors import InputError
from scrtdd_py._text import read_text
from scrtdd_py._traveltime.tabulated import Table, Tabulated

log = logging.getLogger(__name__)

_HOLE = -1.0
_LAYOUT = "A table has a title, the number of depths, the depths, the same for distances, and then the times"


def locsat_folder() -> Path | None:
    """Return the folder in which SeisComP would look for tables."""
    if named := os.environ.get("SEISCOMP_LOCSAT_TABLE_DIR"):
        return Path(named)
    share = folders().get("DATADIR")
    return share / "locsat" / "tables" if share else None


def read_locsat_tables(folder: Path, model: str) -> Tabulated | None:
    """Return a model's travel times, or None if it has no table. A phase is read when it is needed."""
    prefix = folder / model
    try:
        found = [path for path in prefix.parent.iterdir() if path.stem == prefix.name]
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=prefix.parent) from None
    # An underscore keeps pP apart from PP where file names know no letter case.
    files = {path.suffix[1:].removesuffix("_"): path for path in sorted(found)}

    @cache
    def table(phase: str, _band: int) -> Table | None:
        if phase in files:
            return read_locsat_table(files[phase])
        log.warning("there is no table %s.%s, so picks of that phase are left out", prefix, phase)
        return None

    first = [one for phase in ("P", "S") if phase in files and (one := table(phase, 0))]
    if not first:
        return None
    top_km, bottom_km = max(one.depth_km[0] for one in first), min(one.depth_km[-1] for one in first)
    return Tabulated(f"LOCSAT:{model}", (max(float(top_km), 0.0), float(bottom_km)), table)


def read_locsat_table(path: Path) -> Table:
    numbers = _Numbers(path)
    depth_km, degrees = numbers.axis("depths"), numbers.axis("distances")
    times = np.array([numbers.times(len(degrees), depth) for depth in depth_km])
    numbers.check_end()
    times[times == _HOLE] = np.nan
    reach_km = np.tile(degrees[[0, -1]] * KM_PER_DEGREE, (1, len(depth_km), 1))
    return Table(depth_km, degrees * KM_PER_DEGREE, times.reshape(1, *times.shape, 1), reach_km)


class _Numbers:
    """A table's numbers, list by list. A count or a time has a line to itself, and a remark may follow it."""

    def __init__(self, path: Path) -> None:
        self._path, self._line = path, 1
        self._lines = self._with_numbers(read_text(path))
        self._follows_heading = False

    def axis(self, what: str) -> Floats:
        count = self._number(self._next(f"number of {what}")[0], f"number of {what}")
        if count < 2 or count % 1:
            raise self._refusal(f"the number of {what} is {count:g}, where 2 or more are needed")
        values: list[float] = []
        while len(values) < count:
            values += [self._number(word, what) for word in self._next(what)]
        if len(values) > count:
            raise self._refusal(f"there are more than the {count:g} {what} that were announced")
        if (np.diff(values) <= 0).any():
            raise self._refusal(f"the {what} do not increase")
        return np.array(values)

    def times(self, count: int, depth_km: float) -> list[float]:
        what = f"times for {depth_km:g} km"
        values: list[float] = []
        while len(values) < count:
            word = self._next(what)[0]
            if self._follows_heading == bool(values):
                raise self._refusal(f"the {what} must be {count} lines under one that starts with #")
            values.append(self._number(word, what))
        return values

    def check_end(self) -> None:
        if next(self._lines, None):
            raise self._refusal("there are more times than depths and distances")

    def _next(self, what: str) -> list[str]:
        if words := next(self._lines, None):
            return words
        raise self._refusal(f"the file ends too soon, in the {what}")

    def _with_numbers(self, text: str) -> Iterator[list[str]]:
        lines = text.split("\n")
        title = next((number for number, line in enumerate(lines, 1) if line.strip()), 0)
        for number, line in enumerate(lines[title:], title + 1):
            if words := line.partition("#")[0].split():
                self._line = number
                yield words
                self._follows_heading = False
            elif "#" in line:
                self._follows_heading = True

    def _number(self, word: str, what: str) -> float:
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self._refusal(f"{word[:40]!r} is not a number, in the {what}")
        return value

    def _refusal(self, cause: str) -> InputError:
        return InputError(cause, file=self._path, line=self._line, remedy=_LAYOUT)
