"""hypoDD gives a pick a weight from 0 to 1, where a catalog gives it an uncertainty."""

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._catalog import Picks

FULL_WEIGHT_UNCERTAINTY_S = 0.02
_LEAST_WEIGHT = 1e-4


def uncertainty_of(weight: Floats) -> Floats:
    """Return seconds, or NaN for weight 0. A minus sign only tells ph2dt to keep the pick."""
    return FULL_WEIGHT_UNCERTAINTY_S / np.where(weight == 0, np.nan, np.abs(weight))


def weight_of(picks: Picks) -> Floats:
    """Return 0 for a disabled pick, and 1 for one that is better than full weight or states nothing."""
    weight = FULL_WEIGHT_UNCERTAINTY_S / np.fmax(picks.uncertainty_s, FULL_WEIGHT_UNCERTAINTY_S)
    return np.where(picks.enabled, np.maximum(weight, _LEAST_WEIGHT), 0.0)
