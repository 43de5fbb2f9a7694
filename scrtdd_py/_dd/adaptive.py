"""Weights that are learnt from the data, so that there is no damping to tune. See docs/method.md."""

import numpy as np

from scrtdd_py._arrays import Floats, Ints, mean_by, sum_by
from scrtdd_py._dd.noise import NoiseModel
from scrtdd_py._dd.pairs import Pairs
from scrtdd_py._dd.rays import Rays
from scrtdd_py._dd.state import State
from scrtdd_py._dd.steps import StepControl
from scrtdd_py._dd.sums import factored_weights, leverages, partner_sums
from scrtdd_py._dd.system import Differences, Equations, System
from scrtdd_py._kernels import in_parallel

# A pair's weight has halved at this distance.
_PAIR_SCALE_KM = 1.0
# One standard deviation of the prior around the starting origin: east, north, depth (km), time (s).
_PRIOR = np.array([2.0, 2.0, 2.0, 1.0])
# A pick counts half when this share of the neighbours have its station, and picked it as well as usual.
HALF_WEIGHT_SHARE = 0.2
# The weight of a pick's absolute residual beside that of its differences.
_ABSOLUTE_SHARE = 0.003
# The neighbours' mean is less sure than its formal variance says: their own places are uncertain.
_MEAN_VARIANCE_FACTOR = 2.0
_LONGEST_STEP_KM = 1.0
# Iterating stops when the median step is below this share of an event's standard error.
_SETTLED = 0.1
_MOST_LEVERAGE = 0.9
_SAMPLE_SIZE = 20_000


def closeness_of(distance_km: Floats) -> Floats:
    """Return the weight of a pair: unmodelled structure cancels less as its events move apart."""
    return 1 / (1 + (distance_km / _PAIR_SCALE_KM) ** 2)


class Adaptive:
    def __init__(self, start: State, pairs: Pairs, cluster: Ints) -> None:
        """`cluster` numbers each event's cluster. Small ones are solved together, and share their noise."""
        rays, columns = start.rays, start.rays.columns
        self._rays, self._pairs = rays, pairs
        self._station_term = _compact(cluster[columns.event].astype(np.int64) * rays.key_count + columns.key)
        self._steps = StepControl(pairs.event_count, _LONGEST_STEP_KM)
        self._leverage = np.zeros(len(rays))

        # The inverse variance that each pick is given: that of its kind, lowered if it is an outlier.
        self.weight = np.ones(len(rays))
        closeness = closeness_of(pairs.distance_km(start.places))
        half_octave = np.log2(np.maximum(64 * rays.reach_km(start.places), 1) ** 2).astype(np.int32)
        groups = [columns.noise_class, half_octave, _compact(columns.key)]
        self.noise = NoiseModel(groups, self._local_residuals(start, closeness)[1])
        self.weight = 1 / self.noise.variance
        self._judge_picks(start, closeness)

    def system(self, state: State, iteration: int) -> System:
        rays, pairs, residual_s = self._rays, self._pairs, state.residual_s
        closeness = closeness_of(pairs.distance_km(state.places))
        support = self._judge_picks(state, closeness)

        neighbours = sum_by(pairs.events.ravel(), np.repeat(closeness, 2), pairs.event_count)
        expected = usual_weights(rays, self.noise.variance)[rays.wave] * rays.per_ray(neighbours)
        share = self.weight / np.sqrt(support + HALF_WEIGHT_SHARE * expected)
        row_weight = np.empty(pairs.row_count, np.float32)
        in_parallel(factored_weights, len(pairs), pairs.row_count, pairs.rows, closeness, share, row_weight)

        absolute, term = _ABSOLUTE_SHARE * self.weight * (support > 0), self._station_term
        delay_s = mean_by(term, residual_s, absolute)
        differences = (Differences(pairs, row_weight),)
        equations = Equations(
            rays, state.partials, residual_s, differences, absolute, residual_s - delay_s[term]
        )
        return System(equations, np.tile(_PRIOR**-2, (pairs.event_count, 1)), state.way_back())

    def restrain(self, step: Floats, state: State, system: System) -> tuple[Floats, bool]:
        arrays = (
            self._rays.start,
            state.partials,
            system.equations.ray_totals,
            system.covariance,
            self._leverage,
        )
        in_parallel(leverages, len(step), 10 * len(self._rays), *arrays)
        step, size = self._steps.restrain(step, state, system.diagonal)
        return step, bool(np.median(size) < _SETTLED)

    def pick_weights(self) -> Floats:
        return relative_weights(self.weight, usual_weights(self._rays, self.noise.variance))

    def _judge_picks(self, state: State, closeness: Floats) -> Floats:
        """Weigh each pick by how well it agrees with its partners, and return their summed weight."""
        support, local_s = self._local_residuals(state, closeness)
        with np.errstate(divide="ignore"):
            mean_variance = _MEAN_VARIANCE_FACTOR * closeness.mean() / support
        squared = local_s**2
        # An event absorbs part of each pick's error by moving. Uncorrected, the noise would shrink to 0.
        self.noise.update(squared / (1 - np.minimum(self._leverage, _MOST_LEVERAGE)), mean_variance)
        self.weight = self.noise.weights(squared, mean_variance)
        return support

    def _local_residuals(self, state: State, closeness: Floats) -> tuple[Floats, Floats]:
        """Return the weight of each pick's partners, and its residual minus their mean (NaN if none)."""
        pairs, weight = self._pairs, self.weight
        values, sums = np.column_stack([weight, weight * state.residual_s]), np.zeros((len(weight), 2))
        arrays = pairs.links, pairs.rows, closeness, values, sums
        in_parallel(partner_sums, pairs.event_count, 2 * pairs.row_count, *arrays)
        with np.errstate(invalid="ignore"):
            return sums[:, 0].copy(), state.residual_s - sums[:, 1] / sums[:, 0]


def usual_weights(rays: Rays, variance: Floats) -> Floats:
    """Return the median inverse variance of the P picks, and that of the S picks."""
    every = slice(None, None, len(variance) // _SAMPLE_SIZE + 1)
    samples = (variance[every][rays.wave[every] == wave] for wave in (0, 1))
    return np.array([1 / np.median(sample if len(sample) else variance[every]) for sample in samples])


def relative_weights(weight: Floats, usual: Floats) -> Floats:
    """Return weights as users know them: 1 for a good pick, and a half for twice its uncertainty."""
    relative: Floats = np.minimum(1, np.sqrt(weight / usual.max()))
    return relative


def _compact(numbers: Ints) -> Ints:
    """Number the values that occur from 0 up."""
    if numbers.max() > 4 * len(numbers):
        return np.unique(numbers, return_inverse=True)[1]
    return (np.cumsum(np.bincount(numbers) > 0) - 1)[numbers]
