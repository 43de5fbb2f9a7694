"""Learn from the residuals how noisy each kind of measurement is."""

import numpy as np

from scrtdd_py._arrays import Floats, Ints, compact
from scrtdd_py._kernels import in_parallel, kernel

# Student's t: tails heavy enough for mispicks, at little cost where the noise is Gaussian.
DEGREES_OF_FREEDOM = 3.0
# No measurement is taken to be better than this, or exact synthetic data would get infinite weight.
LEAST_NOISE_S = 1e-5
SIGMA_PER_MAD = 1.4826
# A group's noise starts out as that of the rest, with the weight of this many measurements.
_PSEUDO_COUNT = 10.0
# A band of distance needs this many measurements to speak for the nearer ones.
_TELLING_COUNT = 30.0
_BANDS = 48
# A station is held back only for the part of its variance that exceeds the others' by this factor.
_STATION_TOLERANCE = 4.0
# Sums are formed in this many pieces, however many threads there are.
_PIECES = 16


class NoiseModel:
    """Each measurement's variance, as the product of factors for its class, distance and station.

    The nearest stations decide the depth, and other picks' errors show in their residuals. So that they
    are not blamed for that, noise may not fall with distance, and a station has to stand out clearly.
    """

    def __init__(self, noise_class: Ints, distance_km: Floats, key: Ints, residual_s: Floats) -> None:
        self._groups = [
            np.asarray(group, np.int32) for group in (noise_class, _band(distance_km), compact(key))
        ]
        self._class_share = np.bincount(noise_class, minlength=1) / max(len(noise_class), 1)
        sizes = len(self._class_share), _BANDS, self._groups[2].max(initial=0) + 1
        self._ends = np.cumsum(sizes)
        known_s = residual_s[np.isfinite(residual_s)]
        typical_s = np.median(np.abs(known_s)) if len(known_s) else 1.0
        self._typical = float(max(SIGMA_PER_MAD * typical_s, LEAST_NOISE_S) ** 2)
        self.factors = np.ones(self._ends[-1])

    @property
    def factors(self) -> Floats:
        """All that has been learnt: the factors of the classes, the distances and the stations."""
        return np.concatenate(self._factors)

    @factors.setter
    def factors(self, factors: Floats) -> None:
        self._factors = np.split(factors.copy(), self._ends[:-1])
        self.variance = np.empty(len(self._groups[0]))
        self._refresh()

    def move(self, distance_km: Floats) -> None:
        """Take new distances."""
        self._groups[1] = _band(distance_km)
        self._refresh()

    def update(self, squared_residual: Floats, other_variance: Floats, freedom: Floats) -> None:
        """Take one step of expectation-maximisation. NaN marks a residual that could not be formed.

        `other_variance` is the part of a residual's variance that is not the measurement's own. `freedom`
        is the share of its error that the fit has left in the residual.
        """
        rules = self._class_factors, _distance_factors, _station_factors
        for group, factor, rule in zip(self._groups, self._factors, rules, strict=True):
            sums = np.zeros((_PIECES, len(factor), 2))
            arrays = group, squared_residual, self.variance, other_variance, freedom, sums
            in_parallel(_sum_misfits, _PIECES, 2 * len(group), *arrays)
            count, total = sums.sum(0).T
            factor[:] = rule(count, total * factor)
            self._refresh()

    def weights(self, squared_residual: Floats, other_variance: Floats) -> Floats:
        """Return the inverse variances, lowered by Student's t where a residual is large."""
        count, weight = len(self.variance), np.empty(len(self.variance))
        in_parallel(_student_weights, count, count, squared_residual, self.variance, other_variance, weight)
        return weight

    def _refresh(self) -> None:
        count, groups, factors = len(self.variance), tuple(self._groups), tuple(self._factors)
        in_parallel(_multiply_factors, count, count, self._typical, groups, factors, self.variance)

    def _class_factors(self, count: Floats, total: Floats) -> Floats:
        return _drawn_towards(np.exp(np.sum(self._class_share * np.log(self._factors[0]))), count, total)


def _band(distance_km: Floats) -> Ints:
    """Number the distances in steps of a factor √2, from 1/64 km up."""
    band: Ints = np.log2(np.maximum(64 * distance_km, 1) ** 2).astype(np.int32)
    return band


def _drawn_towards(usual: float, count: Floats, total: Floats) -> Floats:
    return (total + _PSEUDO_COUNT * usual) / (count + _PSEUDO_COUNT)


def _distance_factors(count: Floats, total: Floats) -> Floats:
    telling = np.where(count > _TELLING_COUNT, _drawn_towards(1, count, total), np.inf)
    rising = np.minimum.accumulate(telling[::-1])[::-1]
    known = rising[np.isfinite(rising)]
    return np.minimum(rising, known[-1] if len(known) else 1.0)


def _station_factors(count: Floats, total: Floats) -> Floats:
    return np.maximum(1, _drawn_towards(1, count, total) / _STATION_TOLERANCE)


@kernel
def _sum_misfits(
    start: int,
    stop: int,
    group: Ints,
    squared: Floats,
    variance: Floats,
    other_variance: Floats,
    freedom: Floats,
    sums: Floats,
) -> None:
    for piece in range(start, stop):
        for item in range(piece * len(group) // len(sums), (piece + 1) * len(group) // len(sums)):
            misfit = squared[item] / ((variance[item] + other_variance[item]) * freedom[item])
            if misfit >= 0:
                # A residual that the fit has absorbed says little. Counted fully, it would shrink its noise.
                weight = freedom[item] ** 2 * (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM + misfit)
                sums[piece, group[item], 0] += weight
                sums[piece, group[item], 1] += weight * misfit


@kernel
def _multiply_factors(
    start: int,
    stop: int,
    typical: float,
    groups: tuple[Ints, ...],
    factors: tuple[Floats, ...],
    variance: Floats,
) -> None:
    for item in range(start, stop):
        factor = factors[0][groups[0][item]] * factors[1][groups[1][item]] * factors[2][groups[2][item]]
        variance[item] = max(typical * factor, LEAST_NOISE_S**2)


@kernel
def _student_weights(
    start: int, stop: int, squared: Floats, variance: Floats, other_variance: Floats, weight: Floats
) -> None:
    for item in range(start, stop):
        misfit = squared[item] / (variance[item] + other_variance[item])
        misfit = misfit if misfit > 0 else 0.0
        weight[item] = (DEGREES_OF_FREEDOM + 1) / ((DEGREES_OF_FREEDOM + misfit) * variance[item])
