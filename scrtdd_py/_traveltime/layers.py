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
    for path in range(start, stop):
        wave, depth, distance = wave_of_phase[phase[path]], rows[path, 2], rows[path, 3]
        sensor = receiver_depth[receiver[path]]
        time = slowness = dt_dz = math.nan
        if wave >= 0 and math.isfinite(distance + depth + sensor):
            here, there = _layer_of(depth, edges), _layer_of(sensor, edges)
            upper, lower = min(here, there), max(here, there)
            time, slowness = _direct_wave(
                distance, min(depth, sensor), max(depth, sensor), upper, lower, edges, speeds, wave
            )
            dt_dz = math.sqrt(max(speeds[wave, here] ** -2 - slowness * slowness, 0.0))
            if depth < sensor:
                dt_dz = -dt_dz
            for refractor in range(speeds.shape[1]):
                delay = legs[wave, here, refractor, _DELAY_S] + legs[wave, there, refractor, _DELAY_S]
                head = distance / speeds[wave, refractor] + delay
                if head >= time or upper <= refractor <= lower:
                    continue
                critical = 0.0
                for layer, point in ((here, depth), (there, sensor)):
                    inside = abs(point - legs[wave, layer, refractor, _FACING_EDGE_KM])
                    head += inside * legs[wave, layer, refractor, _DELAY_S_KM]
                    critical += legs[wave, layer, refractor, _OFFSET_KM]
                    critical += inside * legs[wave, layer, refractor, _OFFSET_KM_KM]
                if head < time and distance >= critical:
                    time, slowness = head, 1 / speeds[wave, refractor]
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
def _direct_wave(
    distance: float,
    top: float,
    bottom: float,
    upper: int,
    lower: int,
    edges: Floats,
    speeds: Floats,
    wave: int,
) -> tuple[float, float]:
    """Return time and horizontal slowness of the ray between two depths.

    The unknown is the ray's tangent in the fastest layer. The offset is a concave, rising function of
    it, so Newton's method from the straight line, which falls short, cannot overshoot.
    """
    fastest = 0.0
    for layer in range(upper, lower + 1):
        fastest = max(fastest, speeds[wave, layer])
    tangent = distance / max(bottom - top, _THINNEST_KM * (lower - upper + 1))
    for _ in range(100):
        offset = slope = delay = 0.0
        for layer in range(upper, lower + 1):
            height = max(min(bottom, edges[layer + 1]) - max(top, edges[layer]), _THINNEST_KM)
            ratio = speeds[wave, layer] / fastest
            root = math.sqrt(1 + (1 - ratio * ratio) * tangent * tangent)
            inverse = 1 / (root * ratio)
            part = height * ratio * ratio * inverse
            offset += part * tangent
            slope += part * (ratio * inverse) ** 2
            delay += height * root * root * inverse
        step = (distance - offset) / slope
        # The time is stationary in the tangent, so its error is of second order in this step.
        if abs(step) <= 1e-4 * tangent:
            break
        tangent += step
    time = (distance * tangent + delay) / (fastest * math.sqrt(1 + tangent * tangent))
    tangent += step
    return time, tangent / (fastest * math.sqrt(1 + tangent * tangent))
