"""Times and slopes between the nodes of time grids.

Times are linear along each axis, as NonLinLoc reads them. Their exact slope would jump at each cell's wall
and be accurate to first order only. The difference across one spacing, centred on the source, is continuous
and accurate to second order.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._kernels import helper, kernel

Words: TypeAlias = NDArray[np.uint32]
# A grid's first word, its nodes along x, y and z, whether it holds doubles, and whether it is big-endian.
Layout: TypeAlias = tuple[int, int, int, int, bool, bool]

# Rounding may put a source on a grid's face this many cells outside.
_SLACK = 1e-7


@kernel
def interpolate(
    start: int,
    stop: int,
    words: Words,
    big_endian: bool,
    longest_s: float,
    layouts: Ints,
    geometry: Floats,
    in_degrees: bool,
    frames: Floats,
    depth_km: Floats,
    source: Ints,
    grid: Ints,
    rows: Floats,
) -> None:
    """Fill the rows of `TravelTimes.trace`. A path whose grid is -1 has none.

    By grid, `layouts` has the first word, the three counts and the bytes per value, and `geometry` has the
    station, the origin and the spacing. `frames` is from `Projection.frames`.
    """
    for path in range(start, stop):
        s, g = source[path], grid[path]
        time = by_x = by_y = by_z = math.nan
        if g >= 0:
            layout = (
                layouts[g, 0],
                layouts[g, 1],
                layouts[g, 2],
                layouts[g, 3],
                layouts[g, 4] == 8,
                big_endian,
            )
            x, y = frames[s, 0, 0], frames[s, 0, 1]
            k = (depth_km[s] - geometry[g, 1, 2]) / geometry[g, 2, 2]
            if layout[1] == 1:
                distance, by_x, by_y = _distance(x, y, geometry[g, 0, 0], geometry[g, 0, 1], in_degrees)
                i, j = 0.0, distance / geometry[g, 2, 1]
            else:
                along = x - geometry[g, 1, 0]
                i = (along % 360 if in_degrees and abs(along) > _SLACK else along) / geometry[g, 2, 0]
                j = (y - geometry[g, 1, 1]) / geometry[g, 2, 1]
            time, by_i, by_j, by_k = _time_and_slopes(words, layout, longest_s, i, j, k)
            by_j, by_z = by_j / geometry[g, 2, 1], by_k / geometry[g, 2, 2]
            by_x, by_y = (by_x * by_j, by_y * by_j) if layout[1] == 1 else (by_i / geometry[g, 2, 0], by_j)
        east = by_x * frames[s, 1, 0] + by_y * frames[s, 1, 1]
        north = by_x * frames[s, 2, 0] + by_y * frames[s, 2, 1]
        if not math.isfinite(east + north + by_z + time):
            east = north = by_z = time = math.nan
        rows[path, 0], rows[path, 1], rows[path, 2], rows[path, 3] = east, north, by_z, time


@helper
def _distance(x: float, y: float, x0: float, y0: float, in_degrees: bool) -> tuple[float, float, float]:
    """Return the distance from the station at x0 and y0, in the grid's unit, and its rates by x and y."""
    if not in_degrees:
        distance = math.sqrt((x - x0) ** 2 + (y - y0) ** 2)
        return (distance, (x - x0) / distance, (y - y0) / distance) if distance > 0 else (distance, 0.0, 0.0)
    here, there, apart = math.radians(y), math.radians(y0), math.radians(x0 - x)
    east = math.cos(there) * math.sin(apart)
    north = math.cos(here) * math.sin(there) - math.sin(here) * math.cos(there) * math.cos(apart)
    up = math.sin(here) * math.sin(there) + math.cos(here) * math.cos(there) * math.cos(apart)
    sine = math.sqrt(east * east + north * north)
    away = -1 / sine if sine > 1e-14 else 0.0
    return math.degrees(math.atan2(sine, up)), away * east * math.cos(here), away * north


@helper
def _time_and_slopes(
    words: Words, layout: Layout, longest_s: float, i: float, j: float, k: float
) -> tuple[float, float, float, float]:
    """Return the time at a place that is counted in nodes, and its change per node along each axis."""
    last_i, last_j, last_k = layout[1] - 1.0, layout[2] - 1.0, layout[3] - 1.0
    if not (
        -_SLACK <= i <= last_i + _SLACK
        and -_SLACK <= j <= last_j + _SLACK
        and -_SLACK <= k <= last_k + _SLACK
    ):
        return math.nan, math.nan, math.nan, math.nan
    time = _time(words, layout, longest_s, i, j, k)
    by_i = by_j = by_k = 0.0
    for axis in range(0 if last_i else 1, 3):
        here, last = (i, last_i) if axis == 0 else (j, last_j) if axis == 1 else (k, last_k)
        # A 2-D grid is its own mirror image beyond the station, so the slope fades to zero beneath it.
        back = 0.5 if axis == 1 and not last_i else min(here, 0.5)
        ahead = min(last - here, 0.5)
        di, dj, dk = axis == 0, axis == 1, axis == 2
        before = _time(words, layout, longest_s, i - back * di, abs(j - back * dj), k - back * dk)
        after = _time(words, layout, longest_s, i + ahead * di, j + ahead * dj, k + ahead * dk)
        # Beside nodes that have no time, the difference stops at the wall of the source's own cell.
        cell = min(math.floor(max(here, 0.0)), last - 1)
        if math.isnan(before):
            back = here - cell
            before = _time(words, layout, longest_s, i - back * di, j - back * dj, k - back * dk)
        if math.isnan(after):
            ahead = cell + 1 - _SLACK - here
            after = _time(words, layout, longest_s, i + ahead * di, j + ahead * dj, k + ahead * dk)
        slope = (after - before) / (back + ahead)
        by_i, by_j, by_k = by_i + slope * di, by_j + slope * dj, by_k + slope * dk
    return time, by_i, by_j, by_k


@helper
def _time(words: Words, layout: Layout, longest_s: float, i: float, j: float, k: float) -> float:
    first, nx, ny, nz, is_double, big_endian = layout
    i0, j0, k0 = max(min(int(i), nx - 2), 0), max(min(int(j), ny - 2), 0), max(min(int(k), nz - 2), 0)
    time = 0.0
    for column in range(4 if nx > 1 else 2):
        di, dj = column >> 1, column & 1
        node = ((i0 + di) * ny + j0 + dj) * nz + k0
        if is_double:
            word = first + 2 * node
            upper = _double(words[word], words[word + 1], big_endian)
            lower = _double(words[word + 2], words[word + 3], big_endian)
        else:
            upper, lower = (
                _single(words[first + node], big_endian),
                _single(words[first + node + 1], big_endian),
            )
        if not (0 <= upper < longest_s and 0 <= lower < longest_s):
            return math.nan
        weight = (i - i0 if di else 1 - (i - i0)) * (j - j0 if dj else 1 - (j - j0))
        time += weight * (upper + (k - k0) * (lower - upper))
    return time


@helper
def _single(word: Any, big_endian: bool) -> float:
    return np.float64(np.uint32(_reversed(word) if big_endian else word).view(np.float32))


@helper
def _double(first: Any, second: Any, big_endian: bool) -> float:
    low, high = (_reversed(second), _reversed(first)) if big_endian else (first, second)
    return np.uint64(np.uint64(high) << np.uint64(32) | np.uint64(low)).view(np.float64)


@helper
def _reversed(word: Any) -> Any:
    return np.uint32(word >> 24 | word >> 8 & 0xFF00 | (word & 0xFF00) << 8 | (word & 0xFF) << 24)
