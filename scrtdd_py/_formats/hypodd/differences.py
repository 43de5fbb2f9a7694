"""Differential times from cross-correlation: hypoDD's dt.cc and GrowClust's xcordata."""

import logging
from typing import Any, NamedTuple

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, group_rows, is_uniform, look_up
from scrtdd_py._catalog import Catalog, DifferentialTimes
from scrtdd_py._errors import InputError
from scrtdd_py._formats.growing import GrowingColumn
from scrtdd_py._formats.hypodd.kinds import kind_of
from scrtdd_py._formats.hypodd.labels import StationFinder
from scrtdd_py._formats.hypodd.lines import Lines, line_blocks, numbered, plain_id
from scrtdd_py._text import FilePath, TextFile

log = logging.getLogger(__name__)

_NO_CORRECTION = -999
_UNKNOWN, _AMBIGUOUS = -1, -2
_LAYOUT = "Give dt.cc or xcordata: a line '# ID1 ID2 OTC', then lines 'STA DT WEIGHT PHASE'"


class _Rows(NamedTuple):
    """The file's times. Events are the catalog's rows, or -1; `label` counts the distinct labels."""

    first: Ints
    second: Ints
    label: Ints
    is_s: Flags
    difference_s: Floats
    correction_s: Floats
    weight: Floats
    line: Ints


def read_differential_times(path: FilePath, catalog: Catalog) -> DifferentialTimes:
    """Read the times that belong to the catalog's events and stations, and warn of the others.

    Each pair's origin-time correction is subtracted. The sign is left as the file has it.
    """
    file = TextFile(path)
    if (kind := kind_of(file.head)) not in ("differences", None):
        raise InputError(f"this is hypoDD's {kind} file, not differential times", file=path, remedy=_LAYOUT)
    rows, labels = _read_rows(file, catalog)
    if not len(rows.line):
        raise InputError("there are no differential times in it", file=path, remedy=_LAYOUT)
    station = _stations(rows, labels, catalog)
    faults = {
        "their pair has no origin-time correction (-999)": np.isnan(rows.difference_s),
        "an event of their pair is not in the catalog": (rows.first < 0) | (rows.second < 0),
        "they pair an event with itself": rows.first == rows.second,
        "their station is not in the catalog, or has no coordinates": station == _UNKNOWN,
        "their label fits several stations, which NET.STA would tell apart": station == _AMBIGUOUS,
        "their weight is 0": rows.weight == 0,
    }
    usable, reports = np.ones(len(station), bool), []
    for reason, fault in faults.items():
        if count := np.count_nonzero(fault & usable):
            first = np.argmax(fault & usable)
            where = f"line {rows.line[first]}, at {labels[rows.label[first]]}"
            reports.append(f"{count} differential time(s) are left out, as {reason} (the first: {where})")
            usable &= ~fault
    if not usable.any():
        remedy = "Check that its event IDs and station labels are the catalog's"
        raise InputError(f"nothing in it can be used: {'; '.join(reports)}", file=path, remedy=remedy)
    for report in reports:
        log.warning("%s: %s", path, report)
    columns: dict[str, Any] = {
        "first_event": rows.first,
        "second_event": rows.second,
        "station": station,
        "phase": rows.is_s,
        "difference_s": rows.difference_s,
        "coefficient": rows.weight,
        "correction_s": rows.correction_s,
    }
    del rows, station, faults  # so that each column goes as soon as it has been copied
    for name, values in columns.items():
        columns[name] = values[: np.count_nonzero(usable)] if is_uniform(values) else values[usable]
    columns["phase"] = look_up(np.array(["P", "S"], object), columns["phase"])
    columns["coefficient"] = np.abs(columns["coefficient"])
    return DifferentialTimes(**columns)


def _read_rows(file: TextFile, catalog: Catalog) -> tuple[_Rows, list[str]]:
    event_rows = {plain_id(name): row for row, name in enumerate(catalog.events.id.tolist())}
    labels: dict[str, int] = {}
    columns = [
        GrowingColumn(dtype) for dtype in (np.int32, np.int32, np.int32, bool, float, float, float, np.int32)
    ]
    # The pair that the block before ended in: its two events and its correction.
    last_pair = np.empty((0, 3))
    for lines in line_blocks(file):
        marked = np.flatnonzero(lines.marked)
        lines = lines.take(np.delete(np.arange(len(lines)), marked[_is_remark(lines.take(marked))]))
        pairs = np.vstack([last_pair, _pairs(lines.take(lines.marked), event_rows)])
        pair = (len(last_pair) + np.cumsum(lines.marked) - 1)[~lines.marked]
        last_pair = pairs[-1:]
        rows = lines.take(~lines.marked)
        if len(pair) and pair[0] < 0:
            raise rows.error(0, "no event pair's line comes before this one", _LAYOUT)
        is_s = _is_s(rows)
        label = numbered(*rows.coded(0), labels)
        first, second = pairs[:, :2].astype(np.int32)[pair].T
        correction_s = pairs[pair, 2]
        difference_s = rows.numbers(1, "differential time") - correction_s
        block = _Rows(
            first, second, label, is_s, difference_s, correction_s, rows.numbers(2, "weight"), rows.number
        )
        for column, values in zip(columns, block, strict=True):
            column.add(values)
    return _Rows(*(column.finish() for column in columns)), list(labels)


