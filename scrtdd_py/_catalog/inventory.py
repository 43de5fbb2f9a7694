"""Give picks their stations' coordinates. An inventory is a table of stations, one row per epoch."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._catalog.catalog import Catalog, Stations

Codes = tuple[str, str, str]
# The location code of an inventory's row that stands for a whole station.
ANY_LOCATION = "*"


def stations_at(codes: Sequence[Codes], places: Floats) -> Stations:
    """Return stations from their codes and from rows of latitude, longitude and elevation in m."""
    network, code, location = np.array(codes, object).reshape(-1, 3).T
    latitude, longitude, elevation_m = places.T.copy()
    unplaced = Stations(network=network, code=code, location=location)
    return replace(unplaced, latitude=latitude, longitude=longitude, elevation_m=elevation_m)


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
    inventory = _spelt_as_picked(inventory, own)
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


def _spelt_as_picked(inventory: Stations, picked: Stations) -> Stations:
    """Add rows for sensors that the inventory holds only under wider codes.

    A whole station's row serves each location code. Picks without a network, as in NonLinLoc and Nordic
    files, get the station of that code if only one network has it: its first sensor, if they name none.
    """
    sites = defaultdict[str, dict[str, dict[str, list[int]]]](dict)
    for row in range(len(inventory)):
        network, code, location = _codes(inventory, row)
        sites[code].setdefault(network, {}).setdefault(location, []).append(row)
    tables = [inventory]
    for network, code, location in {_codes(picked, row) for row in np.flatnonzero(~picked.placed)}:
        networks = sites[code]
        sensors = networks.get(network, {})
        if location in sensors:
            continue
        if not network and len(networks) == 1:
            (sensors,) = networks.values()
        rows = sensors.get(location) or sensors.get(ANY_LOCATION)
        if not rows and sensors and not network and not location:
            rows = sensors[min(sensors)]
        if rows:
            tables.append(inventory.take(np.array(rows)))
            tables[-1].network[:], tables[-1].location[:] = network, location
    return Stations.joined(tables)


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
