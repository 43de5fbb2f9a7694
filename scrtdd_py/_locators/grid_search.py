"""A random search that closes in on the best place so far, and then follows the slope from there."""

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._locators.base import UNCONSTRAINED, Capabilities, Constraints, Locator
from scrtdd_py._locators.pair_problem import PairProblem
from scrtdd_py._locators.trials import AT_THE_EDGE, Trials, batches

_DESCENT_STEPS = 8
# The shares of a step that are tried. With the first, a place may stay.
_SHARES = np.array([0, 1, 0.5, 0.2, 0.05])[:, None]


class GridSearch(Locator):
    """Minimises the weighted squares of the differences between stations."""

    capabilities = Capabilities(fixed_depth=True, distance_cutoff=True, station_pairs=True)
    _part_events = 200

    def locate(self, catalog: Catalog, constraints: Constraints = UNCONSTRAINED) -> Relocation:
        settings = self.profile.grid_search
        problem = PairProblem(catalog, self.profile, self.travel_times, constraints)
        count, axes = len(problem.data), problem.unknowns
        offset_km, covariance_km2 = np.zeros((count, 3)), np.zeros((count, 3, 3))
        reason = np.full(count, "", object)
        for events, trials in batches(problem, settings, settings.points):
            best_km = _descended(trials, self._search(trials))
            offset_km[events, :axes] = best_km[:, 0]
            covariance_km2[events, :axes, :axes] = _covariance_km2(trials, best_km)
            reason[events[trials.at_edge(best_km)]] = AT_THE_EDGE
        places = problem.data.sources.moved(offset_km)
        return problem.relocation("GridSearch", places, covariance_km2=covariance_km2, reason=reason)

    def _search(self, trials: Trials) -> Floats:
        settings, low_km, high_km = self.profile.grid_search, trials.low_km, trials.high_km
        # Every batch draws the same numbers, so that no event's result depends on its companions.
        random, rows = np.random.default_rng(settings.seed), np.arange(len(low_km))[:, None]
        best_km: Floats = np.clip(0.0, low_km, high_km)
        least, reach_km = trials.misfit(best_km).squares, np.maximum(high_km - best_km, best_km - low_km)
        for _ in range(settings.levels):
            first_km, last_km = (
                np.maximum(best_km - reach_km, low_km),
                np.minimum(best_km + reach_km, high_km),
            )
            tried_km = first_km + (last_km - first_km) * random.random((settings.points, low_km.shape[2]))
            squares = trials.misfit(tried_km).squares
            winner = rows, squares.argmin(axis=1, keepdims=True)
            better = (squares[winner] < least)[..., None]
            # A long move means that the minimum may be farther yet, so that range does not shrink.
            moved_km = better * np.abs(tried_km[winner] - best_km)
            reach_km = np.where(moved_km > reach_km / 2, reach_km, reach_km * settings.shrink)
            best_km, least = np.where(better, tried_km[winner], best_km), np.minimum(squares[winner], least)
        return best_km


def _descended(trials: Trials, offset_km: Floats) -> Floats:
    """Take Gauss-Newton steps: in a narrow valley, the search's ranges shrink before it reaches the floor."""
    rows, axes = np.arange(len(offset_km))[:, None], offset_km.shape[2]
    for _ in range(_DESCENT_STEPS):
        _, descent, normal = map(np.nan_to_num, trials.misfit(offset_km))
        step_km = (np.linalg.pinv(normal[..., :axes, :axes]) @ descent[..., :axes, None])[..., 0]
        tried_km = np.clip(offset_km + _SHARES * step_km, trials.low_km, trials.high_km)
        offset_km = tried_km[rows, trials.misfit(tried_km).squares.argmin(axis=1, keepdims=True)]
    return offset_km


def _covariance_km2(trials: Trials, offset_km: Floats) -> Floats:
    """Linearise at the best place. No error comes out larger than that of a guess within the range."""
    axes, (squares, _, normal) = offset_km.shape[2], trials.misfit(offset_km)
    spare = trials.data.counts() - axes
    variance = (np.maximum(squares[:, 0], 1e-12) / np.maximum(spare, 1))[:, None, None]
    precision = (
        normal[:, 0, :axes, :axes] / variance + np.eye(axes) * 12 / (trials.high_km - trials.low_km) ** 2
    )
    return np.where(spare[:, None, None] > 0, np.linalg.pinv(np.nan_to_num(precision)), np.nan)
