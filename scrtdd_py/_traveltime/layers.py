"""First arrivals in flat layers: the direct wave, or a head wave along any faster layer."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._kernels import helper, in_parallel, kernel
from scrtdd_py._traveltime.base import Paths, wave_numbers
from scrtdd_py._traveltime.bearings import bearings

# Columns of the head-wave table. A leg runs from a point in some layer to the refractor.
_FACING_EDGE_KM, _DELAY_S, _DELAY_S_KM, _OFFSET_KM, _OFFSET_KM_KM = range(5)
# Keeps a level ray, or one that starts on a boundary, within the general formula.
_THINNEST_KM = 1e-9
# Direct waves are found this many at a time, which lets the processor work on them side by side.
_LANES = 32
# For a layer of height h, at r times the fastest speed on the way: h·r, 1 - r² and the time straight up.
_SPREAD_KM, _BEND, _VERTICAL_S = range(3)
_DISTANCE, _FASTEST, _TANGENT, _STEP, _OFFSET, _SLOPE, _SLOWNESS, _TIME = range(8)


@dataclass(frozen=True, eq=False)
class Layers:
    """Layers of constant speed, by the depth of their tops below sea level.

    The first layer reaches up to any station or source, and the last has no bottom.
    """

    top_km: Floats
    vp_km_s: Floats
    vs_km_s: Floats
    name: str = "layered"

    @property
    def depth_range_km(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def trace(self, sources: Places, receivers: Places, paths: Paths) -> Floats:
        rows = bearings(sources, receivers, paths)
        in_parallel(
            _first_arrivals,
            len(paths),
            20 * len(paths),
            self._edges_km,
            self._speeds,
            self._head_wave_legs,
            receivers.depth_km,
            paths.receiver,
            wave_numbers(paths.phases),
            paths.phase,
            rows,
        )
        return rows

    @cached_property
    def _edges_km(self) -> Floats:
        return np.concatenate([[-np.inf], self.top_km[1:], [np.inf]])

    @cached_property
    def _speeds(self) -> Floats:
        return np.array([self.vp_km_s, self.vs_km_s], float)

    @cached_property
    def _head_wave_legs(self) -> Floats:
        """By wave, layer and refractor: delay and offset from the layer's edge on, and their rates in it.

        The delay is infinite where the leg would cross a layer that is as fast as the refractor.
        """
        count = len(self.top_km)
        legs = np.zeros((2, count, count, 5))
        legs[..., _DELAY_S] = np.inf
        thickness = np.diff(self._edges_km)
        for wave, refractor in np.ndindex(2, count):
            speeds = self._speeds[wave]
            for outward in (range(refractor - 1, -1, -1), range(refractor + 1, count)):
                delay = offset = 0.0
                for layer in outward:
                    if speeds[layer] >= speeds[refractor]:
                        break
                    vertical = math.sqrt(speeds[layer] ** -2 - speeds[refractor] ** -2)
                    tangent = 1 / (speeds[refractor] * vertical)
                    edge = self._edges_km[layer + (layer < refractor)]
                    legs[wave, layer, refractor] = edge, delay, vertical, offset, tangent
                    delay += thickness[layer] * vertical
                    offset += thickness[layer] * tangent
        return legs


@kernel
def _first_arrivals(
    start: int,
    stop: int,
    edges: Floats,
    speeds: Floats,
    legs: Floats,
    receiver_depth: Floats,
    receiver: Ints,
    wave_of_phase: Ints,
    phase: Ints,
    rows: Floats,
) -> None:
    legs_of_direct, direct = np.empty((speeds.shape[1], 3, _LANES)), np.empty((8, _LANES))
    ends = np.empty((2, _LANES), np.int64)
    for first in range(start, stop, _LANES):
        top_layer, bottom_layer = speeds.shape[1], 0
        for lane in range(_LANES):
            # The last lanes are filled up, so that every path is found by the same instructions.
            path = min(first + lane, stop - 1)
            wave, depth, distance = wave_of_phase[phase[path]], rows[path, 2], rows[path, 3]
            sensor = receiver_depth[receiver[path]]
            if wave < 0 or not math.isfinite(distance + depth + sensor):
                wave, depth, sensor, distance = 0, 0.0, 0.0, math.nan
            here, there = _layer_of(depth, edges), _layer_of(sensor, edges)
            upper, lower = min(here, there), max(here, there)
            top, bottom, fastest = min(depth, sensor), max(depth, sensor), 0.0
            for layer in range(upper, lower + 1):
                fastest = max(fastest, speeds[wave, layer])
            for layer in range(speeds.shape[1]):
                height = ratio = 0.0
                if upper <= layer <= lower:
                    height = max(min(bottom, edges[layer + 1]) - max(top, edges[layer]), _THINNEST_KM)
                    ratio = speeds[wave, layer] / fastest if speeds[wave, layer] < fastest else 1.0
                legs_of_direct[layer, _SPREAD_KM, lane] = height * ratio
                legs_of_direct[layer, _BEND, lane] = 1 - ratio * ratio
                legs_of_direct[layer, _VERTICAL_S, lane] = height / speeds[wave, layer] if height else 0.0
            ends[0, lane], ends[1, lane] = here, there
            direct[_DISTANCE, lane], direct[_FASTEST, lane] = distance, fastest
            direct[_TANGENT, lane] = distance / max(bottom - top, _THINNEST_KM * (lower - upper + 1))
            top_layer, bottom_layer = min(top_layer, upper), max(bottom_layer, lower)
        _aim_direct_waves(legs_of_direct, top_layer, bottom_layer, direct)
        for lane in range(min(_LANES, stop - first)):
            path, time, slowness, dt_dz = first + lane, direct[_TIME, lane], direct[_SLOWNESS, lane], math.nan
            if not math.isnan(time):
                wave, depth, sensor = (
                    wave_of_phase[phase[path]],
                    rows[path, 2],
                    receiver_depth[receiver[path]],
                )
                here, there = ends[0, lane], ends[1, lane]
                refractor, time = _first_head_wave(
                    rows[path, 3], (here, depth), (there, sensor), speeds, legs, wave, time
                )
                if refractor < 0:
                    dt_dz = math.sqrt(max(speeds[wave, here] ** -2 - slowness * slowness, 0.0))
                    dt_dz *= -1 if depth < sensor else 1
                else:
                    slowness = 1 / speeds[wave, refractor]
                    dt_dz = legs[wave, here, refractor, _DELAY_S_KM] * (-1 if refractor > here else 1)
            rows[path, 0] *= slowness
            rows[path, 1] *= slowness
            rows[path, 2], rows[path, 3] = dt_dz, time


@helper
def _layer_of(depth: float, edges: Floats) -> int:
    layer = 0
    while depth > edges[layer + 1]:
        layer += 1
    return layer


@helper
def _first_head_wave(
    distance: float,
    source: tuple[int, float],
    sensor: tuple[int, float],
    speeds: Floats,
    legs: Floats,
    wave: int,
    time: float,
) -> tuple[int, float]:
    """Return the refractor and time of the first one, or -1 if none beats `time`. Ends are (layer, depth)."""
    first, here, there = -1, source[0], sensor[0]
    for refractor in range(speeds.shape[1]):
        delay = legs[wave, here, refractor, _DELAY_S] + legs[wave, there, refractor, _DELAY_S]
        head = distance / speeds[wave, refractor] + delay
        if head >= time or min(here, there) <= refractor <= max(here, there):
            continue
        critical = 0.0
        for layer, depth in (source, sensor):
            inside = abs(depth - legs[wave, layer, refractor, _FACING_EDGE_KM])
            head += inside * legs[wave, layer, refractor, _DELAY_S_KM]
            critical += legs[wave, layer, refractor, _OFFSET_KM]
            critical += inside * legs[wave, layer, refractor, _OFFSET_KM_KM]
        if head < time and distance >= critical:
            first, time = refractor, head
    return first, time


@helper
def _aim_direct_waves(legs: Floats, top_layer: int, bottom_layer: int, direct: Floats) -> None:
    """Fill in each lane's time and horizontal slowness.

    The unknown is the ray's tangent in the fastest layer. The offset is a concave, rising function of
    it, so Newton's method from the straight line, which falls short, cannot overshoot.
    """
    for _ in range(100):
        for lane in range(_LANES):
            direct[_OFFSET, lane] = direct[_SLOPE, lane] = direct[_TIME, lane] = 0.0
        for layer in range(top_layer, bottom_layer + 1):
            for lane in range(_LANES):
                square = 1 + legs[layer, _BEND, lane] * direct[_TANGENT, lane] ** 2
                inverse = 1 / math.sqrt(square)
                part = legs[layer, _SPREAD_KM, lane] * inverse
                direct[_OFFSET, lane] += part
                direct[_SLOPE, lane] += part * inverse * inverse
                direct[_TIME, lane] += legs[layer, _VERTICAL_S, lane] * square * inverse
        moving = 0
        for lane in range(_LANES):
            tangent = direct[_TANGENT, lane]
            step = (direct[_DISTANCE, lane] - direct[_OFFSET, lane] * tangent) / direct[_SLOPE, lane]
            # The time is stationary in the tangent, so its error is of second order in this step.
            moves = abs(step) > 1e-4 * tangent
            direct[_STEP, lane], direct[_TANGENT, lane] = step, tangent + (step if moves else 0.0)
            moving += moves
        if not moving:
            break
    for lane in range(_LANES):
        tangent, least = direct[_TANGENT, lane], 1 / direct[_FASTEST, lane]
        time = direct[_DISTANCE, lane] * tangent * least + direct[_TIME, lane]
        direct[_TIME, lane] = time / math.sqrt(1 + tangent * tangent)
        tangent += direct[_STEP, lane]
        direct[_SLOWNESS, lane] = tangent * least / math.sqrt(1 + tangent * tangent)
