"""What is kept of a solve: plain columns, which can be sent and stored."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, Singles
from scrtdd_py._catalog.checks import SampledRows
from scrtdd_py._catalog.columns import Columns, required
from scrtdd_py._dd.adaptive import Adaptive
from scrtdd_py._dd.observations import Observations, Sample
from scrtdd_py._dd.selection import Unused
from scrtdd_py._dd.state import State
from scrtdd_py._dd.system import System
from scrtdd_py._dd.uncertainty import covariances, held_out_errors_s, neighbour_counts, spacing_among
from scrtdd_py._dd.weighting import Weighting


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SolvedEvents(Columns):
    latitude: Floats = required(float)
    longitude: Floats = required(float)
    depth_km: Floats = required(float)
    delay_s: Floats = required(float)
    neighbours: Ints = required(np.int32)
    correlations: Ints = required(np.int32)
    # Shape (events, 4, 4).
    covariance: Floats = required(float)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SolvedRays(Columns):
    residual_s: Floats = required(float)
    # An `Unused` code, or 0.
    unused: Ints = required(np.int8)
    # From 0 to 1.
    weight: Floats = required(float)
    # Adaptive weighting's inverse variance after Student's t, and the variance of the pick's kind.
    earned: Singles = required(np.float32)
    variance: Singles = required(np.float32)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RowDetails(Columns):
    """The picks' rows and then the correlations'. Rays are numbered as in the tile."""

    first: Ints = required(np.int32)
    second: Ints = required(np.int32)
    squared_weight: Singles = required(np.float32)
    residual_s: Floats = required(float)
    distance_km: Floats = required(float)
    coefficient: Floats = required(float)


class Solution(NamedTuple):
    events: SolvedEvents
    rays: SolvedRays
    sampled: SampledRows
    # As `held_out_errors_s` gives them.
    held_out_s: Floats
    initial_rows: RowDetails | None = None
    final_rows: RowDetails | None = None


def solution_of(
    observations: Observations,
    given: State,
    state: State,
    system: System,
    weighting: Weighting,
    own: Flags,
    sample: Sample,
) -> Solution:
    """Return the outcome for the `own` events. `given` is where the catalog has them."""
    equations, places, kinds = system.equations, state.places, observations.kinds
    events = SolvedEvents(
        latitude=places.latitude,
        longitude=places.longitude,
        depth_km=places.depth_km,
        delay_s=state.delay_s,
        neighbours=neighbour_counts(*kinds),
        correlations=np.bincount(state.rays.columns.event[kinds[1].rays].ravel(), minlength=len(own)),
        covariance=covariances(equations, spacing_among(places, *kinds)),
    )
    unused = np.where(equations.ray_totals[:, 0] > 0, np.int8(0), np.int8(Unused.OUTLIER))
    unused[~observations.touched(len(unused))] = Unused.NOT_SHARED_WITH_A_NEIGHBOUR
    judged = (
        (weighting.picks.weight, weighting.picks.noise.variance)
        if isinstance(weighting, Adaptive)
        else (1, 1)
    )
    rays = SolvedRays(
        residual_s=state.residual_s,
        unused=unused,
        weight=weighting.pick_weights(),
        earned=np.asarray(judged[0]),
        variance=np.asarray(judged[1]),
    )
    own_rays = state.rays.per_ray(own)
    held_out_s = held_out_errors_s(equations, given.residual_s, system.diagonal, own_rays)
    if not own.all():
        events, rays = events.take(own), rays.take(own_rays)
    return Solution(events, rays, sample.compared(given, state), held_out_s)


def row_details(observations: Observations, state: State, system: System, own: Flags) -> RowDetails:
    """Return the rows whose first event is one of the `own`."""
    coefficients = np.full(observations.picks.row_count, np.nan), observations.correlations.coefficient
    tables = [
        RowDetails(
            first=rows.pairs.rays[0],
            second=rows.pairs.rays[1],
            squared_weight=rows.weight,
            residual_s=rows.residual_s(state.residual_s),
            distance_km=rows.pairs.per_row(rows.pairs.distance_km(state.places)),
            coefficient=coefficient,
        ).take(rows.pairs.per_row(own[rows.pairs.events[:, 0]]))
        for rows, coefficient in zip(system.equations.differences, coefficients, strict=True)
    ]
    return RowDetails.joined(tables)
