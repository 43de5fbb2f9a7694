"""Relocate events, each on its own, against reference events that stay fixed.

With the neighbours fixed, a pick's double differences collapse into one row: its residual minus their
mean residual at that station. What is left is a robust four-parameter fit per event.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Floats, Ints, mean_by, sum_by
from scrtdd_py._config import PairSelection
from scrtdd_py._dd.blocks import apply_blocks
from scrtdd_py._dd.neighbours import Neighbourhood
from scrtdd_py._dd.noise import DEGREES_OF_FREEDOM, SIGMA_PER_MAD, student_weights
from scrtdd_py._dd.pairs import Pairs
from scrtdd_py._dd.pick_weights import closeness_of, relative_weights, trust_per_support, usual_weights
from scrtdd_py._dd.search import Rules
from scrtdd_py._dd.state import State
from scrtdd_py._dd.steps import StepControl
from scrtdd_py._dd.system import Equations, System
from scrtdd_py._kernels import kernel

# The first search reaches this many times as far as the profile's, since the start may be far off.
_FIRST_REACH = 3.0
_PRIOR = np.array([10.0, 10.0, 10.0, 5.0])
_LONGEST_STEP_KM = 3.0
_MOST_STEPS = 25
_SETTLED = 0.05


@dataclass(frozen=True, eq=False)
class Reference:
    """Fixed events, with each ray's residual, the weight it has earned and the variance of its kind."""

    neighbourhood: Neighbourhood
    residual_s: Floats
    weight: Floats
    variance: Floats

    @cached_property
    def usual_weights(self) -> Floats:
        return usual_weights(self.neighbourhood.rays, self.variance)

    def class_variance(self, noise_class: Ints) -> Floats:
        """Return the usual variance in each uncertainty class, or in its wave if the class is new."""
        known = self._class_variances[np.minimum(noise_class, len(self._class_variances) - 1)]
        return np.where(np.isnan(known), 1 / self.usual_weights[noise_class & 1], known)

    @cached_property
    def _class_variances(self) -> Floats:
        noise_class = self.neighbourhood.rays.columns.noise_class
        counts = np.bincount(noise_class)
        with np.errstate(invalid="ignore"):
            return np.append(np.exp(np.bincount(noise_class, np.log(self.variance)) / counts), np.nan)


@dataclass(frozen=True, eq=False)
class Anchored:
    """The outcome. `pairs` join each event to its final neighbours; one with none is not relocated."""

    state: State
    pairs: Pairs
    system: System
    pick_weights: Floats


class _Corrected(NamedTuple):
    """For each ray: its station's correction, its variance, and the share of a full pick it counts as."""

    correction_s: Floats
    variance: Floats
    share: Floats


def anchor(state: State, reference: Reference, selection: PairSelection) -> Anchored:
    """Pull the events in from afar, and then refine them among the neighbours that `selection` allows."""
    pool = reference.neighbourhood
    rules = pool.rules(selection)
    reach_km = _FIRST_REACH * rules.max_distance_km
    lenient = rules._replace(max_distance_km=reach_km, min_distance_ratio=0.0, ellipsoids=0)

    def pair(at: State, by: Rules) -> Pairs:
        return Neighbourhood(at.rays, at.places, pool.system).pair_with(pool, by)

    pairs = pair(state, lenient)
    state = _fit_from_two_depths(state, _corrections(state, pairs, reference), pairs, pool)
    for stage in (lenient, rules):
        pairs = pair(state, stage)
        state, system = _fit(state, _corrections(state, pairs, reference))
    weights = relative_weights(system.equations.absolute_weight, reference.usual_weights)
    return Anchored(state, pairs, system, weights)


