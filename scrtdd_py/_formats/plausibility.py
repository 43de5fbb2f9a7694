"""Mistakes that leave every single value readable, and show only in the catalog as a whole."""

import logging

import numpy as np

from scrtdd_py._arrays import Floats, seconds
from scrtdd_py._catalog import Catalog, Stations
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._errors import InputError
from scrtdd_py._text import FilePath

log = logging.getLogger(__name__)

_SAMPLE_PICKS = 5000
# Fewer values than this can all be round by chance.
_ENOUGH = 8
# No wave crosses the crust or the upper mantle faster.
_FASTEST_KM_S = 14.0


def check_catalog(catalog: Catalog, *, events: FilePath, picks: FilePath, stations: FilePath) -> None:
    """Refuse what cannot be right, and warn of what is only suspicious. The paths are for the messages."""
    sample = catalog.picks.take(slice(None, None, len(catalog.picks) // _SAMPLE_PICKS + 1))
    sample = sample.take(catalog.stations.placed[sample.station] & catalog.events.located[sample.event])
    if not len(sample):
        return
    origins, sites = catalog.events.take(sample.event), catalog.stations.take(sample.station)
    travel_s = seconds(sample.time - origins.time)
    _check_rounding(catalog, events, picks)
    _check_elevations(catalog, stations)

    distance_km = _distance_km(origins.latitude, origins.longitude, sites)
    reach_km = _FASTEST_KM_S * (np.abs(travel_s) + 5)
    # The slack at great distances is for core phases.
    if np.mean(distance_km > reach_km * np.where(travel_s > 300, 2, 1)) > 0.5:
        mended = {
            "latitude and longitude look swapped": (origins.longitude, origins.latitude),
            "the longitudes look to have opposite signs": (origins.latitude, -origins.longitude),
            "the latitudes look to have opposite signs": (-origins.latitude, origins.longitude),
        }
        fact = (
            f"the events lie {np.median(distance_km):.0f} km from the stations that pick them "
            f"after {np.median(travel_s):.1f} s"
        )
        for cause, place in mended.items():
            mended_km = _distance_km(*place, sites)
            if np.mean(mended_km <= reach_km) > 0.9 and np.median(mended_km) < np.median(distance_km) / 3:
                remedy = "Mend the file that is wrong; north and east are positive"
                raise InputError(f"{cause} here or in {stations}: {fact}", file=events, remedy=remedy)
        log.warning("%s: %s, which no wave can do: check coordinates and origin times", events, fact)
    elif np.mean(origins.depth_km > reach_km) > 0.5:
        cause = (
            f"the depths look like metres: no wave comes up from {np.median(origins.depth_km):.0f} km "
            f"in the {np.median(travel_s):.1f} s that the picks take"
        )
        raise InputError(cause, file=events, remedy="Give depths in km")
    if not 0 <= np.median(travel_s) < 1800:
        log.warning(
            "%s: picks are typically %+.1f s from their origin time in %s: check time zones and event IDs",
            *(picks, np.median(travel_s), events),
        )
    if np.median(origins.depth_km) < -5:
        log.warning("%s: most events are over 5 km above sea level: depth is positive downward", events)


def _check_rounding(catalog: Catalog, events: FilePath, picks: FilePath) -> None:
    pick_us = catalog.picks.time[:_SAMPLE_PICKS].view(np.int64)
    if len(pick_us) < _ENOUGH:
        return
    if not np.any(pick_us % 60_000_000):
        cause = "the picks are all on the full minute: a spreadsheet may have cut off the seconds"
        raise InputError(cause, file=picks, remedy="Export them again, and keep the time column as text")
    if not np.any(pick_us % 1_000_000):
        log.warning("%s: the picks are all on the full second: a spreadsheet may have rounded them", picks)
    picked = np.flatnonzero(np.diff(catalog.pick_start))
    if len(picked) >= _ENOUGH and not np.any(catalog.events.time.view(np.int64) % 60_000_000):
        first_pick = np.minimum.reduceat(catalog.picks.time, catalog.pick_start[picked])
        # A made-up catalog may well have round origin times, but then its picks follow them closely.
        if np.std(seconds(first_pick - catalog.events.time[picked])) > 8:
            log.warning("%s: the origins are all on the full minute: were the seconds cut off?", events)


def _check_elevations(catalog: Catalog, stations: FilePath) -> None:
    elevation_m = catalog.stations.elevation_m[catalog.stations.placed]
    if len(elevation_m) >= _ENOUGH and np.abs(elevation_m).max() < 6 and np.mean(elevation_m % 1 != 0) > 0.5:
        log.warning("%s: the elevations look like km, but are read as metres", stations)


def _distance_km(latitude: Floats, longitude: Floats, sites: Stations) -> Floats:
    epicentres = Places(latitude, longitude, np.zeros(len(sites)))
    east_km, north_km, _ = epicentres.offset_to(Places.of_stations(sites)).T
    distance_km: Floats = np.hypot(east_km, north_km)
    return distance_km
