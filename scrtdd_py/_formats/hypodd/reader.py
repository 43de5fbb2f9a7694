"""Reading a catalog from hypoDD's station, phase and event files."""

import logging
from collections.abc import Sequence

import numpy as np

from scrtdd_py._arrays import Ints, Texts, add_seconds, is_uniform, look_up
from scrtdd_py._catalog import Catalog, Events, Picks, Stations
from scrtdd_py._catalog.columns import TIME
from scrtdd_py._catalog.inventory import stations_at
from scrtdd_py._errors import InputError
from scrtdd_py._formats.growing import GrowingColumn
from scrtdd_py._formats.hypodd.events import header_events, latitudes, listed_events
from scrtdd_py._formats.hypodd.kinds import kind_of
from scrtdd_py._formats.hypodd.labels import codes_of
from scrtdd_py._formats.hypodd.lines import Lines, line_blocks, numbered, table_lines
from scrtdd_py._formats.hypodd.weights import uncertainty_of
from scrtdd_py._text import FilePath, TextFile

log = logging.getLogger(__name__)

_REMEDY = "Give station.dat with a phase file, an event file or both, such as station.dat,phase.pha"
_MISPLACED = {
    "control": ("this is hypoDD's control file", "Give it to --velocity-model"),
    "differences": (
        "this holds differential times",
        "Give a dt.cc to --dt-cc. In place of a dt.ct, give the phase file that it was made from",
    ),
    None: ("this is not a station, phase or event file of hypoDD", _REMEDY),
}
_UNKNOWN_ELEVATION = -999
_DAY_S = 86_400


def read_hypodd(paths: Sequence[FilePath | TextFile]) -> Catalog:
    """Read a phase file, an event file or both, and a station file if there is one, in any order.

    With both, the event file selects the events and gives their hypocentres; picks keep their times.
    Without a station file, the stations have no coordinates yet.
    """
    files, nothing = _identify(paths), np.array([])
    listed = files.get("stations")
    stations = read_hypodd_stations(listed) if listed else Stations(network=nothing, code=nothing)
    if "phases" not in files:
        picks = Picks(event=nothing, station=nothing, time=nothing, phase=nothing)
        return Catalog(_read_events(files["events"]), picks, stations)
    catalog = _read_phases(files["phases"], stations)
    if listed:
        _warn_of_other_labels(catalog, files["phases"].path, listed.path)
    return _select(catalog, _read_events(files["events"]), files) if "events" in files else catalog


def _identify(paths: Sequence[FilePath | TextFile]) -> dict[str, TextFile]:
    files: dict[str, TextFile] = {}
    for file in [path if isinstance(path, TextFile) else TextFile(path) for path in paths]:
        kind = kind_of(file.head)
        if kind is None or kind in _MISPLACED:
            raise InputError(_MISPLACED[kind][0], file=file.path, remedy=_MISPLACED[kind][1])
        if files.setdefault(kind, file) is not file:
            cause = f"this is a second file of {kind}, after {files[kind].path}"
            raise InputError(cause, file=file.path, remedy=_REMEDY)
    if files.keys() <= {"stations"}:
        names = ",".join(str(file.path) for file in files.values())
        raise InputError("hypoDD's file of events is missing", file=names, remedy=_REMEDY)
    return files


def read_hypodd_stations(file: TextFile) -> Stations:
    """Read station.dat or station.sel."""
    lines = table_lines(b"".join(file), file.path)
    lines.expect((lines.count >= 3) & (lines.count <= 5), "STA LAT LON, and perhaps the elevation in m")
    labels, elevation_m = lines.texts(0), np.zeros(len(lines))
    elevation_m[lines.count > 3] = lines.take(lines.count > 3).numbers(3, "elevation in m", -15_000, 9000)
    elevation_m[elevation_m == _UNKNOWN_ELEVATION] = 0
    places = np.column_stack([latitudes(lines, 1), lines.numbers(2, "longitude", -360, 360), elevation_m])
    codes = [codes_of(label) for label in labels]
    first_row: dict[tuple[str, str, str], int] = {}
    for row, key in enumerate(codes):
        first = first_row.setdefault(key, row)
        if np.any(places[first] != places[row]):
            cause = f"station {labels[row]} is already on line {lines.number[first]}, with other coordinates"
            raise lines.error(row, cause, "Keep one, or give a station that moved a new label")
    return stations_at(list(first_row), places[list(first_row.values())])


def _read_events(file: TextFile) -> Events:
    lines = table_lines(b"".join(file), file.path)
    events = listed_events(lines)
    _refuse_repeats(events.id, lines.number, file.path)
    if fixed := np.count_nonzero(lines.take(lines.count == 11).numbers_or_nan(10)):
        log.warning("%s: %d event(s) have a flag that fixes coordinates, which is ignored", file.path, fixed)
    return events


