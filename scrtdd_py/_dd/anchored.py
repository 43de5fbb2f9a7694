"""Relocate events, each on its own, against reference events that stay fixed: adaptive weighting.

With the neighbours fixed, a pick's double differences collapse into one row: its residual minus their
mean residual at that station.
"""

from dataclasses import dataclass

import numpy as np

from scrtdd_py._arrays import Flags, Floats, mean_by, sum_by
from scrtdd_py._config import PairSelection
from scrtdd_py._dd.fitting import Terms, fit_events, misfits
from scrtdd_py._dd.neighbours import Neighbourhood
from scrtdd_py._dd.pairs import Pairs
from scrtdd_py._dd.pick_weights import closeness_of, relative_weights, trust_per_support
from scrtdd_py._dd.reference import Reference
from scrtdd_py._dd.search import Rules
from scrtdd_py._dd.state import State

# The first searches reach this many times as far as the profile's, since the start may be far off.
_FIRST_REACH = 3.0
_FIRST_NEIGHBOURS = 30
# Steps below these shares of a standard error end the rough fits, and the last.
_ROUGH, _SETTLED = 0.7, 0.1


@dataclass(frozen=True, eq=False)
class Anchored:
    """The outcome. `pairs` join each event to its final neighbours; one with none is not relocated."""

    state: State
    pairs: Pairs
    # From 0 to 1, for each ray.
    pick_weights: Floats
    used: Flags


def pair_with(state: State, reference: Reference, rules: Rules) -> Pairs:
    pool = reference.neighbourhood
    return Neighbourhood(state.rays, state.places, pool.system).pair_with(pool, rules)


def anchor(
    state: State, reference: Reference, selection: PairSelection, *, fixed_depth: bool = False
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
        fit = fit_events(state, _terms(state, pairs, reference), settled, fixed_depth=fixed_depth)
        state = fit.state
    return Anchored(state, pairs, relative_weights(fit.weight, reference.usual_weights), fit.weight > 0)


def _terms(state: State, pairs: Pairs, reference: Reference) -> Terms:
    rays, (own, other) = state.rays, pairs.rays
    closeness = closeness_of(pairs.distance_km(state.places, reference.neighbourhood.places))
    weight = pairs.per_row(closeness) * reference.weight[other]
    support = sum_by(own, weight, len(rays))
    # The partners tell how noisy this station is, and the pick's own class how it compares with them.
    station_factor = mean_by(own, reference.station_factor[other], weight, len(rays)) + (support == 0)
    neighbours = sum_by(pairs.events[:, 0], closeness, pairs.event_count)
    expected = reference.usual_weights[rays.wave] * rays.per_ray(neighbours)
    return Terms(
        correction_s=mean_by(own, reference.residual_s[other], weight, len(rays)),
        variance=station_factor * reference.class_variance(rays.columns.noise_class),
        share=support * trust_per_support(support, expected),
    )


def _fit_from_two_depths(state: State, pairs: Pairs, reference: Reference) -> State:
    """Layers give the misfit false minima in depth. Also start at the neighbours' depth; keep the better."""
    terms, (own, other) = _terms(state, pairs, reference), pairs.events.T
    step = np.zeros((pairs.event_count, 4))
    deeper_km = reference.neighbourhood.places.depth_km[other] - state.places.depth_km[own]
    step[:, 2] = mean_by(own, deeper_km, np.ones(len(own)), pairs.event_count)
    first, second = (fit_events(start, terms, _ROUGH).state for start in (state, state.stepped(step)))
    return first.replaced(misfits(second, terms) < misfits(first, terms), second)