def _is_remark(marked: Lines) -> Flags:
    """A pair's line has two IDs and perhaps a correction; a remark has no number where they would be."""
    remark = np.ones(len(marked), bool)
    for position in (1, 2, 3):
        rows = np.flatnonzero(remark & (marked.count > position))
        remark[rows] = np.isnan(marked.take(rows).numbers_or_nan(position))
    return remark


def _pairs(headers: Lines, event_rows: dict[str, int]) -> Floats:
    headers.expect(headers.count >= 3, "# ID1 ID2 OTC")
    pairs = np.zeros((len(headers), 3))
    for column in (0, 1):
        names, index = headers.coded(column + 1)
        pairs[:, column] = np.array([event_rows.get(plain_id(name), -1) for name in names])[index]
    pairs[headers.count > 3, 2] = headers.take(headers.count > 3).numbers(3, "origin-time correction")
    pairs[np.abs(pairs[:, 2] - _NO_CORRECTION) < 1e-3, 2] = np.nan
    return pairs


def _is_s(rows: Lines) -> Flags:
    rows.expect(rows.count >= 4, "STA DT WEIGHT PHASE")
    names, index = rows.coded(3)
    waves = np.array([name[0].upper() for name in names], "U1")[index]
    if np.any(wrong := (waves != "P") & (waves != "S")):
        row = int(np.argmax(wrong))
        if rows.count[row] == 5 and rows.take(slice(row, row + 1)).texts(4)[0].upper() in ("P", "S"):
            cause = "this is a dt.ct, with two travel times a line, and not a dt.cc"
            raise rows.error(row, cause, "Leave it out: picks are paired from the phase file")
        raise rows.error(row, f"phase {names[index[row]][:60]!r} is neither P nor S", _LAYOUT)
    is_s: Flags = waves == "S"
    return is_s


def _stations(rows: _Rows, labels: list[str], catalog: Catalog) -> Ints:
    """Return each time's station row, or else `_UNKNOWN` or `_AMBIGUOUS`."""
    finder, placed = StationFinder(catalog.stations), catalog.stations.placed
    candidates = [[row for row in finder.rows(label) if placed[row]] for label in labels]
    station = look_up(np.array([fits[0] if fits else _UNKNOWN for fits in candidates], np.int32), rows.label)
    known = (rows.first >= 0) & (rows.second >= 0)
    unsettled = np.flatnonzero(np.array([len(fits) > 1 for fits in candidates])[rows.label] & known)
    if not len(unsettled):
        return station
    picks_at = group_rows(catalog.picks.station, len(catalog.stations))
    for fits, own in zip(candidates, group_rows(rows.label[unsettled], len(labels)), strict=True):
        if len(times := unsettled[own]):
            station[times] = _settle(np.array(fits), rows.first[times], rows.second[times], catalog, picks_at)
    return station


def _settle(candidates: Ints, first: Ints, second: Ints, catalog: Catalog, picks_at: list[Ints]) -> Ints:
    """Choose by the first event's picks, then the second's, then the epoch, then any event's picks."""
    stations, picks = catalog.stations.take(candidates), catalog.picks
    picked = np.zeros((len(catalog), len(candidates)), bool)
    for column, row in enumerate(candidates):
        picked[picks.event[picks_at[row]], column] = True
    time = catalog.events.time[first, None]
    running = ~((time < stations.start_time) | (time >= stations.end_time))
    score = (
        8 * picked[first] + 4 * picked[second] + 2 * running + [len(picks_at[row]) > 0 for row in candidates]
    )
    best = score.argmax(axis=1)
    # A tie between sensors of one station is harmless; one between two networks' stations is not.
    site = np.unique(stations.network + "." + stations.code, return_inverse=True)[1]
    tied = (score == score.max(axis=1, keepdims=True)) & (site != site[best, None])
    return np.where(tied.any(axis=1), _AMBIGUOUS, candidates[best])
