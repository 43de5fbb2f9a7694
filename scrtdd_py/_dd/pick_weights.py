"""Adaptive weights of picks: each is judged by how well it agrees with its neighbours' picks."""

import numpy as np

from scrtdd_py._arrays import Floats, sum_by
from scrtdd_py._dd.noise import NoiseModel, student_weights
from scrtdd_py._dd.pairs import Pairs
from scrtdd_py._dd.rays import Rays
from scrtdd_py._dd.state import State
from scrtdd_py._dd.sums import factored_weights, leverages, partner_sums
from scrtdd_py._dd.system import Differences, System
from scrtdd_py._kernels import in_parallel

# A pair's weight has halved at this distance.
_PAIR_SCALE_KM = 0.5
# Holds back stations that few neighbours share, since nothing can check their picks.
_CAUTION = 0.7
# The neighbours' mean is less sure than its formal variance says: their own places are uncertain.
_MEAN_VARIANCE_FACTOR = 2.0
_MOST_LEVERAGE = 0.95
_SAMPLE_SIZE = 20_000


def closeness_of(distance_km: Floats) -> Floats:
    """Return the weight of a pair: unmodelled structure cancels less as its events move apart."""
    return 1 / (1 + (distance_km / _PAIR_SCALE_KM) ** 2)


def trust_per_support(support: Floats, expected: Floats) -> Floats:
    """Return the share of its weight that a pick carries, divided by its partners' summed weight.

    The share is 1 if the support is as `expected` of neighbours that all have a usual pick there.
    """
    return (1 + _CAUTION) / (support + _CAUTION * expected + 1e-30)


class PickWeights:
    """`weight` is the inverse variance of each pick's kind, lowered if the pick is an outlier."""

    def __init__(self, start: State, pairs: Pairs, rounds: int = 1) -> None:
        rays, columns = start.rays, start.rays.columns
        self._rays, self._pairs = rays, pairs
        # The weight that each pick has in the system, and the share of its error that its event absorbs.
        self._carried, self._leverage = np.zeros((2, len(rays)))
        self.weight = np.ones(len(rays))
        closeness = closeness_of(pairs.distance_km(start.places))
        support, local_s = self._local_residuals(start, closeness)
        self.paired = support > 0
        self.noise = NoiseModel(columns.noise_class, rays.reach_km(start.places), columns.key, local_s)
        self.weight = 1 / self.noise.variance
        for _ in range(rounds):
            self._judge(start, closeness)

    def differences(self, state: State) -> Differences:
        """Judge the picks again, and share each one's weight among its rows."""
        rays, pairs = self._rays, self._pairs
        closeness = closeness_of(pairs.distance_km(state.places))
        support = self._judge(state, closeness)
        neighbours = sum_by(pairs.events.ravel(), np.repeat(closeness, 2), pairs.event_count)
        expected = usual_weights(rays, self.noise.variance)[rays.wave] * rays.per_ray(neighbours)
        trust = trust_per_support(support, expected)
        share, self._carried = self.weight * np.sqrt(trust), self.weight * trust * support
        row_weight = np.empty(pairs.row_count, np.float32)
        in_parallel(factored_weights, len(pairs), pairs.row_count, pairs.rows, closeness, share, row_weight)
        return Differences(pairs, row_weight)

    def note_solved(self, system: System) -> None:
        weight = self._carried
        arrays = self._rays.start, system.equations.partials, weight, system.covariance, self._leverage
        in_parallel(leverages, len(self._rays.events), 10 * len(weight), *arrays)

    def relative(self) -> Floats:
        return relative_weights(self.weight, usual_weights(self._rays, self.noise.variance))

    def _judge(self, state: State, closeness: Floats) -> Floats:
        """Update the noise and the weights, and return the summed weight of each pick's partners."""
        support, local_s = self._local_residuals(state, closeness)
        mean_variance = _MEAN_VARIANCE_FACTOR * closeness.sum() / max(len(closeness), 1) / (support + 1e-300)
        squared = local_s**2
        self.noise.update(squared, mean_variance, 1 - np.minimum(self._leverage, _MOST_LEVERAGE))
        self.weight = student_weights(squared, self.noise.variance, mean_variance) * self._rays.columns.draws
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
    samples = (variance[every][(rays.wave[every] == wave) & rays.picked[every]] for wave in (0, 1))
    return np.array([1 / np.median(sample if len(sample) else variance[every]) for sample in samples])


def relative_weights(weight: Floats, usual: Floats) -> Floats:
    """Return weights as users know them: 1 for a good pick, and a half for twice its uncertainty."""
    relative: Floats = np.minimum(1, np.sqrt(weight / usual.max()))
    return relative
