"""Adaptive weights of picks: each is judged by how well it agrees with its neighbours' picks."""

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._dd.noise import NoiseModel
from scrtdd_py._dd.pairs import Links, Pairs
from scrtdd_py._dd.rays import Rays
from scrtdd_py._dd.state import State
from scrtdd_py._dd.sums import factored_weights, leverages, local_residuals
from scrtdd_py._dd.system import Differences, System
from scrtdd_py._kernels import helper, in_parallel, kernel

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
        # The weight that each pick has in the system, and the share of its error that its event leaves.
        self._carried, self.freedom = np.empty(0), np.ones(len(rays))
        self.weight = np.ones(len(rays))
        closeness = closeness_of(pairs.distance_km(start.places))
        support, squared, _ = self._compare(start, closeness)
        self.paired = support > 0
        self.noise = NoiseModel(
            columns.noise_class, rays.reach_km(start.places), columns.key, np.sqrt(squared)
        )
        self.weight = 1 / self.noise.variance
        for _ in range(rounds):
            self._judge(start, closeness)

    def differences(self, state: State) -> Differences:
        """Judge the picks again, and share each one's weight among its rows."""
        rays, pairs = self._rays, self._pairs
        closeness = closeness_of(pairs.distance_km(state.places))
        support = self._judge(state, closeness)
        share, self._carried = np.empty(len(rays)), np.empty(len(rays))
        usual = usual_weights(rays, self.noise.variance)
        arrays = (
            pairs.links,
            closeness,
            rays.start,
            rays.wave,
            usual,
            self.weight,
            support,
            share,
            self._carried,
        )
        in_parallel(_share_out, pairs.event_count, 4 * len(rays), *arrays)
        row_weight = np.empty(pairs.row_count, np.float32)
        in_parallel(factored_weights, len(pairs), pairs.row_count, pairs.rows, closeness, share, row_weight)
        return Differences(pairs, row_weight)

    def note_solved(self, system: System) -> None:
        leverage = np.empty(len(self._rays))
        arrays = self._rays.start, system.equations.partials, self._carried, system.covariance, leverage
        in_parallel(leverages, len(self._rays.events), 10 * len(leverage), *arrays)
        self.freedom = np.subtract(1, np.minimum(leverage, _MOST_LEVERAGE, out=leverage), out=leverage)

    def relative(self) -> Floats:
        return relative_weights(self.weight, usual_weights(self._rays, self.noise.variance))

    def _judge(self, state: State, closeness: Floats) -> Floats:
        """Update the noise and the weights, and return the summed weight of each pick's partners."""
        support, squared, mean_variance = self._compare(state, closeness)
        self.noise.update(squared, mean_variance, self.freedom)
        self.weight = self.noise.weights(squared, mean_variance)
        self.weight *= self._rays.columns.draws
        return support

    def _compare(self, state: State, closeness: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the partners' weight, the squared residual about their mean, and that mean's variance."""
        pairs, out = self._pairs, np.empty((3, len(self._rays)))
        scale = _MEAN_VARIANCE_FACTOR * closeness.sum() / max(len(closeness), 1)
        arrays = pairs.links, pairs.rows, closeness, self._rays.start, self.weight, state.residual_s
        in_parallel(local_residuals, pairs.event_count, 2 * pairs.row_count, *arrays, scale, out)
        return out[0], out[1], out[2]


def usual_weights(rays: Rays, variance: Floats) -> Floats:
    """Return the median inverse variance of the P picks, and that of the S picks."""
    every = slice(None, None, len(variance) // _SAMPLE_SIZE + 1)
    samples = (variance[every][(rays.wave[every] == wave) & rays.picked[every]] for wave in (0, 1))
    return np.array([1 / np.median(sample if len(sample) else variance[every]) for sample in samples])


def relative_weights(weight: Floats, usual: Floats) -> Floats:
    """Return weights as users know them: 1 for a good pick, and a half for twice its uncertainty."""
    relative: Floats = np.minimum(1, np.sqrt(weight / usual.max()))
    return relative


_trust_per_support = helper(trust_per_support)


@kernel
def _share_out(
    start: int,
    stop: int,
    links: Links,
    closeness: Floats,
    ray_start: Ints,
    wave: Ints,
    usual: Floats,
    weight: Floats,
    support: Floats,
    share: Floats,
    carried: Floats,
) -> None:
    for event in range(start, stop):
        neighbours = 0.0
        for link in range(links.start[event], links.start[event + 1]):
            neighbours += closeness[links.pair_and_side[link] >> 1]
        for ray in range(ray_start[event], ray_start[event + 1]):
            trust = _trust_per_support(support[ray], usual[wave[ray]] * neighbours)
            share[ray], carried[ray] = weight[ray] * np.sqrt(trust), weight[ray] * trust * support[ray]
