"""Writing the files that ph2dt and hypoDD read."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from scrtdd_py._arrays import (
    Flags,
    Ints,
    Texts,
    Times,
    categories,
    count_by,
    group_rows,
    look_up,
    seconds,
    slices,
)
from scrtdd_py._catalog import Catalog, Lags, Relocation, Stations
from scrtdd_py._formats.hypodd.weights import weight_of
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._formats.table_writer import write_table

log = logging.getLogger(__name__)

_STATIONS, _PHASES, _EVENTS, _RELOCATED = "station.dat", "phase.pha", "event.dat", "hypoDD.reloc"
_DIFFERENCES = "dt.cc"
_EVENT_NAMES, _STATION_NAMES = "event-ids.csv", "station-labels.csv"
# Every file that may be written without waveforms. The last three are written only where they apply.
HYPODD_FILES = (_STATIONS, _PHASES, _EVENTS, _RELOCATED, _EVENT_NAMES, _STATION_NAMES)

_FITTING_ID = re.compile(r"0|[1-9][0-9]{0,8}")
_FITTING_LABEL = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.+-]{0,6}")
# hypoDD times every pick as a first arrival, which reflections and depth phases are not.
_FIRST_ARRIVAL = re.compile(r"[PS][gnb*1]?")
_METRES_PER_DEGREE = 111_195.0


def write_hypodd(source: Catalog | Relocation, output: OutputFolder, prefix: str = "") -> None:
    """Write station.dat, phase.pha and event.dat, and for a relocation hypoDD.reloc and any dt.cc.

    IDs and labels that hypoDD cannot hold are replaced, and a CSV file leads back to them.
    """
    catalog = source.catalog if isinstance(source, Relocation) else source
    ids = _event_ids(catalog, output, prefix)
    labels = _station_labels(catalog.stations, output, prefix)
    wave = _waves(catalog.picks.phase, prefix + _PHASES)
    files = {
        _STATIONS: _station_lines(catalog.stations, labels),
        _PHASES: _phase_lines(catalog, ids, labels, wave),
        _EVENTS: _event_lines(catalog, ids),
    }
    if isinstance(source, Relocation):
        files[_RELOCATED] = _relocated_lines(source, ids, wave)
        if source.lags is not None:
            files[_DIFFERENCES] = _difference_lines(source, source.lags, ids, labels)
    for name, lines in files.items():
        with output.path(prefix + name).open("w", encoding="ascii", newline="\n") as file:
            file.writelines(lines)


def _event_ids(catalog: Catalog, output: OutputFolder, prefix: str) -> Texts:
    events = catalog.events
    fit = all(map(_FITTING_ID.fullmatch, events.id))
    ids = events.id if fit else np.array([str(row + 1) for row in range(len(events))], object)
    if not fit:
        log.warning(
            "hypoDD needs event IDs of up to 9 digits, so the events are numbered from 1: see %s",
            prefix + _EVENT_NAMES,
        )
    if not fit or any(events.origin_id) or any(events.event_id):
        write_table(
            output.path(prefix + _EVENT_NAMES),
            {"hypoddId": ids, "id": events.id, "originId": events.origin_id, "eventId": events.event_id},
        )
    return ids


def _station_labels(stations: Stations, output: OutputFolder, prefix: str) -> Texts:
    """Give each row the first of NET.STA.LOC, NETSTALOC, NETSTA and STA that fits and is still free."""
    own = stations.label
    labels, taken = np.full(len(stations), "", object), {""}
    joined = stations.network + stations.code
    for spellings in (own, joined + stations.location, joined, stations.code):
        for row in np.flatnonzero(labels == ""):
            if spellings[row] not in taken and _FITTING_LABEL.fullmatch(spellings[row]):
                labels[row] = spellings[row]
                taken.add(spellings[row])
    numbered = (label for number in count(1) if (label := f"S{number}") not in taken)
    for row in np.flatnonzero(labels == ""):
        labels[row] = next(numbered)
    if changed := np.count_nonzero(labels != own):
        log.warning(
            "hypoDD needs distinct station labels of up to 7 characters, so %d are changed: see %s",
            *(changed, prefix + _STATION_NAMES),
        )
        codes = {"networkCode": stations.network, "stationCode": stations.code}
        write_table(
            output.path(prefix + _STATION_NAMES),
            {"label": labels, **codes, "locationCode": stations.location},
        )
    return labels


def _first_arrivals(phase: Texts) -> Texts:
    """Return P or S for each phase, or an empty text for one that hypoDD has no use for."""
    names, index = categories(phase)
    return look_up(
        np.array([name[0] if _FIRST_ARRIVAL.fullmatch(name) else "" for name in names], object), index
    )


def _waves(phase: Texts, file_name: str) -> Texts:
    wave = _first_arrivals(phase)
    if others := Counter(phase[wave == ""]):
        listing = ", ".join(f"{number} {name or 'unnamed'}" for name, number in others.most_common())
        log.warning("%s: hypoDD knows only P and S, so these picks are left out: %s", file_name, listing)
    return wave


def _station_lines(stations: Stations, labels: Texts) -> Iterator[str]:
    for row in np.flatnonzero(stations.placed):
        place = f"{stations.latitude[row]:11.7f} {stations.longitude[row]:12.7f}"
        yield f"{labels[row]:<7} {place} {stations.elevation_m[row]:8.2f}\n"


def _rounded(time: Times, step_us: int) -> Times:
    """Round before a time is split into fields, so that 59.999 s carries into the minute."""
    return ((time.view(np.int64) + step_us // 2) // step_us * step_us).view("datetime64[us]")


def _spelt_out(time: Times, decimals: int) -> list[str]:
    return [
        f"{t.year:4} {t.month:2} {t.day:2} {t.hour:2} {t.minute:2} "
        f"{t.second + t.microsecond / 1e6:{decimals + 3}.{decimals}f}"
        for t in _rounded(time, 10 ** (6 - decimals)).tolist()
    ]


def _hypocentres(catalog: Catalog, ids: Texts) -> list[str]:
    """Return the fields that follow the time. The catalog holds no errors or RMS, so they are 0."""
    events = catalog.events
    columns = events.latitude, events.longitude, events.depth_km, np.nan_to_num(events.magnitude), ids
    return [
        "{:11.7f} {:12.7f} {:9.4f} {:5.2f} 0.0 0.0 0.0 {:>9}\n".format(*row)
        for row in zip(*columns, strict=True)
    ]


def _origin_times(catalog: Catalog) -> Times:
    """event.dat holds hundredths of a second, and the travel times must count from the time it holds."""
    return _rounded(catalog.events.time, 10_000)


def _phase_lines(catalog: Catalog, ids: Texts, labels: Texts, wave: Texts) -> Iterator[str]:
    time, start = _origin_times(catalog), catalog.pick_start.tolist()
    pick_lines = _pick_lines(catalog, time, labels, wave)
    for row, header in enumerate(zip(_spelt_out(time, 2), _hypocentres(catalog, ids), strict=True)):
        yield "# {} {}".format(*header)
        yield "".join(islice(pick_lines, start[row + 1] - start[row]))


def _pick_lines(catalog: Catalog, origin_time: Times, labels: Texts, wave: Texts) -> Iterator[str]:
    """Yield a line for each pick, or an empty text for one that is left out."""
    for rows in slices(len(catalog.picks)):
        picks = catalog.picks.take(rows)
        travel_s = seconds(picks.time - origin_time[picks.event])
        columns = labels[picks.station], travel_s, weight_of(picks), wave[rows]
        for label, time_s, weight, name in zip(*(column.tolist() for column in columns), strict=True):
            yield f"{label:<7} {time_s:10.4f} {weight:7.4f} {name}\n" if name else ""


def _event_lines(catalog: Catalog, ids: Texts) -> Iterator[str]:
    for time, rest in zip(_origin_times(catalog).tolist(), _hypocentres(catalog, ids), strict=True):
        yield f"{time.year:04}{time:%m%d  %H%M%S}{time.microsecond // 10_000:02} {rest}"


def _difference_lines(relocation: Relocation, lags: Lags, ids: Texts, labels: Texts) -> Iterator[str]:
    """Travel times count from the origin times in event.dat, so no pair needs a correction."""
    lags = lags.take(lags.reason == "")
    wave = _first_arrivals(lags.phase)
    later_s = seconds(_origin_times(relocation.catalog) - relocation.start.events.time)
    first, second = np.sort([lags.first_event, lags.second_event], axis=0)
    difference_s = lags.difference_s - later_s[lags.first_event] + later_s[lags.second_event]
    difference_s[first != lags.first_event] *= -1
    columns = first, second, labels[lags.station], difference_s, np.abs(lags.coefficient) * lags.trust, wave
    order, pair = np.lexsort((second, first)), None
    order = order[wave[order] != ""]
    for part in slices(len(order)):
        rows = (column[order[part]].tolist() for column in columns)
        for one, other, label, time_s, weight, name in zip(*rows, strict=True):
            if pair != (one, other):
                pair = one, other
                yield f"# {ids[one]:>9} {ids[other]:>9} 0.0\n"
            yield f"{label:<7} {time_s:10.5f} {weight:6.4f} {name}\n"


def _relocated_lines(relocation: Relocation, ids: Texts, wave: Texts) -> Iterator[str]:
    """hypoDD's 24 columns. NCCP counts the correlations of both waves, and their RMS is not known: -9."""
    moved = relocation.events.relocated
    events, outcomes = relocation.catalog.events.take(moved), relocation.events.take(moved)

    def used(kind: Flags) -> Ints:
        return count_by(relocation.catalog.picks.event, len(moved), relocation.picks.used & kind)[moved]

    offsets_m = np.zeros((len(events), 3))
    clusters, cluster = np.unique(outcomes.cluster, return_inverse=True)
    for own in group_rows(cluster, len(clusters)):
        members = events.take(own)
        east = (members.longitude - members.longitude[0] + 180) % 360 - 180
        east *= np.cos(np.radians(members.latitude.mean()))
        places = np.array([east, members.latitude]) * _METRES_PER_DEGREE
        places = np.column_stack([*places, 1000 * members.depth_km])
        offsets_m[own] = places - places.mean(axis=0)
    columns = (
        *(ids[moved], events.latitude, events.longitude, events.depth_km, *offsets_m.T),
        *(1000 * np.nan_to_num([outcomes.east_error_km, outcomes.north_error_km, outcomes.depth_error_km])),
        *(_spelt_out(events.time, 3), np.nan_to_num(events.magnitude)),
        *(outcomes.correlations, used(wave == "P"), used(wave == "S")),
        *(np.nan_to_num(outcomes.final_rms_s, nan=-9), outcomes.cluster),
    )
    layout = (
        "{:>9} {:10.6f} {:11.6f} {:9.3f} {:10.1f} {:10.1f} {:10.1f} {:8.1f} {:8.1f} {:8.1f} "
        "{} {:4.1f} {:5}     0 {:5} {:5} -9.000 {:6.3f} {:3}\n"
    )
    return (layout.format(*row) for row in zip(*columns, strict=True))
