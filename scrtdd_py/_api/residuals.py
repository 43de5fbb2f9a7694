"""What a locator from another package needs of the travel times."""

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._catalog import Catalog
from scrtdd_py._dd.selection import select_rays
from scrtdd_py._dd.state import State
from scrtdd_py._locators.base import Locator


def pick_residuals(locator: Locator, catalog: Catalog) -> tuple[Floats, Floats]:
    """Compare each pick with its arrival time in the locator's velocity model, from where its event is.

    Parameters
    ----------
    locator : Locator
        Its profile decides which picks can be used.
    catalog : Catalog

    Returns
    -------
    residual_s : array of shape (picks,)
        Observed minus computed. NaN for a pick that is disabled, a duplicate, before the origin time,
        of a phase that the profile does not list, at an unknown station or outside the model.
    derivatives : array of shape (picks, 4)
        Of the arrival time by the source's east, north and depth (s/km), and by its origin time (1).
    """
    state = State.start(select_rays(catalog, locator.profile)[0], locator.travel_times)
    residual_s, derivatives = np.full(len(catalog.picks), np.nan), np.full((len(catalog.picks), 4), np.nan)
    rows = state.rays.columns.pick
    residual_s[rows], derivatives[rows] = state.residual_s, state.partials
    return residual_s, derivatives
