"""xTreLoc's station-pair data: a table of stations, and a folder with a .dat file for each event.

A station's line is its code, latitude, longitude, height (m), and P and S corrections (s). An event's file
has its place and mode, a line of errors, and then lines of two stations, t(second) − t(first) of the S wave,
and a weight.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._catalog import Catalog, Events, Picks, StationPairs, Stations
from scrtdd_py._errors import InputError
from scrtdd_py._text import FilePath, read_text

log = logging.getLogger(__name__)

NAME_AS_TIME = "%y%m%d.%H%M%S"
_NO_TIME = datetime(1970, 1, 1)
_STATION_LINE = "code, latitude, longitude, height in m, P correction and S correction in s"
_PLACE_LINE = "latitude, longitude, depth in km and, if you like, a mode such as REF"
_ERRORS_LINE = "three errors and an RMS, which may all be 0"
_PAIR_LINE = "two stations, the second's time minus the first's in s and, if you like, a weight"


class _Line(NamedTuple):
    file: FilePath
    number: int
    words: list[str]

    def fault(self, cause: str, remedy: str | None = None) -> InputError:
        return InputError(cause, file=self.file, line=self.number, remedy=remedy)

    def expect(self, counts: tuple[int, ...], layout: str) -> None:
        if len(self.words) not in counts:
            cause = f"the line has {len(self.words)} fields, not {' or '.join(map(str, counts))}"
            raise self.fault(cause, f"Give {layout}, with spaces between them")

    def value(self, column: int, name: str, least: float, most: float) -> float:
        word = self.words[column]
        try:
            value = math.nan if "_" in word else float(word.replace("−", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.fault(f"the {name} {word!r} is not a number", "Write it as in -1.25, with no unit")
        if not least <= value <= most:
            raise self.fault(f"the {name} {word} is not from {least:g} to {most:g}")
        return value


def read_xtreloc(paths: Sequence[FilePath]) -> Catalog:
    """Read a station table and a folder, given in either order."""
    folders = [Path(path) for path in paths if Path(path).is_dir()]
    tables = [path for path in paths if not Path(path).is_dir()]
    files = _event_files(folders[0])
    if not files:
        remedy = "Name a file in it. Beside a station table, a folder stands for xTreLoc's .dat files"
        raise InputError("this is a folder, and has no .dat files", file=folders[0], remedy=remedy)
    if len(paths) != 2 or not tables:
        cause = "station pairs are read from one station table and one folder"
        raise InputError(cause, file=folders[0], remedy="Give station.tbl,FOLDER")
    rows, sites = _read_stations(tables[0])
    origins, pairs = [], []
    for event, file in enumerate(files):
        lines = list(_lines(file))
        origins.append(_origin(file, lines))
        pairs += [(event, *_pair(line, rows, tables[0])) for line in lines[2:]]
    if not pairs:
        raise InputError("no file in this folder has a station pair", file=folders[0])

    latitude, longitude, depth_km, is_reference = np.array(origins).T.copy()
    events = Events(
        id=np.array([file.stem for file in files], object),
        time=np.array(_times(files), "datetime64[us]"),
        latitude=latitude,
        longitude=longitude,
        depth_km=depth_km,
        is_reference=is_reference > 0,
    )
    stations = Stations(
        network=np.full(len(rows), "", object),
        code=np.array(list(rows), object),
        latitude=sites[0],
        longitude=sites[1],
        elevation_m=sites[2],
    )
    table = np.array(pairs).T.copy()
    owner, first, second = table[:3].astype(np.int32)
    station_pairs = StationPairs(
        event=owner,
        first=first,
        second=second,
        difference_s=table[3],
        weight=table[4],
        correction_s=sites[4, second] - sites[4, first],
    )
    return Catalog(events, Picks.empty(), stations, station_pairs)


def _event_files(folder: Path) -> list[Path]:
    """Return the .dat files by name. Hidden ones, such as macOS adds to a copy, are not events."""
    try:
        files = [path for path in folder.iterdir() if path.suffix.lower() == ".dat"]
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=folder) from None
    by_id: dict[str, Path] = {}
    # Shorter names first, so that 9 comes before 10.
    for file in sorted(files, key=lambda path: (len(path.name), path.name)):
        if not file.name.startswith(".") and by_id.setdefault(file.stem, file) != file:
            raise InputError(f"this has the same event ID as {by_id[file.stem].name}", file=file)
    return list(by_id.values())


def _lines(file: FilePath) -> Iterator[_Line]:
    for number, text in enumerate(read_text(file).split("\n"), 1):
        if words := text.partition("#")[0].split():
            yield _Line(file, number, words)


def _read_stations(file: FilePath) -> tuple[dict[str, int], Floats]:
    """Return each code's row, and the five numbers by column."""
    sites: dict[str, list[float]] = {}
    for line in _lines(file):
        line.expect((6,), _STATION_LINE)
        site = [
            line.value(1, "latitude", -90, 90),
            line.value(2, "longitude", -360, 360),
            line.value(3, "height", -13000, 9000),
            line.value(4, "P correction", -100, 100),
            line.value(5, "S correction", -100, 100),
        ]
        if sites.setdefault(line.words[0], site) != site:
            raise line.fault(f"the station {line.words[0]} is listed before, with other values", "Keep one")
    if not sites:
        raise InputError("there are no stations in this file", file=file, remedy=f"Give {_STATION_LINE}")
    return {code: row for row, code in enumerate(sites)}, np.array(list(sites.values())).T.copy()


