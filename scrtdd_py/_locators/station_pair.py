"""Each event by itself, from the differences between stations (Ide, 2010)."""

from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import Flags, Floats, sum_by
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config.station_pairs import StationPairSettings
from scrtdd_py._dd.blocks import apply_blocks, invert_blocks
from scrtdd_py._locators.base import UNCONSTRAINED, Capabilities, Constraints, Locator
from scrtdd_py._locators.ledger import NOT_CONVERGED
from scrtdd_py._locators.pair_problem import PairProblem
from scrtdd_py._locators.pair_sums import covariance_km2, normal_sums
from scrtdd_py._locators.station_differences import Differences

_FIRST_DAMPING = 1e-3
_LONGEST_STEP_KM = 20.0
# A step that gains less than this share of the misfit is far inside the errors.
_LEAST_GAIN = 1e-5
# Times are seldom written more finely, so a smaller residual is no outlier however small the RMS.
_LEAST_OUTLIER_S = 0.005


class StationPair(Locator):
    """Levenberg-Marquardt for all events at once. Outliers are removed, and their events solved again."""

    capabilities = Capabilities(fixed_depth=True, distance_cutoff=True, station_pairs=True)

    def locate(self, catalog: Catalog, constraints: Constraints = UNCONSTRAINED) -> Relocation:
        settings = self.profile.station_pair
        problem = PairProblem(catalog, self.profile, self.travel_times, constraints)
        data, fixed = problem.data, problem.depth_fixed
        places, converged = _descend(data, data.sources, settings, depth_fixed=fixed)
        weight, events, part = data.weight.copy(), np.arange(len(data)), data
        for _ in range(settings.outlier_rounds):
            outlier = _outliers(part, places.take(events), settings.outlier_threshold, problem.unknowns)
            if not outlier.any():
                break
            weight[data.rows_of(events)[outlier]] = 0
            events = events[np.unique(part.event[outlier])]
            part = replace(data, weight=weight).of_events(events)
            found, converged[events] = _descend(part, places.take(events), settings, depth_fixed=fixed)
            places = places.replaced(events, found)

        data = replace(data, weight=weight)
        sums, freedom = normal_sums(data, data.fit(places)), data.counts() - problem.unknowns
        variance = sums[:, 3, 3] / np.where(freedom > 0, freedom, np.nan)
        return problem.relocation(
            "StationPair",
            places,
            covariance_km2=covariance_km2(sums, variance, depth_fixed=fixed),
            used=weight > 0,
            reason=np.where(converged, "", NOT_CONVERGED).astype(object),
        )


def _outliers(data: Differences, places: Places, threshold: float, unknowns: int) -> Flags:
    """Mark the rows beyond the threshold, unless their event cannot spare them."""
    residual_s = data.fit(places).residual_s
    squares, counts = data.weight * residual_s**2, data.counts()
    mean = sum_by(data.event, squares, len(data)) / counts
    outlier = (squares > threshold**2 * mean[data.event]) & (np.abs(residual_s) > _LEAST_OUTLIER_S)
    spared: Flags = outlier & (counts - sum_by(data.event, outlier, len(data)) > unknowns)[data.event]
    return spared


def _descend(
    data: Differences, start: Places, settings: StationPairSettings, *, depth_fixed: bool
) -> tuple[Places, Flags]:
    """Return the places of least misfit, and which events got there."""
    top_km, bottom_km = data.depth_range_km
    # An event that starts above the ground may stay there.
    shallowest_km = np.minimum(start.depth_km, top_km)
    found, done = start, np.zeros(len(data), bool)
    events, places, sums = np.arange(len(data)), start, normal_sums(data, data.fit(start))
    damping = np.full(len(data), _FIRST_DAMPING)
    for _ in range(settings.max_iterations):
        if done.all():
            break
        busy = np.flatnonzero(~done[events])
        # Cutting the tables down costs about as much as a step.
        if len(busy) < 0.7 * len(events):
            data, places = data.of_events(busy), places.take(busy)
            events, sums, damping = events[busy], sums[busy], damping[busy]
        room_km = shallowest_km[events] - places.depth_km, bottom_km - places.depth_km
        held = ((room_km[0] > -1e-9) & (sums[:, 2, 3] < 0)) | ((room_km[1] < 1e-9) & (sums[:, 2, 3] > 0))
        step = _step(sums, damping, held | depth_fixed)
        step[:, 2] = 0 if depth_fixed else np.clip(step[:, 2], *room_km)
        trial = places.moved(step)
        trial_sums = normal_sums(data, data.fit(trial))
        gain = sums[:, 3, 3] - trial_sums[:, 3, 3]
        better = (gain > 0) & ~done[events]
        short = np.linalg.norm(step, axis=1) < settings.tolerance_km
        done[events] |= short | (better & (gain < _LEAST_GAIN * sums[:, 3, 3]))
        places = places.replaced(better, trial.take(better))
        sums[better] = trial_sums[better]
        damping = np.where(better, damping / 4, np.clip(damping * 8, _FIRST_DAMPING, 1e12))
        found = found.replaced(events, places)
    return found, done


def _step(sums: Floats, damping: Floats, depth_held: Flags) -> Floats:
    """Solve (JᵀWJ + λI) Δx = JᵀWr, with λ relative to the matrix's trace."""
    blocks, gradient = sums.copy(), sums[:, 3].copy()
    blocks[:, 3] = blocks[:, :, 3] = gradient[:, 3] = 0
    blocks[depth_held, 2] = blocks[depth_held, :, 2] = gradient[depth_held, 2] = 0
    blocks += ((damping + 1e-12) * np.einsum("eii->e", blocks) + 1e-30)[:, None, None] * np.eye(4)
    step = apply_blocks(invert_blocks(blocks), gradient)[:, :3]
    scale: Floats = _LONGEST_STEP_KM / np.maximum(np.linalg.norm(step, axis=1), _LONGEST_STEP_KM)
    return step * scale[:, None]