def _read_phases(file: TextFile, stations: Stations) -> Catalog:
    headers, header_lines, seen = [], [], 0
    labels: dict[str, int] = {}
    names: dict[str, int] = {}
    columns = [GrowingColumn(dtype) for dtype in (np.int32, np.int32, np.int32, TIME, float, bool)]
    origins = np.zeros(1, TIME)
    for lines in line_blocks(file):
        # A remark has words where a header has its date.
        marked = np.flatnonzero(lines.marked & (lines.count > 1))
        remark = lines.marked.copy()
        remark[marked] = np.isnan(lines.take(marked).numbers_or_nan(1)) & (lines.count[marked] != 15)
        lines = lines.take(~remark)
        headers.append(header_events(lines.take(lines.marked)))
        header_lines.append(lines.number[lines.marked])
        event = (seen + np.cumsum(lines.marked) - 1)[~lines.marked]
        # The first picks may be of the last event of an earlier block.
        origins = np.append(origins[-1], headers[-1].time)
        origin = origins[event - seen + 1]
        seen += len(headers[-1])
        rows = lines.take(~lines.marked)
        if len(event) and event[0] < 0:
            raise rows.error(0, "no event's line comes before this one", "Start each event with a # line")
        rows.expect(rows.count >= 4, "STA TRAVEL_TIME WEIGHT PHASE")
        travel_s, weight = rows.numbers(1, "travel time in s", -_DAY_S, _DAY_S), rows.numbers(2, "weight")
        phase = _phases(rows, names)
        time = add_seconds(origin, travel_s)
        block = event, numbered(*rows.coded(0), labels), phase, time, uncertainty_of(weight), weight != 0
        for column, values in zip(columns, block, strict=True):
            column.add(values)
    events = Events.joined(headers)
    _refuse_repeats(events.id, np.concatenate(header_lines), file.path)
    event, label, name, time, uncertainty_s, enabled = (column.finish() for column in columns)
    stations, station = _labelled_stations(list(labels), stations)
    picks = Picks(
        event=event,
        station=look_up(station, label),
        time=time,
        phase=look_up(np.array([text.upper() if len(text) == 1 else text for text in names], object), name),
        lower_uncertainty_s=uncertainty_s,
        upper_uncertainty_s=uncertainty_s if is_uniform(uncertainty_s) else uncertainty_s.copy(),
        enabled=enabled,
    )
    return Catalog(events, picks, stations)


def _phases(rows: Lines, names: dict[str, int]) -> Ints:
    phases, index = rows.coded(3)
    if np.any(wrong := np.array([not phase[0].isalpha() for phase in phases], bool)[index]):
        row = int(np.argmax(wrong))
        cause = f"phase {phases[index[row]]!r} is not a name like P or S"
        raise rows.error(row, cause, "Write STA TRAVEL_TIME WEIGHT PHASE, and a # before an event's line")
    return numbered(phases, index, names)


def _warn_of_other_labels(catalog: Catalog, phase_path: FilePath, station_path: FilePath) -> None:
    stations, picked = catalog.stations, catalog.picks.station
    if len(picked) and not stations.placed[picked].any():
        log.warning(
            "%s: no pick is at a station of %s: '%s' is not like '%s'. Label them alike in both files",
            *(phase_path, station_path, stations.label[picked[0]], stations.label[0]),
        )


def _labelled_stations(labels: list[str], stations: Stations) -> tuple[Stations, Ints]:
    """Return the stations, with those that only picks name at the end, and each label's row among them."""
    known = zip(stations.network, stations.code, stations.location, strict=True)
    rows = {codes: row for row, codes in enumerate(known)}
    row_of = {label: rows.setdefault(codes_of(label), len(rows)) for label in sorted(labels)}
    network, code, location = np.array(list(rows)[len(stations) :], object).reshape(-1, 3).T
    unknown = Stations(network=network, code=code, location=location)
    return Stations.joined([stations, unknown]), np.array([row_of[label] for label in labels], np.int32)


def _refuse_repeats(ids: Texts, lines: Ints, path: FilePath) -> None:
    first_line: dict[str, int] = {}
    for name, line in zip(ids.tolist(), lines.tolist(), strict=True):
        if first_line.setdefault(name, line) != line:
            cause = f"event ID '{name}' is already on line {first_line[name]}"
            remedy = "Give each event its own ID, or remove the repeat"
            raise InputError(cause, file=path, line=line, remedy=remedy)


def _select(catalog: Catalog, listed: Events, files: dict[str, TextFile]) -> Catalog:
    event_path, phase_path = files["events"].path, files["phases"].path
    rows = {name: row for row, name in enumerate(listed.id.tolist())}
    new_row = np.array([rows.get(name, -1) for name in catalog.events.id.tolist()], np.int32)
    common = np.count_nonzero(new_row >= 0)
    if not common:
        cause = f"no event is in {phase_path}: '{listed.id[0]}' is not an ID like '{catalog.events.id[0]}'"
        raise InputError(cause, file=event_path, remedy="Check that the files are of one catalog")
    if left_out := len(catalog) - common:
        log.warning(
            "%s: %d event(s) are left out, as %s does not list them", phase_path, left_out, event_path
        )
    if pickless := len(listed) - common:
        log.warning("%s: %d event(s) have no picks, as they are not in %s", event_path, pickless, phase_path)
    picks = catalog.picks.replaced(event=look_up(new_row, catalog.picks.event))
    return Catalog(listed, picks.take(picks.event >= 0) if left_out else picks, catalog.stations)
