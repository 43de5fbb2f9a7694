"""Find NonLinLoc's time grids, PREFIX.WAVE.STATION.time.hdr and .buf, and read their headers."""

import math
import re
from pathlib import Path

import numpy as np

from scrtdd_py._errors import InputError
from scrtdd_py._text import read_text
from scrtdd_py._traveltime.grid_buffers import Grid
from scrtdd_py._traveltime.projections import ELLIPSOIDS, Projection

_HEADER = re.compile(r"(?P<prefix>.+?)\.(?P<wave>[PS])\..+\.time\.hdr")
_VALUE_BYTES = {"FLOAT": 4, "DOUBLE": 8}
_PLACED = ("LatOrig", "LongOrig", "RotCW")
_PARAMETERS = {
    "GLOBAL": (),
    "NONE": (),
    "SIMPLE": _PLACED,
    "SDC": _PLACED,
    "LAMBERT": ("RefEllipsoid", *_PLACED, "FirstStdParal", "SecondStdParal"),
    "TRANS_MERC": ("RefEllipsoid", *_PLACED, "UseFalseEasting", "FalseEasting", "ScaleFactor"),
    "AZIMUTHAL_EQUIDIST": ("RefEllipsoid", *_PLACED),
}
# Older versions of NonLinLoc write none of these.
_DEFAULTS = {"UseFalseEasting": "0", "FalseEasting": "500000", "ScaleFactor": "1"}
_REMAKE = "Make the grid again with Grid2Time"


def read_grid_headers(prefix: Path) -> tuple[list[Grid], Projection]:
    """Return the P and S grids whose paths begin with `prefix`, and the projection that they share."""
    (first, projection), *others = [_read_header(file, wave) for file, wave in _headers(prefix)]
    first_header = first.file.with_suffix(".hdr")
    for grid, own in others:
        if own != projection:
            raise InputError(
                f"the TRANSFORM line differs from that of {first_header.name}",
                file=grid.file.with_suffix(".hdr"),
                remedy="Make all of a model's grids with one TRANS statement",
            )
    try:
        projection.project(np.zeros(1), np.zeros(1))
    except ValueError as error:
        raise InputError(f"TRANSFORM: {error}", file=first_header, remedy=_REMAKE) from None
    return [first, *(grid for grid, _ in others)], projection


def _headers(prefix: Path) -> list[tuple[Path, int]]:
    own = re.compile(re.escape(prefix.name.removesuffix(".")) + r"\.([PS])\..+\.time\.hdr")
    remedy = "Set tablePath to the grids' folder and the part of their names before .P. or .S."
    try:
        files = sorted(prefix.parent.iterdir())
        if found := [(file, "PS".index(match[1])) for file in files if (match := own.fullmatch(file.name))]:
            return found
        files += sorted(prefix.iterdir()) if prefix.is_dir() else []
    except OSError as error:
        cause = f"the folder of the time grids cannot be read: {error.strerror}"
        raise InputError(cause, file=error.filename, remedy=remedy) from None
    if near := {
        str(file.parent / match["prefix"]) for file in files if (match := _HEADER.fullmatch(file.name))
    }:
        remedy = f"Set tablePath to {' or '.join(sorted(near))}"
    raise InputError(f"there are no time grids such as {prefix}.P.STATION.time.hdr", remedy=remedy)


