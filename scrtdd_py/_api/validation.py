"""Refuse a catalog that no locator could take."""

import numpy as np

from scrtdd_py._catalog import Catalog
from scrtdd_py._errors import InputError


def check_has_data(catalog: Catalog, *, has_differential_times: bool) -> None:
    """Refuse a catalog that could be converted, but gives a locator nothing to go by."""
    if not (len(catalog.picks) or len(catalog.station_pairs) or has_differential_times):
        remedy = "Give its phase file too, or differential times with --dt-cc FILE"
        raise InputError("the catalog has no picks", remedy=remedy)


def check_tables(catalog: Catalog, taker: str, *, unlocated: bool = False) -> None:
    """Refuse what no reader would have made. Kernels do not check their indices."""
    if not isinstance(catalog, Catalog):
        remedy = "Pass the result of read_catalog, or a relocation's .catalog"
        raise InputError(f"{taker} takes a Catalog, not a {type(catalog).__name__}", remedy=remedy)
    events, picks, stations = catalog.events, catalog.picks, catalog.stations
    if not len(events):
        raise InputError("the catalog is empty: it has no events")
    remedy, blank = "Locate it first, as with the locator Geiger,MultiEvent", ~events.located & unlocated
    pairs = catalog.station_pairs
    ends = np.array([pairs.first, pairs.second])
    faults = {
        "picks.event[{}] is not a row of the events": (picks.event < 0) | (picks.event >= len(events)),
        "picks.station[{}] is not a row of the stations": (picks.station < 0)
        | (picks.station >= len(stations)),
        "station_pairs.event[{}] is not a row of the events": (pairs.event < 0)
        | (pairs.event >= len(events)),
        "station_pairs[{}] names no row of the stations": ((ends < 0) | (ends >= len(stations))).any(axis=0),
        "station_pairs[{}] is not finite": ~np.isfinite(
            pairs.difference_s + pairs.correction_s + pairs.weight
        ),
        "picks.time[{}] is missing": np.isnat(picks.time),
        "events.time[{}] is missing": np.isnat(events.time),
        "events.latitude[{}] is not from -90 to 90": ~(np.abs(events.latitude) <= 90),
        "events.longitude[{}] is not from -360 to 360": ~(np.abs(events.longitude) <= 360),
        "events.depth_km[{}] is not from -10 to 800": ~((events.depth_km >= -10) & (events.depth_km <= 800)),
        "stations.latitude[{}] is not from -90 to 90": np.abs(stations.latitude) > 90,
    }
    for cause, faulty in faults.items():
        of_origin = cause.startswith("events.")
        if len(rows := np.flatnonzero(faulty & ~blank if of_origin else faulty)):
            needs_start = of_origin and not events.located[rows[0]]
            raise InputError(cause.format(rows[0]), remedy=remedy if needs_start else None)
    if len(set(events.id.tolist())) < len(events):
        raise InputError("events.id has repeats", remedy="Give each event its own ID")
