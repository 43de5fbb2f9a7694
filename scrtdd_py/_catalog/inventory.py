"""Give picks their stations' coordinates. An inventory is a table of stations, one row per epoch."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from scrtdd_py._arrays import Floats, Ints, look_up, offsets, slices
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
    codes, epochs = sensor_codes(inventory), defaultdict(list)
    # NaT is the least integer.
    for row in np.argsort(inventory.start_time.view(np.int64), kind="stable").tolist():
        epochs[codes[row]].append(row)
    choices = [
        [] if placed else epochs[key] for key, placed in zip(sensor_codes(own), own.placed, strict=True)
    ]
    counts = np.array(list(map(len, choices)), int)
    first, every_choice = offsets(counts), np.array([row for rows in choices for row in rows], int)

    station = picks.station.copy()
    for part in slices(len(picks)):
        rows = np.arange(part.start, part.stop)
        # Each station's first epoch, then its second, and so on: a later one wins where two overlap.
        for rank in range(counts[station[part]].max()):
            rows = rows[counts[picks.station[rows]] > rank]
            epoch, time = every_choice[first[picks.station[rows]] + rank], picks.time[rows]
            inside = ~((time < inventory.start_time[epoch]) | (time >= inventory.end_time[epoch]))
            station[rows[inside]] = len(own) + epoch[inside]
    pairs, named = catalog.station_pairs, np.zeros(len(own) + len(inventory), bool)
    named[station] = named[pairs.first] = named[pairs.second] = True
    stations, renumbered = distinct_stations(Stations.joined([own, inventory]), np.flatnonzero(named))
    picks = picks.replaced(station=look_up(renumbered, station))
    return Catalog(catalog.events, picks, stations, pairs.renumbered(renumbered))


def _spelt_as_picked(inventory: Stations, picked: Stations) -> Stations:
    """Add rows for sensors that the inventory holds only under wider codes.

    A whole station's row serves each location code. Picks without a network, as in NonLinLoc and Nordic
    files, get the station of that code if only one network has it: its first sensor, if they name none.
    """
    known = sensor_codes(inventory)
    lacking = set(compress(sensor_codes(picked), ~picked.placed)).difference(known)
    if not lacking:
        return inventory
    sites = defaultdict[str, dict[str, dict[str, list[int]]]](dict)
    for row, (network, code, location) in enumerate(known):
        sites[code].setdefault(network, {}).setdefault(location, []).append(row)
    tables = [inventory]
    for network, code, location in lacking:
        networks = sites[code]
        sensors = networks.get(network, {})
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
    places = np.array([stations.latitude, stations.longitude, stations.elevation_m]).T[rows]
    places[np.isnan(places)] = np.inf  # which equals itself
    codes, groups = sensor_codes(stations), defaultdict(list)
    for row, place in zip(rows.tolist(), places.tolist(), strict=True):
        groups[codes[row], tuple(place)].append(row)
    keys = sorted(groups)
    members = [groups[key] for key in keys]
    distinct = stations.take(np.array([group[0] for group in members], int))
    renumbered = np.full(len(stations), -1, np.int32)
    renumbered[[row for group in members for row in group]] = [
        number for number, group in enumerate(members) for _ in group
    ]
    places_of = Counter(sensor for sensor, _ in compress(keys, distinct.placed))
    distinct.start_time[:] = distinct.end_time[:] = "NaT"
    for number, (sensor, _) in enumerate(keys):
        if places_of[sensor] > 1:
            # An open end stays open, as NaT wins both the minimum and the maximum.
            distinct.start_time[number] = stations.start_time[members[number]].min()
            distinct.end_time[number] = stations.end_time[members[number]].max()
    return distinct, renumbered


def sensor_codes(stations: Stations) -> list[Codes]:
    """Return each row's network, station and location code, with "--" as the empty code that it means."""
    locations = ["" if location == "--" else location for location in stations.location.tolist()]
    return list(zip(stations.network.tolist(), stations.code.tolist(), locations, strict=True))
