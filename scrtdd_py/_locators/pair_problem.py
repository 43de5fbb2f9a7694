"""From a catalog to its differences between stations, and from the places found to the result."""

from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, Texts, mean_by
from scrtdd_py._catalog import Catalog, EventOutcomes, Relocation
from scrtdd_py._catalog.checks import Checks
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._dd.selection import Unused
from scrtdd_py._dd.state import State
from scrtdd_py._locators.base import UNCONSTRAINED, Constraints
from scrtdd_py._locators.ledger import OUTSIDE_MODEL, Ledger, Ties, warn_of_unused
from scrtdd_py._locators.station_differences import Differences
from scrtdd_py._traveltime import Paths, TravelTimes
from scrtdd_py._traveltime.bearings import bearings

TOO_FEW_PAIRS = "too few station pairs"
TIME_KEPT = "Station pairs say nothing of the origin time, which is kept as it was given."

# A pick's standard deviation where none is stated, for P and S.
_USUAL_ERROR_S = np.array([0.1, 0.175])
_LEAST_ERROR_S = 0.005


class PairProblem:
    """`data` has the events that can be located, and `events` their rows in the catalog.

    They start at the fixed depth, if there is one. Station pairs win over picks.
    """

    def __init__(
        self,
        catalog: Catalog,
        profile: Profile,
        travel_times: TravelTimes,
        constraints: Constraints = UNCONSTRAINED,
    ) -> None:
        self.catalog, self.depth_fixed = catalog, constraints.fixed_depth_km is not None
        depth_km = np.clip(catalog.events.depth_km, *travel_times.depth_range_km)
        if constraints.fixed_depth_km is not None:
            depth_km = np.full(len(catalog), constraints.fixed_depth_km, float)
        begun = replace(catalog, events=replace(catalog.events, depth_km=depth_km))
        self._ledger, self._reason = None, np.full(len(catalog), TOO_FEW_PAIRS, object)
        if len(catalog.station_pairs):
            data, order = _of_pairs(begun, travel_times, constraints), np.arange(len(catalog))
            able = np.isfinite(data.misfit(data.sources))
            self._reason[~able] = OUTSIDE_MODEL
            # A loop of pairs adds no knowledge of the place, so the stations are counted too.
            independent = np.minimum(data.counts(), np.bincount(data.paths.source, minlength=len(data)) - 1)
        else:
            self._ledger = Ledger(begun, profile, travel_times, constraints)
            data, order = _of_picks(catalog, self._ledger.start), self._ledger.start.rays.events
            able = np.diff(data.start) >= max(profile.system.event_filtering.min_phases, 1)
            self._ledger.leave(order[able], TOO_FEW_PAIRS)
            independent = data.counts()
        self._chosen = np.flatnonzero(able & (independent >= self.unknowns))
        self.data = data if len(self._chosen) == len(data) else data.of_events(self._chosen)
        self.events: Ints = order[self._chosen]

    @property
    def unknowns(self) -> int:
        return 2 if self.depth_fixed else 3

    def relocation(
        self,
        method_id: str,
        places: Places,
        *,
        covariance_km2: Floats | None = None,
        used: Flags | None = None,
        reason: Texts | None = None,
    ) -> Relocation:
        """Return the result of moving the events of `data` to `places`.

        `covariance_km2` has the shape (events, 3, 3). `used` is False for the rows that were outliers. An
        event with a `reason`, such as `NOT_CONVERGED`, stays where it was.
        """
        count = len(self.data)
        reason = np.full(count, "", object) if reason is None else reason
        data = self.data if used is None else replace(self.data, weight=self.data.weight * used)
        covariance = np.full((count, 4, 4), np.nan)
        if covariance_km2 is not None:
            covariance[:, :3, :3] = covariance_km2
        moved = np.flatnonzero(reason == "")
        parts = moved, data.of_events(moved), places.take(moved), covariance[moved]
        if self._ledger is None:
            self._reason[self.events] = reason
            result = self._from_pairs(*parts)
        else:
            for cause in set(reason.tolist()) - {""}:
                self._ledger.leave(self.events[reason == cause], cause)
            result = self._from_picks(self._ledger, *parts)
        method = np.full(len(self.catalog), method_id, object)
        return replace(result, events=replace(result.events, method_id=method))

    def _from_picks(
        self, ledger: Ledger, moved: Ints, data: Differences, places: Places, covariance: Floats
    ) -> Relocation:
        """The origin time is the weighted mean of those that the picks imply."""
        if len(moved):
            rays, count = ledger.start.rays.of_events(self._chosen[moved]), len(moved)
            state = State.at(rays, data.travel_times, places, np.zeros(count))
            state = state.delayed(mean_by(data.event, state.residual_s, data.weight, count))
            slope = np.column_stack(
                [mean_by(data.event, state.partials[:, axis], data.weight, count) for axis in range(3)]
            )
            of_mean = data.rms_s(state.residual_s) ** 2 / np.maximum(data.counts() - self.unknowns, 1)
            tied = -np.einsum("eij,ej->ei", covariance[:, :3, :3], slope)
            covariance[:, 3, :3] = covariance[:, :3, 3] = tied
            covariance[:, 3, 3] = of_mean - np.einsum("ei,ei->e", tied, slope)
            none = np.zeros(count, np.int32)
            unused, weight = np.where(data.weight > 0, 0, Unused.OUTLIER), np.sqrt(data.weight)
            ledger.record(state, unused, weight, Ties(none, none, none, covariance))
        return ledger.close(Checks(), self.catalog, depth_fixed=self.depth_fixed)

    def _from_pairs(self, moved: Ints, data: Differences, places: Places, covariance: Floats) -> Relocation:
        catalog, rows, relocated = self.catalog, self.events[moved], self._reason == ""
        rms_s, whole = np.full((2, len(catalog)), np.nan), np.full((len(catalog), 4, 4), np.nan)
        whole[rows] = covariance
        if len(moved):
            # Outliers count, as they do for picks.
            data = self.data.of_events(moved)
            rms_s[:, rows] = [data.rms_s(data.fit(at).residual_s) for at in (data.sources, places)]
        warn_of_unused(catalog, np.zeros(len(catalog.picks), np.int8), self._reason)
        events = EventOutcomes(
            relocated=relocated,
            reason=self._reason,
            start_rms_s=rms_s[0],
            final_rms_s=rms_s[1],
            earth_model_id=np.full(len(catalog), data.travel_times.name, object),
            depth_fixed=relocated & self.depth_fixed,
            time_fixed=relocated,
            comment_id=np.where(relocated, "time/description", "").astype(object),
            comment_text=np.where(relocated, TIME_KEPT, "").astype(object),
        ).with_covariance(whole)
        new = Places.of_events(catalog.events).replaced(rows, places)
        result = Relocation.of(
            catalog, events, latitude=new.latitude, longitude=new.longitude, depth_km=new.depth_km
        )
        return replace(result, checks=Checks(warnings=(TIME_KEPT,)))


