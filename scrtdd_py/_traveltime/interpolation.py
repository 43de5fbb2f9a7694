"""The kernel that reads times and their derivatives from a `Table`."""

import math

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._catalog.geometry import EARTH_RADIUS_KM
from scrtdd_py._kernels import helper, kernel

# No land is higher. A source above this is a mistake, such as a depth of the wrong sign.
_HIGHEST_SOURCE_KM = -9.0


@kernel
def earliest_arrivals(
    start: int,
    stop: int,
    depths: Floats,
    distances: Floats,
    nodes: Floats,
    reach: Floats,
    top_speed: float,
    is_direct: bool,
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
        if not (depth >= _HIGHEST_SOURCE_KM and distances[0] <= distance <= distances[-1] + 1e-6):
            continue
        depth = max(depth, 0.0)
        sensor = max(receiver_depth[receiver[path]], 0.0) if top_speed > 0 else 0.0
        # Tables end at the surface, so a ray down to a sensor is traced the other way round.
        is_reversed = is_direct and depth < sensor
        lower, upper = (sensor, depth) if is_reversed else (depth, sensor)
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
                    time, slowness, dt_dz = found[0], found[1], found[3] if is_reversed else found[2]
            elif near - 1e-6 <= distance <= far + 1e-6:
                t, p, q = _interpolate(depths, distances, nodes, branch, row, down, column, distance)
                if t < time:
                    time, slowness, dt_dz = t, p, q
                    if is_reversed:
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
        return _between_times(depths, distances, nodes, branch, row, down, column, along)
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
def _between_times(
    depths: Floats,
    distances: Floats,
    nodes: Floats,
    branch: int,
    row: int,
    down: float,
    column: int,
    along: float,
) -> tuple[float, float, float]:
    """Return T, ∂T/∂Δ and ∂T/∂depth by parabolas along four rows, and then by one across them."""
    t0, p0 = _in_row(distances, nodes, branch, max(row - 1, 0), column, along)
    t1, p1 = _in_row(distances, nodes, branch, row, column, along)
    t2, p2 = _in_row(distances, nodes, branch, row + 1, column, along)
    t3, p3 = _in_row(distances, nodes, branch, min(row + 2, len(depths) - 1), column, along)
    time, dt_dz = _parabola(depths, row, down, t0, t1, t2, t3)
    # The parabola is piecewise linear in its four values, so this difference is exact.
    step = 1e-5
    farther, _ = _parabola(depths, row, down, t0 + step * p0, t1 + step * p1, t2 + step * p2, t3 + step * p3)
    # Tables that were fitted to late arrivals dip below zero at the source.
    return time if time >= 0 else math.nan, (farther - time) / step, dt_dz


@helper
def _in_row(
    distances: Floats, nodes: Floats, branch: int, row: int, column: int, share: float
) -> tuple[float, float]:
    return _parabola(
        distances,
        column,
        share,
        nodes[branch, row, max(column - 1, 0), 0],
        nodes[branch, row, column, 0],
        nodes[branch, row, column + 1, 0],
        nodes[branch, row, min(column + 2, len(distances) - 1), 0],
    )


@helper
def _parabola(
    edges: Floats, cell: int, share: float, before: float, first: float, last: float, after: float
) -> tuple[float, float]:
    """Return the value and the slope in a cell, bent as the gentler of its neighbours suggests.

    It is straight where they disagree or one is missing, and never overshoots its ends.
    """
    width = edges[cell + 1] - edges[cell]
    slope, bend = (last - first) / width, 0.0
    if 0 < cell < len(edges) - 2:
        left, right = edges[cell] - edges[cell - 1], edges[cell + 2] - edges[cell + 1]
        entering = (slope - (first - before) / left) * width / (width + left)
        leaving = ((after - last) / right - slope) * width / (width + right)
        if entering * leaving > 0:
            bend = math.copysign(min(abs(entering), abs(leaving), abs(slope)), entering)
    return first + width * share * (slope - bend * (1 - share)), slope + bend * (2 * share - 1)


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
