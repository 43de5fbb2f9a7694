"""Each event's covariance relative to its neighbours, and how well it predicts picks that it has not seen.

Both work on the sums over each ray's rows, so a pick that is in forty rows counts as the one pick it is.
"""

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, mean_by, sum_by
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._dd.blocks import apply_blocks, invert_blocks
from scrtdd_py._dd.pairs import Pairs
from scrtdd_py._dd.pick_weights import closeness_of
from scrtdd_py._dd.sums import leverages
from scrtdd_py._dd.system import Equations
from scrtdd_py._kernels import in_parallel

# Robust weights make the fit look stiffer than it is: E[ψ/r] / E[ψ′] is (ν + 3) / (ν + 1) for Student's t.
_ROBUST_FACTOR = 1.45
# At this distance from the neighbours, unmodelled structure adds as much variance as the noise.
_STRUCTURE_KM = 1.5
# The same once more for depth alone, whose derivative depends most on how the layers really lie.
_LAYERING_KM = 2.0
# An event's own residuals tell its noise, beside this many measurements' worth of the usual.
_PSEUDO_COUNT = 10.0
# Bounds the error of a coordinate that the picks say nothing about.
_WEAK_PRIOR = np.diag([10.0, 10.0, 10.0, 5.0]) ** 2
_MOST_LEVERAGE = 0.9
_HELD_OUT_SHARE = 0.1


def covariances(
    equations: Equations, spacing_km: Floats, usual: Floats | None = None, *, fixed_depth: bool = False
) -> Floats:
    """Return the sandwich A⁻¹·(Σ E[t²]·k·kᵀ)·A⁻¹, where t is a ray's summed weighted residual.

    `usual` is E[t²] for an average event. Without it, it is pooled over rays of like wave and weight.
    """
    rays, event, (weight, pull) = equations.rays, equations.rays.columns.event, equations.ray_totals.T
    prior = np.linalg.inv(_WEAK_PRIOR)
    prior[2, 2] *= 1e20 if fixed_depth else 1
    inverse, leverage = invert_blocks(equations.normal[0] + prior), np.empty(len(rays))
    arrays = rays.start, equations.partials, weight.copy(), inverse, leverage
    in_parallel(leverages, len(inverse), 10 * len(rays), *arrays)
    freedom = (1 - np.minimum(leverage, _MOST_LEVERAGE)) * (weight > 0)
    if usual is None:
        kind = 2 * np.log2(1 + weight).astype(np.int64) + rays.wave
        usual = weight * (sum_by(kind, pull**2) / (sum_by(kind, weight * freedom) + 1e-300))[kind]
    own = sum_by(event, pull**2 / (usual + 1e-300), len(inverse)) + _PSEUDO_COUNT
    factor = own / (sum_by(event, freedom, len(inverse)) + _PSEUDO_COUNT)
    factor *= _ROBUST_FACTOR**2 * (1 + (spacing_km / _STRUCTURE_KM) ** 2)
    middle = equations.sum_by_event(np.column_stack([usual, usual]))[0] * factor[:, None, None] + prior
    covariance: Floats = inverse @ middle @ inverse
    deeper = np.hypot(1, spacing_km / _LAYERING_KM)[:, None] * (not fixed_depth)
    covariance[:, 2] *= deeper
    covariance[:, :, 2] *= deeper
    return covariance


def spacing_km(event: Ints, distance_km: Floats, count: int) -> Floats:
    """Return each event's distance from the neighbours that weigh the most."""
    return mean_by(event, distance_km, closeness_of(distance_km), count)


def spacing_among(places: Places, *kinds: Pairs) -> Floats:
    """The same for events that are paired with each other."""
    total_km, weight = np.zeros((2, len(places)))
    for pairs in kinds:
        distance_km = pairs.distance_km(places)
        closeness = closeness_of(distance_km)
        for side in pairs.events.T:
            total_km += sum_by(side, closeness * distance_km, len(places))
            weight += sum_by(side, closeness, len(places))
    spacing: Floats = total_km / (weight + 1e-300)
    return spacing


def neighbour_counts(*kinds: Pairs) -> Ints:
    if sum(bool(len(pairs)) for pairs in kinds) < 2:
        return np.diff(max(kinds, key=len).links.start)
    events = np.unique(np.concatenate([pairs.events for pairs in kinds]).view(np.int64)).view(np.int32)
    return np.bincount(events.ravel(), minlength=kinds[0].event_count)


def held_out_errors_s(equations: Equations, start_residual_s: Floats, diagonal: Floats, own: Flags) -> Floats:
    """Return the errors in predicting a tenth of the `own` picks: from the start (row 0) and the result.

    A pick is predicted from its event's place and its partners' residuals. For row 1, each event is moved,
    by one Newton step, to where it would be without its held-out picks.
    """
    rays, picks = equations.rays, equations.differences[0]
    before, after = np.zeros((2, len(rays), 2))
    picks.add_totals(start_residual_s, before)
    picks.add_totals(equations.residual_s, after)
    drawn = np.random.default_rng(0).random(len(rays)) < _HELD_OUT_SHARE
    held = np.flatnonzero(drawn & own & (after[:, 0] > 0))
    removed = np.zeros_like(after)
    removed[held] = after[held]
    blocks, gradient = equations.sum_by_event(removed)
    step = -apply_blocks(invert_blocks(diagonal - blocks), gradient)
    moved_s = np.einsum("ri,ri->r", equations.partials[held], step[rays.columns.event[held]])
    return np.array([before[held, 1] / before[held, 0], after[held, 1] / after[held, 0] - moved_s])