def _of_picks(catalog: Catalog, state: State) -> Differences:
    rays = state.rays
    stated_s = catalog.picks.uncertainty_s[rays.columns.pick]
    known = np.isfinite(stated_s) & (stated_s > 0)
    error_s = np.where(known, np.maximum(stated_s, _LEAST_ERROR_S), _USUAL_ERROR_S[rays.wave])
    columns = rays.columns.event, rays.wave, rays.columns.observed_s, rays.columns.draws / error_s**2
    return Differences(state.travel_times, rays.sources, rays.stations, rays.paths, *columns)


def _of_pairs(catalog: Catalog, travel_times: TravelTimes, constraints: Constraints) -> Differences:
    sources, stations = Places.of_events(catalog.events), Places.of_stations(catalog.stations)
    pairs, placed = catalog.station_pairs, catalog.stations.placed
    pairs = pairs.take((pairs.weight > 0) & placed[pairs.first] & placed[pairs.second])
    if constraints.max_distance_km is not None:
        sides = (Paths(pairs.event, end, np.zeros_like(end), ("S",)) for end in (pairs.first, pairs.second))
        far_km = np.max([bearings(sources, stations, side)[:, 3] for side in sides], axis=0)
        pairs = pairs.take(far_km <= constraints.max_distance_km)
    station: Ints = np.array([pairs.first, pairs.second])
    slots: Ints = (pairs.event.astype(np.int64) * len(stations) + station) * 2 + pairs.is_s
    rays, ends = np.unique(slots, return_inverse=True)
    source, receiver = (part.astype(np.int32) for part in np.divmod(rays >> 1, len(stations)))
    paths = Paths(source, receiver, (rays & 1).astype(np.int32), ("P", "S"))
    columns = pairs.event, pairs.is_s.astype(np.int8), pairs.difference_s - pairs.correction_s, pairs.weight
    return Differences(travel_times, sources, stations, paths, *columns, ends.reshape(2, -1))
