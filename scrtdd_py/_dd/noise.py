"""Learn from the residuals how noisy each kind of pick is."""

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._kernels import kernel

# Student's t: tails heavy enough for mispicks, at little cost where the noise is Gaussian.
DEGREES_OF_FREEDOM = 3.0
# No pick is taken to be better than this, or exact synthetic data would get infinite weight.
LEAST_NOISE_S = 1e-5
SIGMA_PER_MAD = 1.4826
# A group's noise starts out as that of the rest, with the weight of this many measurements.
_PSEUDO_COUNT = 10.0


class NoiseModel:
    """Each measurement's variance, as a product of one factor for each of its groups.

    The first grouping carries the overall level. The others' factors are drawn towards 1.
    """

    def __init__(self, groupings: list[Ints], residual_s: Floats) -> None:
        self._groupings = [np.asarray(group, np.int32) for group in groupings]
        self._factors = [np.ones(group.max() + 1) for group in groupings]
        self._first_share = np.bincount(groupings[0]) / len(groupings[0])
        typical_s = np.median(np.abs(residual_s[np.isfinite(residual_s)]))
        self.variance = np.full(len(residual_s), max(SIGMA_PER_MAD * typical_s, LEAST_NOISE_S) ** 2)

    def update(self, squared_residual: Floats, other_variance: Floats) -> None:
        """Take one step of expectation-maximisation. NaN marks a residual that could not be formed.

        `other_variance` is the part of a residual's variance that is not the measurement's own.
        """
        for index, (group, factor) in enumerate(zip(self._groupings, self._factors, strict=True)):
            sums = np.zeros((len(factor), 2))
            _sum_misfits(group, squared_residual, self.variance, other_variance, sums)
            usual = 1.0 if index else np.exp(np.sum(self._first_share * np.log(factor)))
            change = (sums[:, 1] + _PSEUDO_COUNT * usual / factor) / (sums[:, 0] + _PSEUDO_COUNT)
            factor *= change
            _rescale(group, change, self.variance)

    def weights(self, squared_residual: Floats, other_variance: Floats) -> Floats:
        return student_weights(squared_residual, self.variance, other_variance)


def student_weights(squared_residual: Floats, variance: Floats, other_variance: Floats | float) -> Floats:
    """Return the inverse variances, lowered by Student's t where a residual is large."""
    misfit = np.fmax(squared_residual / (variance + other_variance), 0)
    weight: Floats = (DEGREES_OF_FREEDOM + 1) / ((DEGREES_OF_FREEDOM + misfit) * variance)
    return weight


@kernel
def _sum_misfits(
    group: Ints, squared: Floats, variance: Floats, other_variance: Floats, sums: Floats
) -> None:
    for item in range(len(group)):
        misfit = squared[item] / (variance[item] + other_variance[item])
        if misfit >= 0:
            weight = (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM + misfit)
            sums[group[item], 0] += weight
            sums[group[item], 1] += weight * misfit


@kernel
def _rescale(group: Ints, change: Floats, variance: Floats) -> None:
    for item in range(len(group)):
        variance[item] = max(variance[item] * change[group[item]], LEAST_NOISE_S**2)
