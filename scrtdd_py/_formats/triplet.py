"""Reading rtDD's three tables: stations, events and picks."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

import numpy as np

from scrtdd_py._arrays import Flags, Ints, Texts, count_by, group_rows, look_up
from scrtdd_py._catalog import Catalog, Events, Picks, Stations
from scrtdd_py._catalog.inventory import Codes, stations_at, unplaced_stations
from scrtdd_py._errors import InputError
from scrtdd_py._formats.column_types import Column, Number, Text, Time
from scrtdd_py._formats.matching import event_rows, station_codes, station_rows
from scrtdd_py._formats.table import DelimitedFile, Table, TableFile
from scrtdd_py._text import FilePath

log = logging.getLogger(__name__)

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
    "station": (
        [_LATITUDE, _LONGITUDE, _ELEVATION, _NETWORK, _STATION],
        [_LOCATION, Time("startTime", epoch=True), Time("endTime", epoch=True)],
    ),
    "event": (
        [Text("id", ("eventId",)), _TIME, _LATITUDE, _LONGITUDE, _DEPTH],
        [
            Number("magnitude", ("mag",), blank=True),
            *(Text(name, blank=True) for name in ("origin", "event", "eventType", "evalMode")),
        ],
    ),
    "phase": (
        [Text("eventId"), _TIME, Text("type", ("phase",), blank=True), _NETWORK, _STATION],
        [
            Number("lowerUncertainty", unit="s", blank=True),
            Number("upperUncertainty", unit="s", blank=True),
            _LOCATION,
            Text("channelCode", ("channel",), blank=True),
            Text("pickId", blank=True, own=True),
        ],
    ),
}
REQUIRED_COLUMNS = tuple(
    {column.name: column for required, _ in _LAYOUTS.values() for column in required}.values()
)
_THREE_FILES = "Give a station, an event and a phase file, such as station.csv,event.csv,phase.csv"
_NO_START = "Events with no origin need a locator that can do without, as in --locator Geiger,MultiEvent"
_BLANK_ORIGIN = [
    replace(_TIME, epoch=True),
    *(replace(c, blank=True) for c in (_LATITUDE, _LONGITUDE, _DEPTH)),
]
_FLOAT_ID = re.compile(r"\d+[.,]0+")
_ROUNDED_ID = re.compile(r"\d(?:[.,]\d+)?E\+\d\d", re.IGNORECASE)


def read_triplet(files: Sequence[FilePath | TableFile], *, unlocated: bool = False) -> Catalog:
    """Read an event file with its station and phase files, if it has them, given in any order.

    With `unlocated`, origins may be blank, and the phase file alone may name the events.
    """
    opened = [DelimitedFile(file) if isinstance(file, str | PathLike) else file for file in files]
    tables = {
        kind: _read_events(file, unlocated) if kind == "event" else file.read(*_LAYOUTS[kind])
        for kind, file in _identify(opened).items()
    }
    if "event" not in tables and not (unlocated and len(tables.get("phase", ()))):
        held = " and ".join(f"{table.path} holds {kind}s" for kind, table in tables.items())
        remedy = f"{_THREE_FILES}. {_NO_START}" if "phase" in tables and not unlocated else _THREE_FILES
        raise InputError(f"there is no event file: {held}", remedy=remedy)
    for kind, table in tables.items():
        if not len(table):
            if kind == "event":
                cause = "there is no event below the header, so the catalog is empty"
                raise InputError(cause, file=table.path, remedy="Check the export that wrote it")
            log.warning("%s: there is no %s below the header", table.path, kind)
    phases = tables.get("phase", Table(""))
    events = _events(tables["event"]) if "event" in tables else _events_of_picks(phases)
    event = _pick_events(phases, events, tables.get("event", phases).path)
    stations, station = _pick_stations(_stations(tables.get("station", Table(""))), phases)
    picks = Picks(
        event=event,
        station=station,
        time=phases.times("isotime"),
        phase=phases.texts("type"),
        lower_uncertainty_s=phases.peek_numbers("lowerUncertainty"),
        upper_uncertainty_s=phases.peek_numbers("upperUncertainty"),
        channel=phases.coded("channelCode").texts(),
        id=phases.coded("pickId").texts(),
    )
    return Catalog(events, picks.take(event >= 0) if np.any(event < 0) else picks, stations)


def read_stations(file: TableFile) -> Stations:
    """Read a station file alone: one row per sensor and epoch."""
    table = file.read(*_LAYOUTS["station"])
    if not len(table):
        remedy = "Check the export that wrote it"
        raise InputError("there is no station below the header", file=file.path, remedy=remedy)
    return _stations(table)


def named_columns(file: TableFile) -> dict[str, int]:
    """Return how many of each kind's required columns the file's header names."""
    return {kind: len(file.names(required)) for kind, (required, _) in _LAYOUTS.items()}


def clear_kind(found: dict[str, int]) -> str | None:
    """Return "station", "event" or "phase" if these counts of `named_columns` leave no doubt."""
    complete = [kind for kind, count in found.items() if count == len(_LAYOUTS[kind][0])]
    return complete[0] if len(complete) == 1 else None


def stayed(events: TableFile) -> Flags:
    """Return, for each row of an event file, whether it says that the event was not relocated."""
    said = events.read(_LAYOUTS["event"][0][:1], [Text("relocated", blank=True)]).coded("relocated")
    return np.array([name.lower() in ("false", "0") for name in said.names], bool)[said.indices]


def _identify(opened: Sequence[TableFile]) -> dict[str, TableFile]:
    """Tell the files apart by their headers. One that fits no kind takes the likeliest that is left."""
    if len(opened) > len(_LAYOUTS):
        raise InputError(f"a catalog is three files, not {len(opened)}", remedy=_THREE_FILES)
    files: dict[str, TableFile] = {}
    unclear = []
    for file in opened:
        found = named_columns(file)
        if (kind := clear_kind(found)) is None:
            unclear.append((file, found))
        elif files.setdefault(kind, file) is not file:
            cause = f"this is a second {kind} file, after {files[kind].path}"
            raise InputError(cause, file=file.path, remedy=_THREE_FILES)
    for file, found in sorted(unclear, key=lambda entry: -max(entry[1].values())):
        files[max((kind for kind in found if kind not in files), key=found.__getitem__)] = file
    return {kind: files[kind] for kind in _LAYOUTS if kind in files}


def _refuse_rounded_ids(table: Table, column: str) -> None:
    names, index = table.coded(column)
    for number, name in enumerate(names if "+" in "".join(names) else ()):
        if _ROUNDED_ID.fullmatch(name):
            raise table.error(
                int(np.argmax(index == number)),
                f"{column} '{name}' is a long ID that a spreadsheet has rounded",
                "Go back to the original file, and import that column as text",
            )


def _read_events(file: TableFile, unlocated: bool) -> Table:
    required, optional = _LAYOUTS["event"]
    try:
        return file.read(required, optional)
    except InputError as error:
        if not re.match("isotime is empty|(latitude|longitude|depth) .*has no value", error.cause):
            raise
        if not unlocated:
            error.remedy = f"{error.remedy}. {_NO_START}"
            raise
    return file.read([required[0], *_BLANK_ORIGIN], optional)


def _events_of_picks(phases: Table) -> Events:
    ids, blank = np.array(phases.coded("eventId").names, object), np.array(np.nan)
    return Events(
        id=ids, time=np.array("NaT", "datetime64[us]"), latitude=blank, longitude=blank, depth_km=blank
    )


def _events(table: Table) -> Events:
    _refuse_rounded_ids(table, "id")
    names, index = table.coded("id")
    if len(names) < len(table):
        # Up to the first repeat, an ID's number is its row.
        row = int(np.argmax(index != np.arange(len(table))))
        cause = f"event ID '{names[index[row]]}' is already on {table.place(int(index[row]))}"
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
        origin_id=table.coded("origin").texts(),
        event_id=table.coded("event").texts(),
        event_type=table.coded("eventType").texts(),
        evaluation_mode=table.coded("evalMode").texts(),
    )


def _pick_events(phases: Table, events: Events, event_path: FilePath) -> Ints:
    """Return each pick's row among the events, or -1."""
    _refuse_rounded_ids(phases, "eventId")
    names, index = phases.coded("eventId")
    event = look_up(event_rows(names, events.id), index)
    orphans = np.flatnonzero(event < 0)
    if 0 < len(orphans) == len(event):
        cause = (
            f"no pick belongs to an event of {event_path}: '{names[0]}' is not an ID like '{events.id[0]}'"
        )
        raise phases.error(0, cause, "Check that the files are of one catalog")
    if len(orphans):
        log.warning(
            "%s: %d pick(s) are left out, as their event is not in %s; the first is on %s (event '%s')",
            *(phases.path, len(orphans), event_path, phases.place(int(orphans[0])), names[index[orphans[0]]]),
        )
    return event


