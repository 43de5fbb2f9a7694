"""Each event's normal equations for its differences between stations, and the errors that they imply."""

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._dd.blocks import invert_blocks
from scrtdd_py._kernels import kernel
from scrtdd_py._locators.station_differences import Differences, Fit


def normal_sums(data: Differences, fit: Fit) -> Floats:
    """Return [J r]ᵀ W [J r], shape (events, 4, 4): the normal matrix, the gradient and the misfit."""
    sums = np.zeros((len(data), 4, 4))
    _add_products(data.start, data.weight, fit.partials, fit.residual_s, sums)
    return sums


def covariance_km2(sums: Floats, variance: Floats, *, depth_fixed: bool = False) -> Floats:
    """Return σ² (JᵀWJ)⁻¹. A direction that the data leave open gets a huge error."""
    free = 2 if depth_fixed else 3
    blocks = np.zeros_like(sums)
    blocks[:, :free, :free] = sums[:, :free, :free]
    blocks += (1e-12 * np.einsum("eii->e", blocks) + 1e-30)[:, None, None] * np.eye(4)
    covariance = np.zeros((len(sums), 3, 3))
    covariance[:, :free, :free] = invert_blocks(blocks)[:, :free, :free] * variance[:, None, None]
    return covariance


@kernel
def _add_products(start: Ints, weight: Floats, partials: Floats, residual_s: Floats, sums: Floats) -> None:
    for event in range(len(sums)):
        for row in range(start[event], start[event + 1]):
            values = partials[row, 0], partials[row, 1], partials[row, 2], residual_s[row]
            for i in range(4):
                for j in range(4):
                    sums[event, i, j] += weight[row] * values[i] * values[j]
