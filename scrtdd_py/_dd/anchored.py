"""Relocate events, each on its own, against reference events that stay fixed: adaptive weighting.

With the neighbours fixed, a pick's double differences collapse into one row: its residual minus their
mean residual at that station.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, mean_by, offsets, sum_by
from scrtdd_py._config import PairSelection
from scrtdd_py._dd.fitting import Terms, fit_events, medians, misfits
from scrtdd_py._dd.neighbours import Neighbourhood
from scrtdd_py._dd.noise import SIGMA_PER_MAD
from scrtdd_py._dd.observations import RowLags
from scrtdd_py._dd.pairs import Pairs
from scrtdd_py._dd.pick_weights import closeness_of, relative_weights, trust_per_support
from scrtdd_py._dd.reference import Reference
from scrtdd_py._dd.search import Rules
from scrtdd_py._dd.state import State
from scrtdd_py._dd.system import Equations
from scrtdd_py._dd.uncertainty import covariances, spacing_km

# The first searches reach this many times as far as the profile's, since the start may be far off.
_FIRST_REACH = 3.0
_FIRST_NEIGHBOURS = 30
# Steps below these shares of a standard error end the rough fits, and the last.
_ROUGH, _SETTLED = 0.7, 0.1
# E[(w·r)²] / E[w] for weights that have the right scale: (ν + 1) / (ν + 3).
_USUAL_PULL = 2 / 3
# This many correlations of a ray tell its noise, which is never taken to be below the least.
_TELLING_ROWS, _LEAST_SPREAD_S = 3, 1e-4


@dataclass(frozen=True, eq=False)
class Anchored:
    """The outcome. `pairs` join each event to its final neighbours; one with none is not relocated."""

    state: State
    pairs: Pairs
    # From 0 to 1, for each ray.
    pick_weights: Floats
    used: Flags
    # How many correlations each event has.
    correlations: Ints
    covariance: Floats


# Measures the rows of these pairs.
Correlate = Callable[[State, Pairs], RowLags]


def pair_with(state: State, reference: Reference, rules: Rules) -> Pairs:
    pool = reference.neighbourhood
    return Neighbourhood(state.rays, state.places, pool.system).pair_with(pool, rules)


def anchor(
    state: State,
    reference: Reference,
    selection: PairSelection,
    *,
    fixed_depth: bool = False,
    correlate: Correlate | None = None,
) -> Anchored:
    """Pull the events in from afar, and then refine them among the neighbours that `selection` allows."""
    rules = reference.neighbourhood.rules(selection)
    lenient = rules._replace(
        max_neighbours=max(_FIRST_NEIGHBOURS, reference.neighbourhood.least_neighbours),
        max_distance_km=_FIRST_REACH * rules.max_distance_km,
        min_distance_ratio=0.0,
        ellipsoids=0,
    )
    if not fixed_depth:
        state = _fit_from_two_depths(state, pair_with(state, reference, lenient), reference)
    for stage, settled in ((lenient, _ROUGH), (rules, _SETTLED)):
        pairs = pair_with(state, reference, stage)
        terms = _terms(state, pairs, reference)
        fit = fit_events(state, terms, settled, fixed_depth=fixed_depth)
        state = fit.state
    weights, used = relative_weights(fit.weight, reference.usual_weights), fit.weight > 0
    lags = correlate(state, pairs) if correlate else RowLags.none(pairs.row_count)
    if lags.coefficient.any():
        terms = _with_correlations(terms, state, pairs, lags, reference)
        fit = fit_events(state, terms, _SETTLED, fixed_depth=fixed_depth)
        state = fit.state
    corrected_s = state.residual_s - terms.correction_s
    equations = Equations(state.rays, state.partials, corrected_s, (), fit.weight, corrected_s)
    spacing = spacing_from(state, pairs, reference)
    covariance = covariances(equations, spacing, _USUAL_PULL * fit.weight, fixed_depth=fixed_depth)
    return Anchored(state, pairs, weights, used, correlation_counts(state, pairs, lags), covariance)


def spacing_from(state: State, pairs: Pairs, reference: Reference) -> Floats:
    distance_km = pairs.distance_km(state.places, reference.neighbourhood.places)
    return spacing_km(pairs.events[:, 0], distance_km, pairs.event_count)


def correlation_counts(state: State, pairs: Pairs, lags: RowLags) -> Ints:
    return np.bincount(
        state.rays.columns.event[pairs.rays[0, lags.coefficient > 0]], minlength=pairs.event_count
    )


def _with_correlations(
    terms: Terms, state: State, pairs: Pairs, lags: RowLags, reference: Reference
) -> Terms:
    """Give a correlated ray the median of its rows as its correction, and their scatter as its noise."""
    rows = np.flatnonzero(lags.coefficient > 0)
    rows = rows[np.argsort(pairs.rays[0, rows], kind="stable")]
    own, other = pairs.rays[:, rows]
    count = np.bincount(own, minlength=len(state.rays))
    row_correction_s = reference.residual_s[other] - lags.lag_s[rows]
    correction_s = medians(row_correction_s, offsets(count))
    spread_s = SIGMA_PER_MAD * medians(np.abs(row_correction_s - correction_s[own]), offsets(count))
    # Few rows can agree by chance, so a ray is never taken to be better than its event's usual one.
    usual_s = state.rays.per_ray(
        medians(np.where(count >= _TELLING_ROWS, spread_s, np.nan), state.rays.start)
    )
    variance = np.maximum(np.maximum(spread_s, usual_s), _LEAST_SPREAD_S) ** 2 * (
        1 + _TELLING_ROWS / np.maximum(count, 1)
    )
    variance /= mean_by(own, lags.trust[rows], np.ones(len(rows)), len(count)) + (count == 0)
    better = variance < terms.variance
    return Terms(
        np.where(better, correction_s, terms.correction_s),
        np.where(better, variance, terms.variance),
        np.where(better, state.rays.columns.draws, terms.share),
    )


def _terms(state: State, pairs: Pairs, reference: Reference) -> Terms:
    rays, (own, other) = state.rays, pairs.rays
    closeness = closeness_of(pairs.distance_km(state.places, reference.neighbourhood.places))
    weight = pairs.per_row(closeness) * reference.weight[other]
    support = sum_by(own, weight, len(rays))
    # The partners tell how noisy this station is, and the pick's own class how it compares with them.
    station_factor = mean_by(own, reference.station_factor(other), weight, len(rays)) + (support == 0)
    neighbours = sum_by(pairs.events[:, 0], closeness, pairs.event_count)
    expected = reference.usual_weights[rays.wave] * rays.per_ray(neighbours)
    return Terms(
        correction_s=mean_by(own, reference.residual_s[other], weight, len(rays)),
        variance=station_factor * reference.class_variance(rays.columns.noise_class),
        share=support * trust_per_support(support, expected) * rays.columns.draws,
    )


def _fit_from_two_depths(state: State, pairs: Pairs, reference: Reference) -> State:
    """Layers give the misfit false minima in depth. Also start at the neighbours' depth; keep the better."""
    terms, (own, other) = _terms(state, pairs, reference), pairs.events.T
    step = np.zeros((pairs.event_count, 4))
    deeper_km = reference.neighbourhood.places.depth_km[other] - state.places.depth_km[own]
    step[:, 2] = mean_by(own, deeper_km, np.ones(len(own)), pairs.event_count)
    first, second = (fit_events(start, terms, _ROUGH).state for start in (state, state.stepped(step)))
    return first.replaced(misfits(second, terms) < misfits(first, terms), second)