def _origin(file: Path, lines: list[_Line]) -> tuple[float, float, float, bool]:
    if len(lines) < 2:
        remedy = f"Start it with a line of {_PLACE_LINE}, and a line of {_ERRORS_LINE}"
        raise InputError("the file is empty or cut short", file=file, remedy=remedy)
    place, errors = lines[:2]
    place.expect((3, 4), _PLACE_LINE)
    try:
        for word in errors.words:
            float(word)
    except ValueError:
        raise errors.fault("this is not the line of errors", f"The second line has {_ERRORS_LINE}") from None
    # Stations may have numbers for codes, but errors are written with decimals or are 0.
    if len(errors.words) > 2 and errors.words[0] != errors.words[1] and "".join(errors.words[:2]).isdigit():
        raise errors.fault("this looks like a pair", f"The second line has {_ERRORS_LINE}, with decimals")
    return (
        place.value(0, "latitude", -90, 90),
        place.value(1, "longitude", -360, 360),
        place.value(2, "depth", -10, 800),
        place.words[-1].upper() == "REF",
    )


def _pair(line: _Line, rows: dict[str, int], table: FilePath) -> tuple[int, int, float, float]:
    line.expect((3, 4), _PAIR_LINE)
    first, second = line.words[:2]
    for code in (first, second):
        if code not in rows:
            raise line.fault(f"the station {code} is not in {table}", "Add it there, or mend its code")
    if first == second:
        raise line.fault(f"the station {first} is paired with itself")
    weight = line.value(3, "weight", 0, math.inf) if len(line.words) == 4 else 1.0
    return rows[first], rows[second], line.value(2, "time difference", -3600, 3600), weight


def _times(files: list[Path]) -> list[datetime]:
    """Return the times that the names spell. Nothing else in these files tells the time."""
    times, timeless = [], []
    for file in files:
        try:
            time = datetime.strptime(file.stem[:13], NAME_AS_TIME)
        except ValueError:
            time = None
        if time is None or time.strftime(NAME_AS_TIME) != file.stem[:13]:
            time = _NO_TIME
            timeless.append(file)
        times.append(time)
    if timeless:
        message = "%s: names that are not yymmdd.hhmmss give the time 1970-01-01, as for %s (%d in all)"
        log.warning(message, timeless[0].parent, timeless[0].name, len(timeless))
    return times
