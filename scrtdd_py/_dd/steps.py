"""Keep the steps of an iteration within the reach of its linearisation."""

import math

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._dd.state import State
from scrtdd_py._kernels import helper, kernel

# Keeps rounding from putting an event just outside the velocity model.
_MARGIN_KM = 1e-9


class StepControl:
    """Shortens steps that are too long, that turn back, or that lead into the air or out of the model.

    The ground is at sea level or at the highest station. An event that starts higher may stay there.
    """

    def __init__(self, start: State, longest_km: float) -> None:
        top_km, bottom_km = start.travel_times.depth_range_km
        ground_km = max(float(np.fmin.reduce(start.rays.stations.depth_km, initial=0.0)), top_km + _MARGIN_KM)
        self._limits = (
            longest_km,
            np.minimum(start.rays.sources.depth_km, ground_km),
            float(bottom_km - _MARGIN_KM),
        )
        self.last = np.zeros((len(start.places), 4))
        self.boldness = np.ones(len(start.places))

    def restrain(self, step: Floats, state: State, normal_blocks: Floats) -> tuple[Floats, Floats]:
        """Return the step to take, and its length in each event's standard errors."""
        step, size = step.copy(), np.empty(len(step))
        _restrain(step, state.places.depth_km, normal_blocks, *self._limits, self.last, self.boldness, size)
        return step, size


@kernel
def _restrain(
    step: Floats,
    depth_km: Floats,
    blocks: Floats,
    longest_km: float,
    shallowest_km: Floats,
    deepest_km: float,
    last: Floats,
    boldness: Floats,
    size: Floats,
) -> None:
    for event in range(len(step)):
        length_km = math.sqrt(step[event, 0] ** 2 + step[event, 1] ** 2 + step[event, 2] ** 2)
        scale = longest_km / max(length_km, longest_km)
        # Derivatives jump at layer boundaries, and an event would hop across one for ever.
        before, now = _product(blocks, event, last, last), scale**2 * _product(blocks, event, step, step)
        turned = scale * _product(blocks, event, step, last) < -0.5 * math.sqrt(
            abs(before * max(now, before))
        )
        boldness[event] = boldness[event] / 2 if turned else min(1.0, boldness[event] * 1.25)
        for axis in range(4):
            step[event, axis] *= scale * boldness[event]
        new_depth_km = min(max(depth_km[event] + step[event, 2], shallowest_km[event]), deepest_km)
        step[event, 2] = new_depth_km - depth_km[event]
        for axis in range(4):
            last[event, axis] = step[event, axis]
        size[event] = math.sqrt(abs(_product(blocks, event, step, step)))


@helper
def _product(blocks: Floats, event: int, first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(4):
        for j in range(4):
            total += first[event, i] * blocks[event, i, j] * second[event, j]
    return total
