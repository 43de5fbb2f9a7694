"""Several catalogs as one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._catalog.catalog import Catalog, Events, Picks, Stations
from scrtdd_py._catalog.inventory import place_stations


class Merger(NamedTuple):
    """The IDs of the events that were passed over, and the labels of the stations that had two places."""

    catalog: Catalog
    repeated_ids: list[str]
    disputed_stations: list[str]


def merge_catalogs(catalogs: Sequence[Catalog], *, keep_ids: bool) -> Merger:
    """Join catalogs. Events are numbered from 1 or, with `keep_ids`, the first of each ID is kept.

    A pick's station gets the coordinates of the first catalog that has them for the pick's time.
    """
    whole = _joined(catalogs)
    first = np.ones(len(whole), bool)
    if keep_ids:
        first[:] = False
        first[np.unique(whole.events.id, return_index=True)[1]] = True
        kept = whole.select(first)
    else:
        kept = replace(whole, events=whole.events.replaced(id=np.arange(1, len(whole) + 1).astype(str)))
    own = kept.stations
    merged = replace(kept, stations=Stations(network=own.network, code=own.code, location=own.location))
    for catalog in catalogs:
        merged = place_stations(merged, catalog.stations.take(catalog.stations.placed))
    moves = np.unique(kept.picks.station.astype(np.int64) * len(merged.stations) + merged.picks.station)
    before, after = np.divmod(moves, max(len(merged.stations), 1))
    # Beyond what CSV files round away.
    differs = np.any(np.abs(_places(own)[before] - _places(merged.stations)[after]) > (1e-7, 1e-7, 1e-2), 1)
    return Merger(merged, whole.events.id[~first].tolist(), sorted(set(own.label[before[differs]])))


def _joined(catalogs: Sequence[Catalog]) -> Catalog:
    picks, events, stations = [], 0, 0
    for catalog in catalogs:
        own = catalog.picks
        picks.append(own.replaced(event=own.event + events, station=own.station + stations))
        events, stations = events + len(catalog), stations + len(catalog.stations)
    return Catalog(
        Events.joined([catalog.events for catalog in catalogs]),
        Picks.joined(picks),
        Stations.joined([catalog.stations for catalog in catalogs]),
    )


def _places(stations: Stations) -> Floats:
    return np.column_stack([stations.latitude, stations.longitude % 360, stations.elevation_m])
