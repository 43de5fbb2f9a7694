"""Keep the steps of an iteration within the reach of its linearisation."""

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._dd.blocks import apply_blocks
from scrtdd_py._dd.state import State

# Keeps rounding from putting an event just outside the velocity model.
_MARGIN_KM = 1e-9


class StepControl:
    """Shortens steps that are too long, that turn back, or that lead into the air or out of the model."""

    def __init__(self, event_count: int, longest_km: float) -> None:
        self._longest_km = longest_km
        self._last = np.zeros((event_count, 4))
        self._boldness = np.ones(event_count)

    def restrain(self, step: Floats, state: State, normal_blocks: Floats) -> tuple[Floats, Floats]:
        """Return the step to take, and its length in each event's standard errors."""

        def product(first: Floats, second: Floats) -> Floats:
            result: Floats = np.einsum("ei,ei->e", apply_blocks(normal_blocks, first), second)
            return result

        step = step / np.maximum(1, np.linalg.norm(step[:, :3], axis=1) / self._longest_km)[:, None]
        # Derivatives jump at layer boundaries, and an event would hop across one for ever.
        last = product(self._last, self._last)
        turned = product(step, self._last) < -0.5 * np.sqrt(last * np.maximum(product(step, step), last))
        self._boldness = np.where(turned, self._boldness / 2, np.minimum(1, self._boldness * 1.25))
        step *= self._boldness[:, None]

        depth_km = state.places.depth_km
        step[:, 2] = np.clip(depth_km + step[:, 2], *_depth_limits_km(state)) - depth_km
        self._last = step
        return step, np.sqrt(np.abs(product(step, step)))


def _depth_limits_km(state: State) -> tuple[Floats, float]:
    """The ground is at sea level or at the highest station. An event that starts higher may stay there."""
    top_km, bottom_km = state.travel_times.depth_range_km
    ground_km = float(np.nanmin(state.rays.stations.depth_km, initial=0.0))
    return np.minimum(
        state.rays.sources.depth_km, max(ground_km, top_km + _MARGIN_KM)
    ), bottom_km - _MARGIN_KM
