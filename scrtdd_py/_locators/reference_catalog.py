"""A reference catalog, indexed once, and the translation of new events into its terms."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import Floats, Ints, add_seconds, ranks
from scrtdd_py._catalog import Catalog, Stations
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._dd.fitting import medians
from scrtdd_py._dd.rays import Rays
from scrtdd_py._dd.reference import Reference
from scrtdd_py._dd.selection import select_rays
from scrtdd_py._dd.state import State
from scrtdd_py._errors import InputError
from scrtdd_py._traveltime import TravelTimes

# A sensor that has moved farther than this no longer shares the reference's ray paths.
_SAME_PLACE_KM = 0.05


class ReferenceCatalog:
    def __init__(self, catalog: Catalog, profile: Profile, travel_times: TravelTimes) -> None:
        self.catalog, self._profile = catalog, profile
        rays = select_rays(catalog, profile)[0]
        rays = rays.where(np.isfinite(State.start(rays, travel_times).residual_s))
        if not len(rays):
            raise InputError(
                f"the reference catalog of the profile '{profile.name}' has no usable pick",
                remedy="Check its stations, P-Phases and S-Phases, and that the velocity model covers it",
            )
        self._keys_per_station = rays.key_count // len(rays.stations)
        # One key more, for the picks at stations that the reference does not have.
        state = State.start(replace(rays, key_count=rays.key_count + 1), travel_times)
        self.fixed = Reference.of(state, profile)
        self._station_number = ranks(rays.station_rows)
        self._rows_of_label = defaultdict(list)
        for row in np.flatnonzero(catalog.stations.placed):
            self._rows_of_label[_codes(catalog.stations, row)].append(row)

    def with_same_stations(self, catalog: Catalog) -> tuple[Catalog, Ints]:
        """Give stations the reference's coordinates, and return each one's row there, or -1."""
        own, known = catalog.stations, self.catalog.stations
        found = [
            (row, other) for row in range(len(own)) for other in self._rows_of_label.get(_codes(own, row), ())
        ]
        rows, others = np.array(found, np.int32).reshape(-1, 2).T
        apart_km = Places.of_stations(own).distance_km(Places.of_stations(known), rows, others)
        match, same = np.full(len(own), -1), ~(apart_km > _SAME_PLACE_KM)
        match[rows[same]] = others[same]
        columns = {
            name: np.where(match >= 0, getattr(known, name)[match], getattr(own, name))
            for name in ("latitude", "longitude", "elevation_m")
        }
        return replace(catalog, stations=replace(own, **columns)), match

    def with_same_keys(self, rays: Rays, match: Ints) -> Rays:
        """Return rays whose keys are the reference's. `match` is that of `with_same_stations`."""
        station, key_count = (
            match[rays.station_rows[rays.columns.station]],
            self.fixed.neighbourhood.rays.key_count,
        )
        key = (
            self._station_number[station] * self._keys_per_station + rays.columns.key % self._keys_per_station
        )
        columns = replace(rays.columns, key=np.where(station >= 0, key, key_count - 1))
        return replace(rays, columns=columns, key_count=key_count)

    def at_best_match(self, catalog: Catalog, match: Ints) -> Catalog:
        """Start each event at the reference event whose picks are most like its own, but for a delay."""
        picks, events = catalog.picks, catalog.events
        first = events.time.copy()
        np.minimum.at(first, picks.event, picks.time)
        rays = self.with_same_keys(
            select_rays(replace(catalog, events=replace(events, time=first)), self._profile)[0], match
        )
        places, pool, delay_s = rays.sources, self.fixed.neighbourhood, np.zeros(len(events))
        for event in range(len(events)):
            own, observed_s = slice(*rays.start[event : event + 2]), np.full(rays.key_count, np.nan)
            observed_s[rays.columns.key[own]] = rays.columns.observed_s[own]
            best, delay = self._most_alike(observed_s[pool.rays.columns.key] - pool.rays.columns.observed_s)
            if len(best):
                places, delay_s[event] = places.replaced(np.array([event]), pool.places.take(best)), delay[0]
        order = ranks(rays.events)
        time = add_seconds(first, delay_s[order])
        moved = replace(
            events,
            time=time,
            latitude=places.latitude[order],
            longitude=places.longitude[order],
            depth_km=places.depth_km[order],
        )
        return replace(catalog, events=moved)

    def _most_alike(self, later_s: Floats) -> tuple[Ints, Floats]:
        """Return the event, if any, against which the picks are most evenly late, and by how much."""
        rays = self.fixed.neighbourhood.rays
        delay_s = medians(later_s, rays.start)
        shared = np.bincount(rays.columns.event, np.isfinite(later_s), len(delay_s))
        enough = np.flatnonzero(shared >= max(self._profile.system.event_filtering.min_phases, 5))
        # A few picks fit by chance more easily than many.
        spread_s = medians(np.abs(later_s - rays.per_ray(delay_s)), rays.start)[enough] / (
            1 - 4 / shared[enough]
        )
        best = enough[np.argsort(spread_s)[:1]]
        return best, delay_s[best]


def _codes(stations: Stations, row: int | np.signedinteger) -> tuple[str, str, str]:
    return stations.network[row], stations.code[row], stations.location[row]
