"""A catalog's stations as an Inventory."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import BinaryIO

import numpy as np

from scrtdd_py._catalog import Catalog, Stations
from scrtdd_py._formats.longitudes import within_180
from scrtdd_py._formats.scml import markup, schema

_OPEN_START = f"<start>{schema.OPEN_START}.0000Z</start>"


def write_scml_inventory(catalog: Catalog, stream: BinaryIO) -> None:
    """Write a document that holds only the catalog's stations."""
    for text in (markup.DOCUMENT_START, *inventory_xml(catalog, "relocation"), markup.DOCUMENT_END):
        stream.write(text.encode())


def inventory_xml(catalog: Catalog, token: str) -> Iterator[str]:
    """Yield the stations that have coordinates. `token` goes into their public IDs."""
    epochs = _epochs(catalog)
    rows = sorted(
        np.flatnonzero(epochs.placed).tolist(), key=lambda row: (epochs.network[row], epochs.code[row])
    )
    if not rows:
        return
    yield "<Inventory>\n"
    for network, in_network in groupby(rows, epochs.network.__getitem__):
        members = list(in_network)
        yield f'<network publicID="Network/{token}.{members[0]}" code="{markup.escape(network)}">'
        yield f"{_OPEN_START}\n"
        for code, in_station in groupby(members, epochs.code.__getitem__):
            sensors = list(in_station)
            yield f'<station publicID="Station/{token}.{sensors[0]}" code="{markup.escape(code)}">'
            yield f"{_OPEN_START}{_place(epochs, sensors[0])}\n"
            for row in sensors:
                start, end = epochs.start_time[row], epochs.end_time[row]
                yield (
                    f'<sensorLocation publicID="SensorLocation/{token}.{row}" '
                    f'code="{markup.escape(epochs.location[row])}">'
                    + (_OPEN_START if np.isnat(start) else f"<start>{start}Z</start>")
                    + ("" if np.isnat(end) else f"<end>{end}Z</end>")
                    + f"{_place(epochs, row)}</sensorLocation>\n"
                )
            yield "</station>\n"
        yield "</network>\n"
    yield "</Inventory>\n"


def _place(stations: Stations, row: int) -> str:
    return (
        markup.number("latitude", stations.latitude[row])
        + markup.number("longitude", within_180(stations.longitude[row]))
        + markup.number("elevation", stations.elevation_m[row])
    )


def _epochs(catalog: Catalog) -> Stations:
    """Return the stations with epochs that do not overlap, so that each pick finds its own place again."""
    stations, picks = catalog.stations, catalog.picks
    sensors = defaultdict(list)
    for row in np.argsort(stations.start_time.view(np.int64), kind="stable").tolist():
        sensors[stations.network[row], stations.code[row], stations.location[row]].append(row)
    clear, parts = np.ones(len(stations), bool), []
    for rows in sensors.values():
        if len(rows) == 1 or np.all(stations.end_time[rows[:-1]] <= stations.start_time[rows[1:]]):
            continue
        # A sensor that came back to an earlier place: each run of picks at one place becomes an epoch.
        clear[rows] = False
        own = np.flatnonzero(np.isin(picks.station, rows))
        own = own[np.argsort(picks.time[own], kind="stable")]
        firsts = own[np.diff(picks.station[own], prepend=-1) != 0]
        starts = picks.time[firsts]
        ends = np.roll(starts, -1)
        starts[:1] = ends[-1:] = np.datetime64("NaT", "us")
        parts.append(replace(stations.take(picks.station[firsts]), start_time=starts, end_time=ends))
    return Stations.joined([stations.take(clear), *parts])
