"""Differences between stations, which need no origin time: how they fit at trial places, and the result.

A catalog's station pairs are taken as they are. Of picks no pairs are formed, because least squares on all
pairs of one wave equals least squares on the picks less their weighted mean, at a cost that is not squared.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, Texts, mean_by, offsets, ranges, sum_by
from scrtdd_py._catalog import Catalog, EventOutcomes, Relocation
from scrtdd_py._catalog.checks import Checks
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._dd.selection import Unused
from scrtdd_py._dd.state import State
from scrtdd_py._kernels import kernel
from scrtdd_py._locators.base import UNCONSTRAINED, Constraints
from scrtdd_py._locators.ledger import OUTSIDE_MODEL, Ledger, Ties, warn_of_unused
from scrtdd_py._traveltime import Paths, TravelTimes
from scrtdd_py._traveltime.bearings import bearings

TOO_FEW_PAIRS = "too few station pairs"
TIME_KEPT = "Station pairs say nothing of the origin time, which is kept as it was given."

# A pick's standard deviation where none is stated, for P and S.
_USUAL_ERROR_S = np.array([0.1, 0.175])
_LEAST_ERROR_S = 0.005
_MARGIN_KM = 1e-6


class Fit(NamedTuple):
    """For each row: observed minus computed, and the computed time's derivatives by east, north and down."""

    residual_s: Floats
    partials: Floats


@dataclass(frozen=True, eq=False)
class Differences:
    """Rows, sorted by event: each a station pair, or a pick less the mean of its event and wave."""

    travel_times: TravelTimes
    # Where the events start.
    sources: Places
    stations: Places
    # The rays, sorted by event. Picks have one a row.
    paths: Paths
    event: Ints
    # 0 for P and 1 for S.
    wave: Ints
    observed_s: Floats
    # 1/s² for picks. Those of station pairs are only relative.
    weight: Floats
    # For station pairs, the first and the second ray of each row, shape (2, rows).
    ends: Ints | None = None

    def __len__(self) -> int:
        return len(self.sources)

    @cached_property
    def start(self) -> Ints:
        """Event i's rows are those from `start[i]` up to `start[i + 1]`."""
        return offsets(np.bincount(self.event, minlength=len(self)))

    @cached_property
    def _ray_start(self) -> Ints:
        return offsets(np.bincount(self.paths.source, minlength=len(self)))

    @property
    def depth_range_km(self) -> tuple[float, float]:
        """From the ground, which is at sea level or at the highest station, to the model's bottom."""
        top_km, bottom_km = self.travel_times.depth_range_km
        ground_km = float(np.fmin.reduce(self.stations.depth_km, initial=0.0))
        return max(ground_km, top_km + _MARGIN_KM), bottom_km - _MARGIN_KM

    def rows_of(self, events: Ints) -> Ints:
        return ranges(self.start[events], self.start[events + 1])

    def of_events(self, events: Ints) -> "Differences":
        """Return these events, numbered from 0. Repeat an event to try it at many places at once."""
        rows, numbers = self.rows_of(events), np.arange(len(events), dtype=np.int32)
        event = np.repeat(numbers, np.diff(self.start)[events])
        rays, source, ends = rows, event, None
        if self.ends is not None:
            first, counts = self._ray_start[events], np.diff(self._ray_start)[events]
            rays, source = ranges(first, first + counts), np.repeat(numbers, counts)
            ends = self.ends[:, rows] + (offsets(counts)[:-1] - first)[event]
        paths = Paths(source, self.paths.receiver[rays], self.paths.phase[rays], self.paths.phases)
        columns = self.wave[rows], self.observed_s[rows], self.weight[rows]
        sources = self.sources.take(events)
        return Differences(self.travel_times, sources, self.stations, paths, event, *columns, ends)

    def fit(self, places: Places) -> Fit:
        """Return the fit with each event at its place. It is NaN where the model has no answer."""
        rows = self.uncentred(places)
        if self.ends is None:
            _remove_means(self.start, self.wave, self.weight, rows)
        return Fit(rows[:, 3], rows[:, :3])

    def uncentred(self, places: Places) -> Floats:
        """Return each row's three derivatives and its residual, with the origin time still in a pick's."""
        rows = self.travel_times.trace(places, self.stations, self.paths)
        if self.ends is not None:
            rows = rows.take(self.ends[1], axis=0) - rows.take(self.ends[0], axis=0)
        rows[:, 3] = self.observed_s - rows[:, 3]
        return rows

    def misfit(self, places: Places) -> Floats:
        """Return each event's weighted sum of squared residuals: infinite outside the model."""
        squares = sum_by(self.event, self.weight * self.fit(places).residual_s ** 2, len(self))
        return np.where(np.isnan(squares), np.inf, squares)

    def counts(self) -> Floats:
        """Return how many differences each event has: its weighted pairs, or picks less one a wave."""
        if self.ends is not None:
            return sum_by(self.event, self.weight > 0, len(self))
        per_wave = sum_by(2 * self.event + self.wave, self.weight > 0, 2 * len(self)).reshape(-1, 2)
        counts: Floats = np.maximum(per_wave - 1, 0).sum(axis=1)
        return counts

    def rms_s(self, residual_s: Floats) -> Floats:
        return np.sqrt(mean_by(self.event, residual_s**2, self.weight, len(self)))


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


@kernel
def _remove_means(start: Ints, wave: Ints, weight: Floats, rows: Floats) -> None:
    sums = np.empty((2, 5))
    for event in range(len(start) - 1):
        for side in range(2):
            for column in range(5):
                sums[side, column] = 0.0
        for row in range(start[event], start[event + 1]):
            sums[wave[row], 4] += weight[row]
            for column in range(4):
                sums[wave[row], column] += weight[row] * rows[row, column]
        for row in range(start[event], start[event + 1]):
            for column in range(4):
                rows[row, column] -= sums[wave[row], column] / (sums[wave[row], 4] + 1e-300)
