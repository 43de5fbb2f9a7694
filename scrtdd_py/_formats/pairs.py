"""rtDD's pair files: one row per event pair, station and phase."""

from collections.abc import Sequence

import numpy as np

from scrtdd_py._arrays import Ints, Times
from scrtdd_py._catalog import Catalog, PairedPhases
from scrtdd_py._errors import InputError
from scrtdd_py._formats.column_types import Text
from scrtdd_py._formats.matching import event_rows, station_codes, station_rows
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._formats.table import Table, read_table
from scrtdd_py._formats.table_writer import Cells, write_table
from scrtdd_py._formats.triplet_writer import write_triplet
from scrtdd_py._text import FilePath

PAIR_COLUMNS = (
    Text("eventId1"),
    Text("eventId2"),
    Text("networkCode", blank=True),
    Text("stationCode"),
    Text("phaseType"),
)
OPTIONAL_PAIR_COLUMNS = (Text("locationCode", blank=True),)
_OTHER_CATALOG = "Use the catalog that the pairs were made from, or make them again with --dump-clusters"


def read_pairs(paths: Sequence[FilePath], catalog: Catalog) -> PairedPhases:
    """Read pair files into one table. Every event and station that they name must be in the catalog."""
    return PairedPhases.joined([_read_file(path, catalog) for path in paths])


def write_cluster(pairs: PairedPhases, catalog: Catalog, output: OutputFolder, prefix: str) -> None:
    """Write pair.csv and the triplet of the paired events, with `prefix` before each name."""
    write_table(output.path(f"{prefix}pair.csv"), pair_columns(pairs, catalog))
    write_triplet(catalog.select(paired_events(pairs)), output, prefix)


def paired_events(pairs: PairedPhases) -> Ints:
    return np.union1d(pairs.first_event, pairs.second_event)


def pair_columns(pairs: PairedPhases, catalog: Catalog) -> dict[str, Cells]:
    """Return the columns that all of rtDD's tables of pairs start with."""
    stations, events = catalog.stations, paired_events(pairs)
    # Only this cluster's IDs are spelt, or many small clusters would cost their number times the catalog.
    ids = catalog.events.id[events]
    return {
        "eventId1": (ids, np.searchsorted(events, pairs.first_event)),
        "eventId2": (ids, np.searchsorted(events, pairs.second_event)),
        "networkCode": (stations.network, pairs.station),
        "stationCode": (stations.code, pairs.station),
        "locationCode": (stations.location, pairs.station),
        "phaseType": pairs.phase,
    }


def _read_file(path: FilePath, catalog: Catalog) -> PairedPhases:
    table = read_table(path, required=PAIR_COLUMNS, optional=OPTIONAL_PAIR_COLUMNS)
    if not len(table):
        raise InputError("there is no pair below the header", file=path, remedy="Leave this file out")
    first, second = (_events(table, column, catalog) for column in ("eventId1", "eventId2"))
    if np.any(first == second):
        row = int(np.argmax(first == second))
        cause = f"event '{catalog.events.id[first[row]]}' is paired with itself"
        raise table.error(row, cause, "Remove the row")
    return PairedPhases(
        first_event=first,
        second_event=second,
        station=_stations(table, catalog, catalog.events.time[first]),
        phase=table.texts("phaseType"),
    )


def _events(table: Table, column: str, catalog: Catalog) -> Ints:
    names, index = table.coded(column)
    events = event_rows(names, catalog.events.id).take(index)
    if events.min() < 0:
        row = int(np.argmin(events))
        raise table.error(row, f"{column} '{names[index[row]]}' is not in the catalog", _OTHER_CATALOG)
    return events


def _stations(table: Table, catalog: Catalog, times: Times) -> Ints:
    named, index = station_codes(table)
    stations = station_rows(catalog.stations, named, index, times)
    if stations.min() < 0:
        row = int(np.argmin(stations))
        label = ".".join(named[index[row]]).strip(".")
        raise table.error(row, f"station {label} is not in the catalog", _OTHER_CATALOG)
    return stations