def _stations(table: Table) -> Stations:
    """Return the stations, without the rows that only repeat another."""
    places = np.column_stack([table.numbers(name) for name in ("latitude", "longitude", "elevation")])
    start, end = table.times("startTime"), table.times("endTime")
    if np.any(end <= start):
        remedy = "Check the dates; an epoch that has not ended has an empty endTime"
        raise table.error(int(np.argmax(end <= start)), "endTime is not after startTime", remedy)
    codes, index = station_codes(table)
    first_row: dict[tuple[Codes, object, object], int] = {}
    for row, (number, *epoch) in enumerate(zip(index, start.tolist(), end.tolist(), strict=True)):
        first = first_row.setdefault((codes[number], epoch[0], epoch[1]), row)
        if first != row and np.any(places[first] != places[row]):
            label = ".".join(codes[number]).strip(".")
            cause = f"station {label} is already on {table.place(first)}, with other coordinates"
            remedy = "Keep one, or give a station that moved the columns startTime and endTime"
            raise table.error(row, cause, remedy)
    rows = list(first_row.values())
    stations = stations_at([key[0] for key in first_row], places[rows])
    return replace(stations, start_time=start[rows], end_time=end[rows])


def _pick_stations(known: Stations, phases: Table) -> tuple[Stations, Ints]:
    """Return the stations, with those that only picks name at the end, and each pick's row among them."""
    picked, index = station_codes(phases)
    rows = station_rows(known, picked, index, phases.times("isotime"))
    known = replace(known, location=_picked_locations(known, picked, index, rows))
    lacking = rows < 0
    numbers = sorted(np.flatnonzero(count_by(index, len(picked), lacking)).tolist(), key=picked.__getitem__)
    unknown, unknown_rows = unplaced_stations(picked[number] for number in numbers)
    appended = np.zeros(len(picked), np.int32)
    appended[numbers] = len(known) + unknown_rows
    rows[lacking] = look_up(appended, index[lacking])
    return Stations.joined([known, unknown]), rows


def _picked_locations(known: Stations, picked: list[Codes], index: Ints, rows: Ints) -> Texts:
    """Return the stations' location codes, with any leading zero that only their picks have kept."""
    location, present = known.location.copy(), set(known.location) - {""}
    if not any(code[:1] == "0" and code[1:] in present for *_, code in picked):
        return location
    for (*_, code), own in zip(picked, group_rows(index, len(picked)), strict=True):
        if code[1:] and code[0] == "0":
            found = np.unique(rows[own][rows[own] >= 0])
            location[found[location[found] == code[1:]]] = code
    return location
