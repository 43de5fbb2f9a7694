"""Finding the events and stations that another file names, in whatever spelling they came to have."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from scrtdd_py._arrays import Ints, Texts, Times, group_rows, look_up
from scrtdd_py._catalog import Stations
from scrtdd_py._catalog.inventory import Codes, sensor_codes
from scrtdd_py._formats.table import Table

_Key = TypeVar("_Key", bound=Hashable)
# Up to here, marking them in a table is several times as fast as sorting.
_MOST_COUNTED_PAIRS = 1 << 22
_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:[.,]0*)?")


def event_rows(names: Sequence[str], ids: Texts) -> Ints:
    """Return each name's row among the event IDs, or -1."""
    known = ids.tolist()
    return np.arange(len(known), dtype=np.int32) if names == known else _match(names, known, _as_number)


def station_codes(table: Table) -> tuple[list[Codes], Ints]:
    """Return the distinct network, station and location codes, and each row's index into them."""
    if not len(table):
        return [], np.zeros(0, np.int32)
    networks, index = table.coded("networkCode")
    codes: list[tuple[str, ...]] = [(network,) for network in networks]
    for names, own in map(table.coded, ("stationCode", "locationCode")):
        pairs, index = _distinct_pairs(index, len(codes), own, len(names))
        codes = [(*codes[pair // len(names)], names[pair % len(names)]) for pair in pairs.tolist()]
    return [(network, code, "" if place == "--" else place) for network, code, place in codes], index


def _distinct_pairs(first: Ints, firsts: int, second: Ints, seconds: int) -> tuple[Ints, Ints]:
    """Return the pairs that occur, as `first * seconds + second`, and each row's index into them.

    Each side takes all of its `firsts` or `seconds` values.
    """
    if firsts == 1 or seconds == 1:
        return np.arange(firsts * seconds), second if firsts == 1 else first
    if firsts * seconds > _MOST_COUNTED_PAIRS:
        return np.unique(first.astype(np.int64) * seconds + second, return_inverse=True)
    pair, present = first * seconds + second, np.zeros(firsts * seconds, bool)
    present[pair] = True
    return np.flatnonzero(present), look_up(np.cumsum(present, dtype=np.int32) - 1, pair)


def station_rows(stations: Stations, named: Sequence[Codes], index: Ints, times: Times) -> Ints:
    """Return the station that has the codes `named[index]` at each time, or -1.

    Where epochs overlap, the one that starts later wins, and then the one that ends sooner.
    """
    candidates = _sensors(stations, named)
    rows = look_up(np.array([epochs[0] if epochs else -1 for epochs in candidates], np.int32), index)
    start, end = stations.start_time, stations.end_time
    dated = ~(np.isnat(start) & np.isnat(end))
    if not dated.any():
        return rows
    for epochs, mine in zip(candidates, group_rows(index, len(named)), strict=True):
        if dated[epochs].any():
            rows[mine], time = -1, times[mine]
            last_end_first = np.array(epochs)[np.argsort(end[epochs])[::-1]]  # NaT sorts last
            for epoch in last_end_first[np.argsort(start[last_end_first].view(np.int64), kind="stable")]:
                rows[mine[~((time < start[epoch]) | (time >= end[epoch]))]] = epoch
    return rows


def respelt_inventory(inventory: Stations, wanted: Stations) -> Stations:
    """Return the rows that the inventory has for wanted stations under other codes, with the wanted codes.

    Formats without network codes label a station STA, NETSTA or NET.STA. Such a label, on either side,
    matches if it fits one station only; of that station's sensors the first is taken.
    """
    known = sensor_codes(inventory)
    named = sorted(set(sensor_codes(wanted)) - set(known))
    candidates = _sensors(inventory, named)
    if not all(candidates) and not (all(inventory.network) and all(wanted.network)):
        from scrtdd_py._formats.hypodd.labels import StationFinder

        finder = StationFinder(inventory)
        for number, (network, code, _) in enumerate(named):
            rows = finder.rows(f"{network}.{code}".lstrip("."))
            # A bare station code among full ones is left to `place_stations`.
            rows = [row for row in rows if not (known[row][0] and (network or known[row][1] == code))]
            if not candidates[number] and len({known[row][:2] for row in rows}) == 1:
                first = min(known[row] for row in rows)
                candidates[number] = [row for row in rows if known[row] == first]
    spelt = [codes for codes, rows in zip(named, candidates, strict=True) for _ in rows]
    networks, codes, locations = np.array(spelt, object).reshape(-1, 3).T
    found = inventory.take(np.array([row for rows in candidates for row in rows], int))
    return replace(found, network=networks, code=codes, location=locations)


def unnamed_stations(inventory: Stations, named: Stations) -> Stations:
    """Return the inventory's rows whose label, in any spelling, fits none of the named stations."""
    from scrtdd_py._formats.hypodd.labels import StationFinder

    finder = StationFinder(named)
    return inventory.take(np.array([not finder.rows(label) for label in inventory.label], bool))


def _epochs(stations: Stations) -> dict[Codes, list[int]]:
    epochs = defaultdict(list)
    for row, codes in enumerate(sensor_codes(stations)):
        epochs[codes].append(row)
    return epochs


def _sensors(stations: Stations, named: Sequence[Codes]) -> list[list[int]]:
    """Return, for each of the named sensors, its rows among the stations."""
    epochs = _epochs(stations)
    found = _match(named, list(epochs), lambda codes: tuple(_as_number(code).upper() for code in codes))
    rows = [*epochs.values(), []]
    return [rows[number] for number in found.tolist()]


def _as_number(text: str) -> str:
    """Return what stays of a code that a spreadsheet took for a number: 007 and 7.0 are both 7."""
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] if number else text


def _match(wanted: Sequence[_Key], known: Sequence[_Key], loosen: Callable[[_Key], Hashable]) -> Ints:
    """Return each wanted key's place among the known: the same key, else the only similar one, else -1."""
    exact = {key: row for row, key in enumerate(known)}
    rows = np.array([exact.get(key, -1) for key in wanted], np.int32)
    if np.any(rows < 0):
        similar = defaultdict(list)
        for row, key in enumerate(known):
            similar[loosen(key)].append(row)
        for number in np.flatnonzero(rows < 0).tolist():
            if len(candidates := similar[loosen(wanted[number])]) == 1:
                rows[number] = candidates[0]
    return rows
