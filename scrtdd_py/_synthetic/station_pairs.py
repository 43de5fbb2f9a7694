"""A made-up catalog's S picks as station pairs, in xTreLoc's files."""

from itertools import combinations

import numpy as np

from scrtdd_py._arrays import seconds
from scrtdd_py._catalog import Catalog
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._formats.xtreloc import NAME_AS_TIME

PAIR_FOLDER = "dat"
_STATION_TABLE = "station.tbl"
# Pairs grow as the square of this.
_MOST_STATIONS = 12


def write_station_pairs(catalog: Catalog, output: OutputFolder) -> list[str]:
    """Write all pairs of each event's earliest S picks, and return the files' names."""
    events, picks, stations = catalog.events, catalog.picks, catalog.stations
    sites = zip(stations.code, stations.latitude, stations.longitude, stations.elevation_m, strict=True)
    files = {_STATION_TABLE: ["{} {:.8f} {:.8f} {:.2f} 0 0".format(*site) for site in sites]}
    travel_s, code = seconds(picks.time - events.time[picks.event]), stations.code[picks.station]
    for event, (name, time) in enumerate(zip(events.id, events.time.tolist(), strict=True)):
        rows = np.arange(*catalog.pick_start[event : event + 2])
        rows = rows[picks.phase[rows] == "S"]
        rows = np.sort(rows[np.argsort(travel_s[rows])[:_MOST_STATIONS]])
        arrivals = zip(code[rows], travel_s[rows].tolist(), strict=True)
        # The time is told by nothing but the name, and two events may share a second.
        files[f"{PAIR_FOLDER}/{time:{NAME_AS_TIME}}_{name}.dat"] = [
            f"{events.latitude[event]:.6f} {events.longitude[event]:.6f} {events.depth_km[event]:.3f} SYN",
            "0.000 0.000 0.000 0.000",
            *(
                f"{first} {second} {second_s - first_s:.4f} 1.000"
                for (first, first_s), (second, second_s) in combinations(arrivals, 2)
            ),
        ]
    for name, lines in files.items():
        output.path(name).write_bytes("\n".join([*lines, ""]).encode())
    return list(files)
