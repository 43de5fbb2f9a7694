"""Give picks their stations' coordinates. An inventory is a table of stations, one row per epoch."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import Ints
from scrtdd_py._catalog.catalog import Catalog, Stations

Codes = tuple[str, str, str]


def unplaced_stations(codes: Iterable[Codes]) -> tuple[Stations, Ints]:
    """Return the stations that picks name by network, station and location, and each pick's row."""
    rows: dict[Codes, int] = {}
    index = np.fromiter((rows.setdefault(key, len(rows)) for key in codes), np.int32)
    network, code, location = np.array(list(rows), object).reshape(-1, 3).T
    return Stations(network=network, code=code, location=location), index


def place_stations(catalog: Catalog, inventory: Stations) -> Catalog:
    """Place each pick whose station has no coordinates, by the epoch that holds the pick's time.

    The stations become those that picks name. Epochs at one place are joined, and only a sensor that was
    picked at several places keeps its epochs. A pick that no epoch holds keeps a station without coordinates.
    """
    picks, own = catalog.picks, catalog.stations
    epochs = defaultdict(list)
    for row in np.argsort(inventory.start_time.view(np.int64), kind="stable"):  # NaT is the least integer
        epochs[_codes(inventory, row)].append(row)

    station = picks.station.copy()
    by_station = np.argsort(picks.station, kind="stable")
    bounds = np.searchsorted(picks.station[by_station], np.arange(len(own) + 1))
    for number in np.flatnonzero(~own.placed):
        rows = by_station[bounds[number] : bounds[number + 1]]
        time = picks.time[rows]
        # A later epoch wins where two overlap.
        for epoch in epochs.get(_codes(own, number), ()):
            outside = (time < inventory.start_time[epoch]) | (time >= inventory.end_time[epoch])
            station[rows[~outside]] = len(own) + epoch
    stations, renumbered = distinct_stations(Stations.joined([own, inventory]), np.unique(station))
    return Catalog(catalog.events, replace(picks, station=renumbered[station]), stations)


def distinct_stations(stations: Stations, rows: Ints) -> tuple[Stations, Ints]:
    """Join those of these rows that have the same codes and place; also return each row's new number."""
    places = np.nan_to_num([stations.latitude, stations.longitude, stations.elevation_m], nan=np.inf).T
    groups = defaultdict(list)
    for row in rows.tolist():
        groups[_codes(stations, row), tuple(places[row])].append(row)
    keys = sorted(groups)
    distinct = stations.take(np.array([groups[key][0] for key in keys], int))
    renumbered = np.full(len(stations), -1, np.int32)
    places_of = defaultdict[Codes, int](int)
    for (codes, _), placed in zip(keys, distinct.placed, strict=True):
        places_of[codes] += placed
    for number, key in enumerate(keys):
        renumbered[groups[key]] = number
        moved = places_of[key[0]] > 1
        # An open end stays open, as NaT wins both the minimum and the maximum.
        distinct.start_time[number] = stations.start_time[groups[key]].min() if moved else "NaT"
        distinct.end_time[number] = stations.end_time[groups[key]].max() if moved else "NaT"
    return distinct, renumbered


def _codes(stations: Stations, row: int | np.signedinteger) -> Codes:
    location = stations.location[row]
    return stations.network[row], stations.code[row], "" if location == "--" else location
