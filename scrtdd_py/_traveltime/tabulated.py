"""Travel times of a spherical Earth, interpolated in tables over source depth and distance."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._catalog.geometry import EARTH_RADIUS_KM, Places
from scrtdd_py._kernels import helper, in_parallel, kernel
from scrtdd_py._traveltime.base import Paths
from scrtdd_py._traveltime.bearings import bearings

# No land is higher. A source above this is a mistake, such as a depth of the wrong sign.
HIGHEST_SOURCE_KM = -9.0
# The squared ratio of the Earth's polar radius to its equatorial one.
_SQUASH = (1 - 1 / 298.257) ** 2


@dataclass(frozen=True, eq=False)
class Table:
    """One phase, as smooth branches of which the earliest counts.

    `nodes` is by branch, depth, distance and value. With one value, the time, it is interpolated
    bilinearly. With four, T² and its derivatives by distance, depth and both, it is interpolated
    bicubically, which is exact for straight rays and for head waves. NaN is a hole.

    `reach_km` is by branch and depth: the least and the greatest distance at which the branch exists.
    A depth is listed twice where the speed jumps. `top_speed_km_s` is that of the arriving wave at sea
    level, or NaN if the table cannot allow for a sensor below it.
    """

    depth_km: Floats
    distance_km: Floats
    nodes: Floats
    reach_km: Floats
    top_speed_km_s: float = math.nan


@dataclass(frozen=True, eq=False)
class Tabulated:
    """Asks `table(phase, band)` for what it needs: a band lies between two of `band_edges_km`.

    Sea level is the top. A source or station above it is timed as if it were there.
    """

    name: str
    band_edges_km: tuple[float, ...]
    table: Callable[[str, int], Table | None]

    @property
    def depth_range_km(self) -> tuple[float, float]:
        return self.band_edges_km[0], self.band_edges_km[-1]

    def trace(self, sources: Places, receivers: Places, paths: Paths) -> Floats:
        geometry = bearings(_geocentric(sources), _geocentric(receivers), paths)
        bands = len(self.band_edges_km) - 1
        band = np.searchsorted(self.band_edges_km[1:-1], sources.depth_km)
        group = paths.phase * bands + band[paths.source]
        rows = np.full((len(paths), 4), np.nan)
        stretch = _stretch(sources)
        for number in np.flatnonzero(np.bincount(group)).tolist():
            if table := self.table(paths.phases[number // bands], number % bands):
                chosen = np.flatnonzero(group == number)
                in_parallel(
                    _earliest,
                    len(chosen),
                    20 * len(chosen),
                    table.depth_km,
                    table.distance_km,
                    table.nodes,
                    table.reach_km,
                    table.top_speed_km_s,
                    chosen,
                    paths.source,
                    paths.receiver,
                    stretch,
                    receivers.depth_km,
                    geometry,
                    rows,
                )
        return rows


def _geocentric(places: Places) -> Places:
    """Return the places by their angle at the Earth's centre, which is what global tables go by."""
    latitude = np.degrees(np.arctan(_SQUASH * np.tan(np.radians(places.latitude))))
    return Places(latitude, places.longitude, places.depth_km)


def _stretch(places: Places) -> Floats:
    """Return how far a geocentric place moves east and north when the geographic one moves by 1."""
    square = 1 - (1 - _SQUASH**2) * np.sin(np.radians(places.latitude)) ** 2
    return np.column_stack([square**-0.5, _SQUASH / square])


@kernel
def _earliest(
    start: int,
    stop: int,
    depths: Floats,
    distances: Floats,
    nodes: Floats,
    reach: Floats,
    top_speed: float,
    chosen: Ints,
    source: Ints,
    receiver: Ints,
    stretch: Floats,
    receiver_depth: Floats,
    geometry: Floats,
    rows: Floats,
) -> None:
    for path in chosen[start:stop]:
        depth, distance = geometry[path, 2], geometry[path, 3]
        if not (depth >= HIGHEST_SOURCE_KM and distances[0] <= distance <= distances[-1] + 1e-6):
            continue
        depth = max(depth, 0.0)
        sensor = max(receiver_depth[receiver[path]], 0.0) if top_speed > 0 else 0.0
        # Tables end at the surface, so a ray down to a sensor is traced the other way round.
        lower, upper = max(depth, sensor), min(depth, sensor)
        if not depths[0] <= lower <= depths[-1]:
            continue
        row, column = _cell(depths, lower), _cell(distances, distance)
        down = (lower - depths[row]) / (depths[row + 1] - depths[row])
        time, slowness, dt_dz = math.inf, 0.0, 0.0
        for branch in range(len(nodes)):
            near = reach[branch, row, 0] + down * (reach[branch, row + 1, 0] - reach[branch, row, 0])
            far = reach[branch, row, 1] + down * (reach[branch, row + 1, 1] - reach[branch, row, 1])
            if upper > 0:
                found = _buried(
                    depths, distances, nodes, branch, row, down, near, far, distance, upper, top_speed
                )
                if found[0] < time:
                    time, slowness, dt_dz = found[0], found[1], found[2] if depth >= sensor else found[3]
            elif near - 1e-6 <= distance <= far + 1e-6:
                t, p, q = _interpolate(depths, distances, nodes, branch, row, down, column, distance)
                if t < time:
                    time, slowness, dt_dz = t, p, q
                    if depth < sensor:
                        dt_dz = -math.sqrt(max(top_speed**-2 - p * p, 0.0))
        if time < math.inf:
            for axis in range(2):
                rows[path, axis] = geometry[path, axis] * stretch[source[path], axis] * slowness
            rows[path, 2], rows[path, 3] = dt_dz, time


