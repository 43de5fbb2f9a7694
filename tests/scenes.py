"""Synthetic catalogs for the locators' tests, and their errors against the truth."""

from dataclasses import replace

import numpy as np

from scrtdd_py._catalog import Catalog
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._locators.multi_event import MultiEvent


def relocated(scene, catalog=None, **profile):
    return MultiEvent(Profile(**profile), scene.model).locate(catalog or scene.catalog)


def offsets_m(events, others):
    return 1000 * Places.of_events(others).offset_to(Places.of_events(events))


def distances_m(events, others):
    return np.linalg.norm(offsets_m(events, others), axis=1)


def relative_errors_m(events, truth):
    """Return each event's distance from the truth, once the median shift is removed."""
    offsets = offsets_m(events, truth)
    return np.linalg.norm(offsets - np.median(offsets, axis=0), axis=1)


def with_places(table, places):
    depth = {"depth_km": places.depth_km} if hasattr(table, "depth_km") else {}
    return replace(table, latitude=places.latitude, longitude=places.longitude, **depth)


def rotated(catalog, latitude, longitude):
    """Return the catalog turned about the Earth's centre, so that its first event lies at this place."""
    target = Places(np.array([float(latitude)]), np.array([float(longitude)]), np.zeros(1))
    turn = Places.of_events(catalog.events).axes[0].T @ target.axes[0]

    def turned(table, places):
        x, y, z = (places.axes[:, 2] @ turn).T
        degrees = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        return with_places(table, Places(*degrees, places.depth_km))

    events, stations = catalog.events, catalog.stations
    return Catalog(
        turned(events, Places.of_events(events)),
        catalog.picks,
        turned(stations, Places.of_stations(stations)),
    )


def joined(first, second):
    """Return two catalogs as one, with the second's events and stations renamed."""

    events = replace(second.events, id=second.events.id + f"/{len(first)}")
    stations = replace(second.stations, network=second.stations.network + str(len(first)))
    picks = second.picks
    picks = replace(picks, event=picks.event + len(first), station=picks.station + len(first.stations))
    pairs = (first.events, events), (first.picks, picks), (first.stations, stations)
    return Catalog(*(pair[0].joined(pair) for pair in pairs))
