"""Fit each event to its own rays, with corrections: a robust four-parameter problem per event."""

import math
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Floats, Ints, sum_by
from scrtdd_py._dd.blocks import apply_blocks, invert_blocks
from scrtdd_py._dd.noise import DEGREES_OF_FREEDOM, SIGMA_PER_MAD
from scrtdd_py._dd.state import State
from scrtdd_py._dd.steps import StepControl
from scrtdd_py._dd.sums import event_blocks
from scrtdd_py._kernels import helper, kernel

# One standard deviation of a weak prior around the start: east, north, depth (km), time (s).
_PRIOR = np.array([10.0, 10.0, 10.0, 5.0])
_FIXED_KM = 1e-9
_LONGEST_STEP_KM = 3.0
_MOST_STEPS = 25


class Terms(NamedTuple):
    """For each ray: its station's correction, its variance, and the share of a full pick it counts as."""

    correction_s: Floats
    variance: Floats
    share: Floats


class Fit(NamedTuple):
    state: State
    # Each ray's inverse variance, lowered if it is an outlier.
    weight: Floats


def fit_events(state: State, terms: Terms, settled: float, *, fixed_depth: bool = False) -> Fit:
    """Iterate until an event's step is below the share `settled` of its standard error.

    Each event stops by itself, so its result does not depend on the others of its batch.
    """
    count, start = len(state.places), state.rays.start
    damping = _PRIOR**-2
    damping[2] = _FIXED_KM**-2 if fixed_depth else damping[2]
    counted_s = np.where(terms.share > 0, state.residual_s - terms.correction_s, np.nan)
    state = state.delayed(np.nan_to_num(medians(counted_s, start)))
    steps, moving, sums = (
        StepControl(state, _LONGEST_STEP_KM),
        np.ones(count, bool),
        np.empty((len(state.rays), 2)),
    )
    # The prior is weak, so the sum of the steps is near enough to the way back.
    target = state.way_back()
    for number in range(_MOST_STEPS + 1):
        _weigh(start, state.residual_s, terms, sums)
        blocks, gradient = np.tile(np.diag(damping), (count, 1, 1)), damping * target
        event_blocks(0, count, start, state.partials, sums, blocks, gradient)
        step, size = steps.restrain(apply_blocks(invert_blocks(blocks), gradient), state, blocks)
        moving &= size > settled
        if number == _MOST_STEPS or not moving.any():
            break
        step[~moving] = 0
        step[:, 2] *= not fixed_depth
        state, target = state.stepped(step), target - step
    return Fit(state, sums[:, 0])


def misfits(state: State, terms: Terms) -> Floats:
    """Return each event's negative log-likelihood under Student's t, but for a factor."""
    squared = (state.residual_s - terms.correction_s) ** 2 / terms.variance
    return sum_by(
        state.rays.columns.event, terms.share * np.log1p(squared / DEGREES_OF_FREEDOM), len(state.places)
    )


@kernel
def medians(values: Floats, start: Ints) -> Floats:
    """Return each group's upper median, leaving out NaN. Meant for groups of up to some hundreds."""
    result, ordered = np.empty(len(start) - 1), np.empty(len(values))
    for group in range(len(result)):
        count = 0
        for item in range(start[group], start[group + 1]):
            if not math.isnan(values[item]):
                count = _insert(ordered, count, values[item])
        result[group] = ordered[count // 2] if count else math.nan
    return result


@kernel
def _weigh(start: Ints, residual_s: Floats, terms: Terms, sums: Floats) -> None:
    """Fill in each ray's weight, and its weighted residual."""
    ordered = np.empty(len(residual_s))
    for event in range(len(start) - 1):
        count = 0
        for ray in range(start[event], start[event + 1]):
            if terms.share[ray] > 0:
                misfit = (residual_s[ray] - terms.correction_s[ray]) ** 2 / terms.variance[ray]
                count = _insert(ordered, count, misfit)
        # Far from the answer every residual is large. The scale follows them down to the picks' noise.
        scale = max(1.0, SIGMA_PER_MAD**2 * ordered[count // 2]) if count else 1.0
        for ray in range(start[event], start[event + 1]):
            corrected_s = residual_s[ray] - terms.correction_s[ray]
            spread = DEGREES_OF_FREEDOM * scale * terms.variance[ray] + corrected_s**2
            sums[ray, 0] = terms.share[ray] * (DEGREES_OF_FREEDOM + 1) / spread
            sums[ray, 1] = sums[ray, 0] * corrected_s


@helper
def _insert(ordered: Floats, count: int, value: float) -> int:
    slot = count
    while slot and ordered[slot - 1] > value:
        ordered[slot] = ordered[slot - 1]
        slot -= 1
    ordered[slot] = value
    return count + 1
