"""Keep account of every event and pick while a locator works on parts of a catalog."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from scrtdd_py._arrays import Floats, Ints, Texts, add_seconds, sum_by
from scrtdd_py._catalog import Catalog, EventOutcomes, PairedPhases, PickOutcomes, Relocation
from scrtdd_py._catalog.checks import Checks
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._dd.anchored import Anchored
from scrtdd_py._dd.selection import Unused, select_rays
from scrtdd_py._dd.state import State
from scrtdd_py._errors.wording import counted, some_of
from scrtdd_py._locators.base import UNCONSTRAINED, Constraints, Resampled
from scrtdd_py._traveltime import TravelTimes
from scrtdd_py._traveltime.bearings import bearings

_log = logging.getLogger(__name__)

TOO_FEW_PICKS = "too few picks"
UNKNOWN_STATIONS = "too few picks at known stations"
TOO_FEW_NEIGHBOURS = "too few neighbours"
NOT_CONVERGED = "did not converge"
OUTSIDE_MODEL = "outside the velocity model"
SOLVE_FAILED = "the solve failed"

_EXAMPLES = 5
_PICK_WARNINGS = {
    Unused.UNKNOWN_STATION: "at an unknown station",
    Unused.PHASE_NOT_IN_PROFILE: "of a phase that is not in P-Phases or S-Phases",
    Unused.BEFORE_ORIGIN_TIME: "before the origin time",
    Unused.DUPLICATE: "duplicate of a wave at one station",
    Unused.NO_TRAVEL_TIME: "with no travel time in the velocity model",
}


_quiet: ContextVar[bool] = ContextVar("quiet", default=False)


@contextmanager
def quietly() -> Iterator[None]:
    """Keep a repeated solve from repeating its warnings about events and picks."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


class Ties(NamedTuple):
    """How each event hangs together with the others."""

    cluster: Ints
    neighbours: Ints
    correlations: Ints
    covariance: Floats