@helper
def _buried(
    depths: Floats,
    distances: Floats,
    nodes: Floats,
    branch: int,
    row: int,
    down: float,
    near: float,
    far: float,
    distance: float,
    depth: float,
    speed: float,
) -> tuple[float, float, float, float]:
    """Return T, ∂T/∂Δ and ∂T/∂depth of either end, for a ray whose upper end is at `depth`.

    Bisection finds the ray that passes that point and goes straight on to the surface; this last leg is
    then taken off.
    """
    radius = EARTH_RADIUS_KM - depth
    horizon = EARTH_RADIUS_KM * math.acos(radius / EARTH_RADIUS_KM)
    first, last = max(distance, near), min(distance + horizon, far)
    if not (near <= far and first <= last):
        return math.nan, 0.0, 0.0, 0.0
    low, high = first, last
    time = slowness = dt_dz = leg = angle = excess = 0.0
    for _ in range(26):
        surfacing = (low + high) / 2
        column = _cell(distances, surfacing)
        time, slowness, dt_dz = _interpolate(depths, distances, nodes, branch, row, down, column, surfacing)
        angle = (surfacing - distance) / EARTH_RADIUS_KM
        leg = math.sqrt(depth * depth + 4 * radius * EARTH_RADIUS_KM * math.sin(angle / 2) ** 2)
        excess = slowness - radius * math.sin(angle) / (leg * speed)
        if excess > 0:
            low = surfacing
        else:
            high = surfacing
    if (low == first and first > distance and excess < -1e-6) or (high == far and excess > 1e-6):
        return math.nan, 0.0, 0.0, 0.0
    rise = (EARTH_RADIUS_KM * math.cos(angle) - radius) / (leg * speed)
    return time - leg / speed, slowness, dt_dz, -rise


@helper
def _cell(edges: Floats, value: float) -> int:
    """Return the cell that holds a value. A value on an edge is in the cell before it."""
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if value > edges[middle]:
            low = middle
        else:
            high = middle
    return low


@helper
def _interpolate(
    depths: Floats,
    distances: Floats,
    nodes: Floats,
    branch: int,
    row: int,
    down: float,
    column: int,
    distance: float,
) -> tuple[float, float, float]:
    """Return T, ∂T/∂Δ and ∂T/∂depth."""
    width, height = distances[column + 1] - distances[column], depths[row + 1] - depths[row]
    along = (distance - distances[column]) / width
    if nodes.shape[3] == 1:
        top, bottom = nodes[branch, row, column, 0], nodes[branch, row + 1, column, 0]
        top_rise = nodes[branch, row, column + 1, 0] - top
        bottom_rise = nodes[branch, row + 1, column + 1, 0] - bottom
        top, bottom = top + along * top_rise, bottom + along * bottom_rise
        rise = top_rise + down * (bottom_rise - top_rise)
        return top + down * (bottom - top), rise / width, (bottom - top) / height
    top, top_x = _along(nodes, branch, row, column, 0, along, width)
    top_z, top_xz = _along(nodes, branch, row, column, 2, along, width)
    bottom, bottom_x = _along(nodes, branch, row + 1, column, 0, along, width)
    bottom_z, bottom_xz = _along(nodes, branch, row + 1, column, 2, along, width)
    square, square_z = _hermite(top, top_z, bottom, bottom_z, down, height)
    square_x, _ = _hermite(top_x, top_xz, bottom_x, bottom_xz, down, height)
    if square < 1e-10:
        return 0.0, 0.0, 0.0
    time = math.sqrt(square)
    return time, square_x / (2 * time), square_z / (2 * time)


@helper
def _along(
    nodes: Floats, branch: int, row: int, column: int, value: int, share: float, width: float
) -> tuple[float, float]:
    return _hermite(
        nodes[branch, row, column, value],
        nodes[branch, row, column, value + 1],
        nodes[branch, row, column + 1, value],
        nodes[branch, row, column + 1, value + 1],
        share,
        width,
    )


@helper
def _hermite(
    first: float, first_slope: float, last: float, last_slope: float, share: float, width: float
) -> tuple[float, float]:
    """Return the value and the slope of the cubic that has these at its ends."""
    mean = (last - first) / width
    second, third = 3 * mean - 2 * first_slope - last_slope, first_slope + last_slope - 2 * mean
    value = first + width * share * (first_slope + share * (second + share * third))
    return value, first_slope + share * (2 * second + 3 * share * third)
