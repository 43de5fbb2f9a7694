"""What the output formats say of an origin's arrivals: where the stations are, and how they surround it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, categories, offsets
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._catalog.columns import Columns, required
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._kernels import in_parallel, kernel


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Paths(Columns):
    """One row per pick: from the epicentre to the station, on a sphere. NaN for an unplaced station."""

    distance_deg: Floats = required(float)
    azimuth_deg: Floats = required(float)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Quality(Columns):
    """One row per event. Gaps and distances are over the used stations, and NaN where there is none."""

    associated_phases: Ints = required(np.int64)
    used_phases: Ints = required(np.int64)
    associated_stations: Ints = required(np.int64)
    used_stations: Ints = required(np.int64)
    gap_deg: Floats = required(float)
    # The largest gap that the loss of one station would leave.
    secondary_gap_deg: Floats = required(float)
    minimum_distance_deg: Floats = required(float)
    median_distance_deg: Floats = required(float)
    maximum_distance_deg: Floats = required(float)


def pick_use(*, weighted: Flags, manual: Flags) -> dict[str, Any]:
    """Return the columns of `Picks` that say which arrivals count.

    As in rtDD, an analyst's pick counts even where the first location did without it.
    """
    return {"enabled": weighted | manual, "reinstated": manual & ~weighted}


def passed_over(relocation: Relocation) -> Flags:
    """Return which picks a new origin gives no weight through no fault of theirs.

    The XML formats mark them, so that they count again when the file is read.
    """
    picks, outcomes = relocation.start.picks, relocation.picks
    unused = picks.weighted & ~outcomes.used & relocation.events.relocated[picks.event]
    unused[unused] = outcomes.reason[unused] != "outlier"
    return unused


def pick_paths(catalog: Catalog) -> Paths:
    """Return each pick's epicentral distance, and its azimuth clockwise from north."""
    picks = catalog.picks
    towards = Places.of_stations(catalog.stations).axes[picks.station, 2]
    axes = Places.of_events(catalog.events).axes
    east, north, up = (np.einsum("pc,pc->p", axes[picks.event, axis], towards) for axis in range(3))
    return Paths(
        distance_deg=np.degrees(np.arctan2(np.hypot(east, north), up)),
        azimuth_deg=np.degrees(np.arctan2(east, north)) % 360,
    )


def origin_quality(catalog: Catalog, paths: Paths, used: Flags) -> Quality:
    """Sum up each event's picks. Sensors that share network and station code count as one station."""
    count, event = len(catalog), catalog.picks.event
    names, site = categories(catalog.stations.network + "." + catalog.stations.code)
    visit = event.astype(np.int64) * len(names) + site[catalog.picks.station]

    def one_per_station(chosen: Flags) -> Ints:
        rows = np.flatnonzero(chosen)
        return rows[np.unique(visit[rows], return_index=True)[1]]

    placed = one_per_station(used & np.isfinite(paths.distance_deg))
    gap, secondary_gap = _gaps(event[placed], paths.azimuth_deg[placed], count)
    minimum, median, maximum = _extent(event[placed], paths.distance_deg[placed], count)
    return Quality(
        associated_phases=np.bincount(event, minlength=count),
        used_phases=np.bincount(event[used], minlength=count),
        associated_stations=np.bincount(event[one_per_station(np.ones_like(used))], minlength=count),
        used_stations=np.bincount(event[one_per_station(used)], minlength=count),
        gap_deg=gap,
        secondary_gap_deg=secondary_gap,
        minimum_distance_deg=minimum,
        median_distance_deg=median,
        maximum_distance_deg=maximum,
    )


def azimuthal_gaps_deg(catalog: Catalog, used: Flags) -> Floats:
    """Return each event's largest angle with no used station, or NaN: far quicker than `origin_quality`."""
    stations_up = np.ascontiguousarray(Places.of_stations(catalog.stations).axes[:, 2])
    axes, station = Places.of_events(catalog.events).axes, np.ascontiguousarray(catalog.picks.station)
    gap_deg, start = np.full(len(catalog), np.nan), catalog.pick_start
    used = np.ascontiguousarray(used)
    in_parallel(_largest_gaps, len(catalog), len(used), axes, stations_up, start, station, used, gap_deg)
    return gap_deg


@kernel
def _largest_gaps(
    first: int,
    stop: int,
    axes: Floats,
    stations_up: Floats,
    start: Ints,
    station: Ints,
    used: Flags,
    gap_deg: Floats,
) -> None:
    azimuths, last_event = np.empty(len(stations_up)), np.full(len(stations_up), -1)
    for event in range(first, stop):
        count = 0
        for pick in range(start[event], start[event + 1]):
            site = station[pick]
            if not used[pick] or last_event[site] == event or np.isnan(stations_up[site, 0]):
                continue
            last_event[site] = event
            east = north = 0.0
            for axis in range(3):
                east += axes[event, 0, axis] * stations_up[site, axis]
                north += axes[event, 1, axis] * stations_up[site, axis]
            azimuth, place = np.arctan2(east, north), count
            while place and azimuths[place - 1] > azimuth:
                azimuths[place] = azimuths[place - 1]
                place -= 1
            azimuths[place] = azimuth
            count += 1
        if count:
            gap = azimuths[0] + 2 * np.pi - azimuths[count - 1]
            for place in range(1, count):
                gap = max(gap, azimuths[place] - azimuths[place - 1])
            gap_deg[event] = np.degrees(gap)


def _gaps(event: Ints, azimuth_deg: Floats, count: int) -> Floats:
    """Return the largest turn to the next station, and to the next but one. `event` is sorted."""
    azimuth_deg = azimuth_deg[np.lexsort((azimuth_deg, event))]
    sizes = np.bincount(event, minlength=count)
    first = offsets(sizes)[event]
    gaps = np.full((2, count), np.nan)
    for step, gap in enumerate(gaps, 1):
        turns, ahead = np.divmod(np.arange(len(event)) - first + step, sizes[event])
        np.fmax.at(gap, event, np.minimum(azimuth_deg[first + ahead] + 360 * turns - azimuth_deg, 360))
    return gaps


def _extent(event: Ints, values: Floats, count: int) -> Floats:
    """Return each event's least, median and greatest value."""
    values = values[np.lexsort((values, event))]
    starts = offsets(np.bincount(event, minlength=count))
    some = np.diff(starts) > 0
    first, last = starts[:-1][some], starts[1:][some] - 1
    median = (values[(first + last) // 2] + values[(first + last + 1) // 2]) / 2
    extent = np.full((3, count), np.nan)
    extent[:, some] = values[first], median, values[last]
    return extent