class Ledger:
    """Starts with every event unmoved. `start` holds the picks that can be used, traced once."""

    def __init__(
        self,
        catalog: Catalog,
        profile: Profile,
        travel_times: TravelTimes,
        constraints: Constraints = UNCONSTRAINED,
        correlated: PairedPhases | None = None,
    ) -> None:
        self.catalog, self._method_id = catalog, profile.method_id
        rays, self._unused = select_rays(catalog, profile, correlated)
        if isinstance(constraints, Resampled):
            rays = rays.resampled(constraints.seed)
        if constraints.max_distance_km is not None:
            far = bearings(rays.sources, rays.stations, rays.paths)[:, 3] > constraints.max_distance_km
            self._unused[rays.columns.pick[far & rays.picked]] = Unused.BEYOND_THE_DISTANCE_LIMIT
            rays = rays.where(~far)
        self.start = State.start(rays, travel_times)
        answered = np.isfinite(self.start.residual_s)
        if not answered.all():
            self._unused[rays.columns.pick[~answered & rays.picked]] = Unused.NO_TRAVEL_TIME
            self.start = State.start(rays.where(answered), travel_times)
        self._unused[self._unused == 0] = Unused.EVENT_NOT_RELOCATED

        counts, least = np.diff(self.start.rays.start), max(profile.system.event_filtering.min_phases, 1)
        self._reason = np.full(len(catalog), TOO_FEW_NEIGHBOURS, object)
        self._reason[rays.events[counts < least]] = TOO_FEW_PICKS
        self._reason[rays.events[(counts == 0) & (np.diff(rays.start) > 0)]] = OUTSIDE_MODEL
        unknown = sum_by(catalog.picks.event, self._unused == Unused.UNKNOWN_STATION, len(catalog))[
            rays.events
        ]
        self._reason[rays.events[(counts < least) & (counts + unknown >= least)]] = UNKNOWN_STATIONS

        events = catalog.events
        self._origins = np.array([events.latitude, events.longitude, events.depth_km, np.zeros(len(events))])
        self._cluster, self._neighbours, self._correlations = (
            np.zeros(len(catalog), np.int32) for _ in range(3)
        )
        self._covariance = np.full((len(catalog), 4, 4), np.nan)
        self._rms_s = np.full((2, len(catalog)), np.nan)

    # A column for each pick is made only when it is first needed, which a large run is late to do.
    @cached_property
    def _start_s(self) -> Floats:
        # A ray without a pick has the number -1, and lands beyond the end.
        residual_s = np.full(len(self.catalog.picks) + 1, np.nan)
        residual_s[self.start.rays.columns.pick] = self.start.residual_s
        return residual_s[:-1]

    @cached_property
    def _final_s(self) -> Floats:
        return np.full(len(self.catalog.picks), np.nan)

    @cached_property
    def _weight(self) -> Floats:
        return np.full(len(self.catalog.picks), np.nan)

    def copy(self) -> Self:
        """Return a ledger in which entries can be made without changing this one."""
        other = copy(self)
        arrays = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        vars(other).update({name: array.copy() for name, array in arrays.items()})
        return other

    def origins(self) -> tuple[Places, Floats]:
        """Return the events' places and delays as entered so far, in the order of `start`."""
        *place, delay_s = self._origins.take(self.start.rays.events, axis=1)
        return Places(*place), delay_s

    def leave(self, events: Ints, reason: str) -> None:
        """Note why these events, given as rows of the catalog, stay where they are."""
        self._reason[events] = reason

    def record(
        self, state: State, unused: Ints, weight: Floats, ties: Ties, rms_weight: Floats | float = 1
    ) -> None:
        """Note the events of `state` as relocated, except for any of which no ray was used.

        `unused` is each ray's `Unused` code or 0. The RMS is over the used rays and the outliers.
        """
        rays, columns = state.rays, state.rays.columns
        moved = np.bincount(columns.event, unused == 0, len(rays.events)) > 0
        self._reason[rays.events] = np.where(moved, "", "every pick was an outlier")
        events, places = rays.events[moved], state.places
        origins = np.array([places.latitude, places.longitude, places.depth_km, state.delay_s])
        self._origins[:, events], self._cluster[events] = origins[:, moved], ties.cluster[moved]
        self._neighbours[events], self._correlations[events] = (
            ties.neighbours[moved],
            ties.correlations[moved],
        )
        self._covariance[events] = ties.covariance[moved]

        kept = moved[columns.event] & rays.picked
        picks, event = columns.pick[kept], columns.event[kept]
        in_rms = (np.square(rms_weight) * ((unused == 0) | (unused == Unused.OUTLIER)))[kept]
        total = sum_by(event, in_rms, len(moved))
        for row, residual_s in enumerate((self._start_s[picks], state.residual_s[kept])):
            squares = sum_by(event, in_rms * residual_s**2, len(moved))
            self._rms_s[row, rays.events[total > 0]] = np.sqrt(squares[total > 0] / total[total > 0])
        self._unused[picks], self._final_s[picks] = unused[kept], state.residual_s[kept]
        self._weight[picks] = np.where(unused == 0, weight, 0)[kept]

    def record_anchored(self, result: Anchored, cluster_of_reference: Ints | None = None) -> None:
        """Note the events that found neighbours. Each joins the cluster of its first one."""
        found, first_pair, neighbours = np.unique(
            result.pairs.events[:, 0], return_index=True, return_counts=True
        )
        paired = np.bincount(result.pairs.rays[0], minlength=len(result.used)) > 0
        unused = np.where(
            result.used, 0, np.where(paired, Unused.OUTLIER, Unused.NOT_SHARED_WITH_A_NEIGHBOUR)
        )
        cluster = np.zeros(len(found), np.int32)
        if cluster_of_reference is not None:
            cluster = cluster_of_reference[result.pairs.events[first_pair, 1]]
        rows = result.state.rays.rows_of(found)
        ties = Ties(cluster, neighbours, result.correlations[found], result.covariance[found])
        self.record(result.state.of_events(found), unused[rows], result.pick_weights[rows], ties)

    def close(self, checks: Checks, start: Catalog | None = None, *, depth_fixed: bool = False) -> Relocation:
        """Return the result, and warn of what the user may want to mend.

        `start` is the catalog as it was given, if the locator set out from other places.
        """
        start, relocated = start or self.catalog, self._reason == ""
        *place, delay_s = self._origins
        new = dict(zip(("latitude", "longitude", "depth_km"), place, strict=True))
        new["time"] = add_seconds(self.catalog.events.time, delay_s)
        origins = {name: np.where(relocated, new[name], getattr(start.events, name)) for name in new}
        events = replace(start.events, **origins)
        sampled_s = checks.rows.start_residual_s, checks.rows.final_residual_s
        double_difference_s = [float(np.median(np.abs(part))) if len(part) else np.nan for part in sampled_s]
        warn_of_unused(start, self._unused, self._reason)
        return Relocation(
            start=start,
            catalog=replace(start, events=events),
            events=EventOutcomes(
                relocated=relocated,
                depth_fixed=relocated & depth_fixed,
                reason=self._reason,
                cluster=self._cluster,
                neighbours=self._neighbours,
                correlations=self._correlations,
                start_rms_s=self._rms_s[0],
                final_rms_s=self._rms_s[1],
                method_id=np.full(len(start), self._method_id, object),
                earth_model_id=np.full(len(start), self.start.travel_times.name, object),
            ).with_covariance(self._covariance),
            checks=checks,
            picks=PickOutcomes(
                used=self._unused == 0,
                reason=Unused.describe(self._unused),
                weight=self._weight,
                start_residual_s=self._start_s,
                final_residual_s=self._final_s,
            ),
            start_double_difference_s=double_difference_s[0],
            final_double_difference_s=double_difference_s[1],
        )


def warn_of_unused(catalog: Catalog, unused: Ints, reasons: Texts) -> None:
    """Warn once for each fault among the picks' `Unused` codes, and each reason why events stayed."""
    if _quiet.get():
        return
    events, picks, stations = catalog.events, catalog.picks, catalog.stations

    for reason, text in _PICK_WARNINGS.items():
        rows = np.flatnonzero(unused == reason)
        if not len(rows):
            continue
        if reason == Unused.UNKNOWN_STATION:
            names = sorted(stations.label[np.unique(picks.station[rows])])
        elif reason == Unused.PHASE_NOT_IN_PROFILE:
            names = sorted(set(picks.phase[rows]))
        else:
            some = picks.take(rows[: _EXAMPLES + 1])
            names = list(
                some.phase + " at " + stations.label[some.station] + " of event " + events.id[some.event]
            )
        _log.warning("%s not used, %s: %s", counted(len(rows), "pick"), text, some_of(names, _EXAMPLES))
    for cause in sorted(set(reasons.tolist()) - {""}):
        ids = events.id[reasons == cause]
        _log.warning("%s not relocated, %s: %s", counted(len(ids), "event"), cause, some_of(ids, _EXAMPLES))
