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
    times = np.array([numbers.take(len(degrees), f"times for {depth:g} km") for depth in depth_km])
    numbers.check_end()
    times[times < 0] = np.nan
    reach_km = np.tile(degrees[[0, -1]] * KM_PER_DEGREE, (1, len(depth_km), 1))
    return Table(depth_km, degrees * KM_PER_DEGREE, times.reshape(1, *times.shape, 1), reach_km)


class _Numbers:
    """A table's numbers, list by list. A list may run over lines, and starts on a new one."""

    def __init__(self, path: Path) -> None:
        self._path, self._line = path, 1
        self._lines = self._with_numbers(read_text(path))

    def axis(self, what: str) -> Floats:
        count = self.take(1, f"number of {what}")[0]
        if count < 2 or count % 1:
            raise self._refusal(f"the number of {what} is {count:g}, where 2 or more are needed")
        values = self.take(int(count), what)
        if (np.diff(values) <= 0).any():
            raise self._refusal(f"the {what} do not increase")
        return values

    def take(self, count: int, what: str) -> Floats:
        values: list[float] = []
        for words in self._lines:
            # A count may have a remark after it.
            values += [self._number(word, what) for word in (words[:1] if count == 1 else words)]
            if len(values) > count:
                raise self._refusal(f"there are more than the {count} {what} that were announced")
            if len(values) == count:
                return np.array(values)
        raise self._refusal(f"the file ends after {len(values)} of {count} {what}")

    def check_end(self) -> None:
        if next(self._lines, None):
            raise self._refusal("there are more times than depths and distances")

    def _with_numbers(self, text: str) -> Iterator[list[str]]:
        lines = text.split("\n")
        title = next((number for number, line in enumerate(lines, 1) if line.strip()), 0)
        for number, line in enumerate(lines[title:], title + 1):
            if words := line.partition("#")[0].split():
                self._line = number
                yield words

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
