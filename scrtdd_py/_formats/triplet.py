"""Reading rtDD's three CSV files: stations, events and picks."""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from scrtdd_py._arrays import Ints
from scrtdd_py._catalog import Catalog, Events, Picks, Stations
from scrtdd_py._errors import InputError
from scrtdd_py._formats.column_types import Column, Number, Text, Time
from scrtdd_py._formats.header import find_header
from scrtdd_py._formats.plausibility import check_catalog
from scrtdd_py._formats.table import Table, read_table
from scrtdd_py._text import FilePath, TextFile

log = logging.getLogger(__name__)

_Key = TypeVar("_Key", bound=Hashable)
_Codes: TypeAlias = tuple[str, str, str]

_SWAPPED = "Check the value, and that latitude and longitude are not swapped"
_LATITUDE = Number("latitude", ("lat",), -90, 90, "degrees", hemispheres="NS", range_remedy=_SWAPPED)
_LONGITUDE = Number("longitude", ("lon", "long"), -360, 360, "degrees", hemispheres="EW")
_DEPTH = Number(
    "depth", ("depth_km",), -100, 1000, "km", range_remedy="If depths are in metres, give them in km"
)
_ELEVATION = Number("elevation", ("elevation_m", "elev"), -15_000, 9000, "m")
_TIME = Time("isotime", ("time",))
_NETWORK = Text("networkCode", ("network", "net"), blank=True)
_STATION = Text("stationCode", ("station", "sta"))
_LOCATION = Text("locationCode", ("location", "loc"), blank=True)

# Each file's required and optional columns.
_LAYOUTS: dict[str, tuple[list[Column], list[Column]]] = {
    "station": ([_LATITUDE, _LONGITUDE, _ELEVATION, _NETWORK, _STATION], [_LOCATION]),
    "event": (
        [Text("id", ("eventId",)), _TIME, _LATITUDE, _LONGITUDE, _DEPTH],
        [Number("magnitude", ("mag",), blank=True)],
    ),
    "phase": (
        [Text("eventId"), _TIME, Text("type", ("phase",), blank=True), _NETWORK, _STATION],
        [
            Number("lowerUncertainty", unit="s", blank=True),
            Number("upperUncertainty", unit="s", blank=True),
            _LOCATION,
            Text("channelCode", ("channel",), blank=True),
        ],
    ),
}
_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:[.,]0*)?")
_FLOAT_ID = re.compile(r"\d+[.,]0+")
_ROUNDED_ID = re.compile(r"\d(?:[.,]\d+)?E\+\d\d", re.IGNORECASE)


def read_triplet(paths: Sequence[FilePath]) -> Catalog:
    """Read a station, an event and a phase file, given in any order."""
    tables = {
        kind: read_table(file, required=_LAYOUTS[kind][0], optional=_LAYOUTS[kind][1])
        for kind, file in _identify(paths).items()
    }
    for kind, table in tables.items():
        if not len(table):
            cause = f"there is no {kind} below the header, so the catalog is empty"
            raise InputError(cause, file=table.path, remedy="Check the export that wrote it")
    events = _events(tables["event"])
    phases = tables["phase"]
    event = _pick_events(phases, events, tables["event"].path)
    stations, station = _stations(tables["station"], phases)
    picks = Picks(
        event=event,
        station=station,
        time=phases.times("isotime"),
        phase=phases.texts("type"),
        lower_uncertainty_s=phases.numbers("lowerUncertainty"),
        upper_uncertainty_s=phases.numbers("upperUncertainty"),
        channel=phases.texts("channelCode"),
    )
    catalog = Catalog(events, picks if event.min() >= 0 else picks.take(event >= 0), stations)
    check_catalog(catalog, events=tables["event"].path, picks=phases.path, stations=tables["station"].path)
    return catalog


def _identify(paths: Sequence[FilePath]) -> dict[str, TextFile]:
    """Tell the files apart by their headers. One that fits no kind takes the kind that is left."""
    remedy = "Give a station, an event and a phase file, such as station.csv,event.csv,phase.csv"
    if len(paths) != len(_LAYOUTS):
        raise InputError(f"a catalog is three files, not {len(paths)}", remedy=remedy)
    files: dict[str, TextFile] = {}
    unclear = []
    for file in [TextFile(path) for path in paths]:
        found = {kind: len(find_header(file, columns).positions) for kind, (columns, _) in _LAYOUTS.items()}
        kind = max(found, key=found.__getitem__)
        if found[kind] < len(_LAYOUTS[kind][0]) or list(found.values()).count(found[kind]) > 1:
            unclear.append((file, found))
        elif files.setdefault(kind, file) is not file:
            cause = f"this is a second {kind} file, after {files[kind].path}"
            raise InputError(cause, file=file.path, remedy=remedy)
    for file, found in sorted(unclear, key=lambda entry: -max(entry[1].values())):
        files[max((kind for kind in found if kind not in files), key=found.__getitem__)] = file
    return {kind: files[kind] for kind in _LAYOUTS}


def _refuse_rounded_ids(table: Table, column: str) -> None:
    names, index = table.coded(column)
    for number, name in enumerate(names):
        if "+" in name and _ROUNDED_ID.fullmatch(name):
            raise table.error(
                int(np.argmax(index == number)),
                f"{column} '{name}' is a long ID that a spreadsheet has rounded",
                "Go back to the original file, and import that column as text",
            )