def _corrections(state: State, pairs: Pairs, reference: Reference) -> _Corrected:
    rays, pool = state.rays, reference.neighbourhood
    closeness = closeness_of(pairs.distance_km(state.places, pool.places))
    own, other = pairs.rays
    weight = pairs.per_row(closeness) * reference.weight[other]
    support = sum_by(own, weight, len(rays)) + 1e-300

    def mean(values: Floats) -> Floats:
        return sum_by(own, weight * values, len(rays)) / support

    # The partners tell how noisy this station is, and the pick's own class how it compares with them.
    station_factor = mean(
        reference.variance[other] / reference.class_variance(pool.rays.columns.noise_class[other])
    )
    variance = np.where(station_factor > 0, station_factor, 1) * reference.class_variance(
        rays.columns.noise_class
    )
    neighbours = sum_by(pairs.events[:, 0], closeness, pairs.event_count)
    expected = reference.usual_weights[rays.wave] * rays.per_ray(neighbours)
    share = np.where(station_factor > 0, support * trust_per_support(support, expected), 0)
    return _Corrected(mean(reference.residual_s[other]), variance, share)


def _fit_from_two_depths(state: State, corrected: _Corrected, pairs: Pairs, pool: Neighbourhood) -> State:
    """Layers give the misfit false minima in depth. Also start at the neighbours' depth; keep the better."""
    count, (own, other) = len(state.places), pairs.events.T
    step = np.zeros((count, 4))
    deeper_km = pool.places.depth_km[other] - state.places.depth_km[own]
    step[:, 2] = mean_by(own, deeper_km, np.ones(len(own)), count)
    first, second = (_fit(start, corrected)[0] for start in (state, state.stepped(step)))

    def misfit(fit: State) -> Floats:
        squared = (fit.residual_s - corrected.correction_s) ** 2 / corrected.variance
        return sum_by(fit.rays.columns.event, corrected.share * np.log1p(squared / DEGREES_OF_FREEDOM), count)

    return first.replaced(misfit(second) < misfit(first), second)


def _fit(state: State, corrected: _Corrected) -> tuple[State, System]:
    correction_s, variance, share = corrected
    rays, count = state.rays, len(state.places)
    steps, moving = StepControl(count, _LONGEST_STEP_KM), np.ones(count, bool)
    step = np.zeros((count, 4))
    step[:, 3] = _medians(np.where(share > 0, state.residual_s - correction_s, np.nan), rays.start)
    state = state.stepped(np.nan_to_num(step))
    for number in range(_MOST_STEPS + 1):
        residual_s = state.residual_s - correction_s
        # Far from the answer every residual is large. The scale follows them down to the picks' noise.
        misfit = np.where(share > 0, np.abs(residual_s) / np.sqrt(variance), np.nan)
        scale = np.fmax(1, SIGMA_PER_MAD * _medians(misfit, rays.start))
        weight = share * student_weights(residual_s**2, variance * rays.per_ray(scale**2), 0.0)
        equations = Equations(rays, state.partials, residual_s, (), weight, residual_s)
        system = System(equations, np.tile(_PRIOR**-2, (count, 1)), state.way_back())
        if number == _MOST_STEPS or not moving.any():
            break
        step, size = steps.restrain(apply_blocks(system.covariance, system.gradient), state, system.diagonal)
        # An event stops by itself, so that its result does not depend on the others of its batch.
        state = state.stepped(step * moving[:, None])
        moving &= size > _SETTLED
    return state, system


@kernel
def _medians(values: Floats, start: Ints) -> Floats:
    """Return each group's upper median, leaving out NaN. Groups are small, so an insertion sort serves."""
    medians, ordered = np.empty(len(start) - 1), np.empty(len(values))
    for group in range(len(medians)):
        count = 0
        for item in range(start[group], start[group + 1]):
            if not np.isnan(values[item]):
                slot, count = count, count + 1
                while slot and ordered[slot - 1] > values[item]:
                    ordered[slot], slot = ordered[slot - 1], slot - 1
                ordered[slot] = values[item]
        medians[group] = ordered[count // 2] if count else np.nan
    return medians