def _read_header(file: Path, wave: int) -> tuple[Grid, Projection]:
    lines = [
        (at, words) for at, line in enumerate(read_text(file).splitlines(), 1) if (words := line.split())
    ]
    tagged = {words[0]: (at, words) for at, words in lines[2:]}
    if "CASCADING_GRID" in tagged:
        raise InputError("a cascading grid cannot be read", file=file, remedy="Use Grid2Time's regular grid")
    transform = tagged.get("TRANSFORM") or tagged.get("TRANS")
    if transform is None:
        raise InputError(
            "a time grid's header needs a line for the grid, one for the station and one with TRANSFORM",
            file=file,
            remedy=_REMAKE,
        )
    try:
        at, words = lines[0]
        counts, origin, spacing, value_bytes = _extent(words)
        at, words = lines[1]
        if len(words) != 4:
            raise ValueError("the station's label, x, y and z are needed")
        label, station = words[0], tuple(map(_number, words[1:]))
        at, words = transform
        projection = _projection(words[1:])
    except ValueError as error:
        raise InputError(str(error), file=file, line=at, remedy=_REMAKE) from None
    grid = Grid(file.with_suffix(".buf"), label, wave, station, counts, origin, spacing, value_bytes)
    _check_size(grid)
    return grid, projection


def _extent(words: list[str]) -> tuple[tuple[int, ...], tuple[float, ...], tuple[float, ...], int]:
    if len(words) not in (10, 11) or not all(word.isdecimal() for word in words[:3]):
        raise ValueError("three counts of nodes, the origin, three spacings and the grid's type are needed")
    kind, precision = words[9], words[10] if words[10:] else "FLOAT"
    if kind not in ("TIME", "TIME2D"):
        raise ValueError(f"the grid's type is {kind}, not TIME or TIME2D")
    if precision not in _VALUE_BYTES:
        raise ValueError(f"the values' type is {precision}, not FLOAT or DOUBLE")
    counts = (1 if kind == "TIME2D" else int(words[0]), int(words[1]), int(words[2]))
    origin, spacing = tuple(map(_number, words[3:6])), tuple(map(_number, words[6:9]))
    first_axis = 1 if counts[0] == 1 else 0
    if min(counts[first_axis:]) < 2 or min(spacing[first_axis:]) <= 0:
        raise ValueError("each axis needs at least two nodes and a spacing above 0")
    if counts[0] == 1 and origin[1]:
        # Grid2Time puts the station at the origin, but NLLoc takes it to be at 0.
        raise ValueError(f"a 2-D grid must start at distance 0, but its y origin is {origin[1]:g}")
    return counts, origin, spacing, _VALUE_BYTES[precision]


def _projection(words: list[str]) -> Projection:
    kind = words[0] if words else ""
    if kind not in _PARAMETERS:
        raise ValueError(f"the projection '{kind}' is not one of {', '.join(_PARAMETERS)}")
    given = _DEFAULTS | dict(zip(words[1::2], words[2::2], strict=False))
    if lacking := [name for name in _PARAMETERS[kind] if name not in given]:
        raise ValueError(f"the {kind} projection lacks {', '.join(lacking)}")
    texts = {name: given[name] for name in _PARAMETERS[kind]}
    ellipsoid = texts.pop("RefEllipsoid", "Sphere")
    if ellipsoid not in ELLIPSOIDS:
        raise ValueError(f"the ellipsoid '{ellipsoid}' is not one of {', '.join(ELLIPSOIDS)}")
    numbers = {name: _number(text) for name, text in texts.items()}
    if abs(numbers.get("LatOrig", 0)) > 90:
        raise ValueError(f"LatOrig {numbers['LatOrig']:g} is not between -90 and 90")
    return Projection(kind, numbers, ellipsoid)


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"'{text}' is not a number")
    return number


def _check_size(grid: Grid) -> None:
    remedy = "Copy the .buf file and its .hdr again, or make them again with Grid2Time"
    try:
        size = grid.file.stat().st_size
    except OSError as error:
        raise InputError(
            f"the grid cannot be read: {error.strerror}", file=grid.file, remedy=remedy
        ) from None
    # Grid2Time writes a second sheet after a 2-D grid.
    if size != grid.size_bytes and (grid.counts[0], size) != (1, 2 * grid.size_bytes):
        fault = "is cut short" if size < grid.size_bytes else "is too long"
        cause = f"the grid {fault}: it has {size:,} bytes, and its header describes {grid.size_bytes:,}"
        raise InputError(cause, file=grid.file, remedy=remedy)