def _events(table: Table) -> Events:
    _refuse_rounded_ids(table, "id")
    names, index = table.coded("id")
    if len(names) < len(table):
        # Up to the first repeat, an ID's number is its row.
        row = int(np.argmax(index != np.arange(len(table))))
        cause = f"event ID '{names[index[row]]}' is already on line {table.line(int(index[row]))}"
        raise table.error(row, cause, "Give each event its own ID, or remove the repeat")
    if all(map(_FLOAT_ID.fullmatch, names)):
        whole = [name.replace(",", ".").partition(".")[0] for name in names]
        names = whole if len(set(whole)) == len(names) else names
    return Events(
        id=np.array(names, object),
        time=table.times("isotime"),
        latitude=table.numbers("latitude"),
        longitude=table.numbers("longitude"),
        depth_km=table.numbers("depth"),
        magnitude=table.numbers("magnitude"),
    )


def _as_number(text: str) -> str:
    """Return what stays of a code that a spreadsheet took for a number: 007 and 7.0 are both 7."""
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] if number else text


def _match(wanted: Sequence[_Key], known: Sequence[_Key], loosen: Callable[[_Key], Hashable]) -> Ints:
    """Return each wanted key's place among the known: the same key, else the only similar one, else -1."""
    exact = {key: row for row, key in enumerate(known)}
    rows = np.array([exact.get(key, -1) for key in wanted], np.int32)
    if rows.min() < 0:
        similar = defaultdict(list)
        for row, key in enumerate(known):
            similar[loosen(key)].append(row)
        for number in np.flatnonzero(rows < 0).tolist():
            if len(candidates := similar[loosen(wanted[number])]) == 1:
                rows[number] = candidates[0]
    return rows


def _pick_events(phases: Table, events: Events, event_path: FilePath) -> Ints:
    """Return each pick's row among the events, or -1."""
    _refuse_rounded_ids(phases, "eventId")
    names, index = phases.coded("eventId")
    event = _match(names, events.id.tolist(), _as_number).take(index)
    orphans = np.flatnonzero(event < 0)
    if len(orphans) == len(event):
        cause = (
            f"no pick belongs to an event of {event_path}: '{names[0]}' is not an ID like '{events.id[0]}'"
        )
        raise phases.error(0, cause, "Check that the files are of one catalog")
    if len(orphans):
        log.warning(
            "%s: %d pick(s) are left out, as their event is not in %s; the first is on line %d (event '%s')",
            *(phases.path, len(orphans), event_path, phases.line(int(orphans[0])), names[index[orphans[0]]]),
        )
    return event


def _station_codes(table: Table) -> tuple[list[_Codes], Ints]:
    """Return the distinct network, station and location codes, and each row's index into them."""
    columns = [table.coded(column.name) for column in (_NETWORK, _STATION, _LOCATION)]
    sizes = [len(column.names) for column in columns]
    key = columns[0].indices.astype(np.int64)
    for column in columns[1:]:
        key *= len(column.names)
        key += column.indices
    combinations = sizes[0] * sizes[1] * sizes[2]
    index: Ints
    if combinations <= 1 << 22:  # counting is several times as fast as sorting
        present = np.bincount(key, minlength=combinations) > 0
        distinct, index = np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1).take(key)
    else:
        distinct, index = np.unique(key, return_inverse=True)
    networks, stations, locations = (column.names for column in columns)
    locations = ["" if name == "--" else name for name in locations]
    numbers = zip(*np.unravel_index(distinct, sizes), strict=True)
    return [(networks[n], stations[s], locations[place]) for n, s, place in numbers], index


def _stations(table: Table, phases: Table) -> tuple[Stations, Ints]:
    """Return the stations, with those that only picks name at the end, and each pick's row among them."""
    places = np.column_stack([table.numbers(name) for name in ("latitude", "longitude", "elevation")])
    codes, index = _station_codes(table)
    first_row: dict[_Codes, int] = {}
    for row, number in enumerate(index):
        first = first_row.setdefault(codes[number], row)
        if first != row and np.any(places[first] != places[row]):
            label = ".".join(codes[number]).strip(".")
            cause = f"station {label} is already on line {table.line(first)}, with other coordinates"
            raise table.error(row, cause, "Keep one, or give a station that moved a new location code")
    known = list(first_row)
    picked, index = _station_codes(phases)
    rows = _match(picked, known, lambda codes: tuple(_as_number(code).upper() for code in codes))
    for (_, _, picked_location), row in zip(picked, rows.tolist(), strict=True):
        if (
            row >= 0 and known[row][2] and picked_location == f"0{known[row][2]}"
        ):  # the station file lost the zero
            known[row] = (known[row][0], known[row][1], picked_location)
    unknown = sorted({picked[number] for number in np.flatnonzero(rows < 0)})
    appended = {codes: row for row, codes in enumerate(unknown, len(known))}
    rows[rows < 0] = [appended[picked[number]] for number in np.flatnonzero(rows < 0)]
    network, code, location = np.array(known + unknown, object).T
    latitude, longitude, elevation_m = np.vstack(
        [places[list(first_row.values())], np.full((len(unknown), 3), np.nan)]
    ).T.copy()
    stations = Stations(
        network=network,
        code=code,
        location=location,
        latitude=latitude,
        longitude=longitude,
        elevation_m=elevation_m,
    )
    return stations, rows.take(index)
