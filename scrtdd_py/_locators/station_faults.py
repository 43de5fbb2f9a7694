"""Find stations whose residuals jump in time or stand out: clock errors and wrong coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import (
    Flags,
    Floats,
    Ints,
    Times,
    categories,
    count_by,
    median,
    offsets,
    ranks,
    seconds,
    slices,
)
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._catalog.columns import TIME, Columns, required
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._dd.noise import SIGMA_PER_MAD
from scrtdd_py._traveltime.base import wave_numbers

_LEAST_PICKS, _MOST_PICKS = 12, 800
_LEAST_STATIONS, _LIKE_STATIONS = 6, 12
_NEIGHBOUR_KM = 3.0
_LEAST_JUMP_S, _LEAST_JUMP_PICKS = 0.15, 6
_LEAST_OFFSET_S, _OFFSET_SIGMAS = 0.3, 5.0
_LEAST_PATTERN_S, _LEAST_MISPLACEMENT_KM = 0.06, 3.3
# Rock bends a ray by up to this, in radians. A pattern that implies more counts for more.
_NATURAL_TURN = 0.1
_SHARE_IF_BOTH = 0.6
_SIGMAS = 6.0
# Noise alone lets two unknowns explain more than this many variances once in 400 times.
_CHANCE = 12.0
# What rock does to an S wave, as a multiple of what it does to a P wave. A clock treats both alike.
_S_FACTOR = 1.73


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Readings(Columns):
    """Picks by station, then wave, then along a curve that keeps neighbouring events together."""

    residual_s: Floats = required(float)
    is_s: Flags = required(bool)
    time: Times = required(TIME)
    # Computed, and so free of the pick's error.
    travel_s: Floats = required(float)
    # From the station to the event: east, north and up.
    offset_km: Floats = required(float)


class _Profile(NamedTuple):
    """What one station's residuals have in common."""

    distance_km: float
    # The move of the station that best explains how they vary, and the size of that variation for P.
    move_km: float
    pattern_s: float
    # The medians; NaN for a wave with few picks.
    p_offset_s: float
    s_offset_s: float


def station_faults(relocation: Relocation) -> list[str]:
    """Return one sentence for each station at fault. Outliers count: a wrong clock makes them."""
    labels = relocation.catalog.stations.label
    jumps, steady, profiles = [], [], []
    for station, readings in _by_station(relocation):
        if jump := _jump(readings):
            jumps.append(f"Station {labels[station]}: {jump}")
        else:
            steady.append(station)
            profiles.append(_profile(readings))
    # Events that are located one by one go astray with the model, and so make patterns at sound stations.
    if not relocation.events.neighbours.any():
        return jumps
    return jumps + [f"Station {labels[steady[row]]}: {text}" for row, text in _standing_out(profiles)]


def _by_station(relocation: Relocation) -> Iterator[tuple[int, _Readings]]:
    catalog, residual_s = relocation.catalog, relocation.picks.final_residual_s
    picks, rows = catalog.picks, _sample(catalog, np.isfinite(residual_s))
    names, phase = categories(picks.phase[rows])
    wave = wave_numbers(tuple(names))[phase]
    rows, wave = rows[wave >= 0], wave[wave >= 0]
    if not len(rows):
        return
    points_km, stations = Places.of_events(catalog.events).cartesian_km, Places.of_stations(catalog.stations)
    group = 2 * picks.station[rows].astype(np.int64) + wave
    order = np.argsort(group * len(catalog) + _curve_ranks(points_km)[picks.event[rows]])
    rows, is_s = rows[order], wave[order] == 1
    starts = offsets(np.bincount(picks.station[rows])).tolist()
    for station, (start, stop) in enumerate(pairwise(starts)):
        if stop - start >= _LEAST_PICKS and np.isfinite(stations.cartesian_km[station, 0]):
            event, time = picks.event.take(rows[start:stop]), picks.time.take(rows[start:stop])
            towards_km = points_km.take(event, axis=0) - stations.cartesian_km[station]
            own_s = residual_s.take(rows[start:stop])
            readings = _Readings(
                residual_s=own_s,
                is_s=is_s[start:stop],
                time=time,
                travel_s=seconds(time - catalog.events.time.take(event)) - own_s,
                offset_km=towards_km @ stations.axes[station].T,
            )
            yield station, readings


def _sample(catalog: Catalog, known: Flags) -> Ints:
    """Return the rows of about `_MOST_PICKS` known picks at each station that has enough."""
    picks = catalog.picks
    counts = count_by(picks.station, len(catalog.stations), known)
    share = np.where(counts >= _LEAST_PICKS, _MOST_PICKS / np.maximum(counts, 1), 0)
    # The golden ratio thins a busy station's events evenly.
    lot, chosen = np.arange(len(catalog)) * 0.6180339887 % 1, known.copy()
    for rows in slices(len(picks)):
        chosen[rows] &= lot.take(picks.event[rows]) < share.take(picks.station[rows])
    return np.flatnonzero(chosen)


def _curve_ranks(points_km: Floats) -> Ints:
    """Return each point's place on a Z-order curve through cells of 100 m."""
    cells = ((points_km - points_km.min(axis=0)) * 10).astype(np.int64)
    code = np.zeros(len(cells), np.int64)
    for bit in range(int(cells.max()).bit_length()):
        for axis in range(3):
            code |= (cells[:, axis] >> bit & 1) << (3 * bit + axis)
    return ranks(np.argsort(code, kind="stable"))


def _jump(readings: _Readings) -> str:
    """Compare only neighbouring events, whose paths are alike: seismicity that migrates makes no jump."""
    count, is_s = len(readings), readings.is_s
    first = np.concatenate([np.arange(count - step) for step in (1, 2)])
    second = np.concatenate([np.arange(step, count) for step in (1, 2)])
    apart_km = readings.offset_km.take(first, axis=0) - readings.offset_km.take(second, axis=0)
    near = (np.einsum("pc,pc->p", apart_km, apart_km) < _NEIGHBOUR_KM**2) & (is_s[first] == is_s[second])
    first, second = first[near], second[near]
    difference_s = readings.residual_s[first] - readings.residual_s[second]
    # Summed over a span of time, the pairs within it cancel, and those that straddle its ends remain.
    pull = np.clip(difference_s, -2 * _LEAST_JUMP_S, 2 * _LEAST_JUMP_S)
    order = np.argsort(readings.time.view(np.int64))
    running = np.append(
        0, np.cumsum((np.bincount(first, pull, count) - np.bincount(second, pull, count))[order])
    )
    start, stop = sorted((int(running.argmin()), int(running.argmax())))
    start, stop = (
        (0 if start < _LEAST_JUMP_PICKS else start),
        (count if count - stop < _LEAST_JUMP_PICKS else stop),
    )
    inside = np.zeros(count, np.int8)
    inside[order[start:stop]] = 1
    side = inside[first] - inside[second]
    straddles = side != 0
    late_s = (side * difference_s)[straddles]
    if len(late_s) < 2 * _LEAST_JUMP_PICKS or abs(size_s := median(late_s)) < _LEAST_JUMP_S:
        return ""
    involved = np.unique(np.append(first[straddles], second[straddles]))
    fewest = min(int(inside[involved].sum()), int((1 - inside[involved]).sum()))
    scatter_s = SIGMA_PER_MAD * median(np.abs(difference_s - side * size_s))
    if fewest < _LEAST_JUMP_PICKS or abs(size_s) < max(_SIGMAS / np.sqrt(fewest / 2), 2) * scatter_s:
        return ""
    return _describe_jump(readings.time[order], start, stop, size_s)


def _describe_jump(times: Times, start: int, stop: int, late_s: float) -> str:
    def date(row: int) -> str:
        return str(np.datetime_as_string(times[row], "m")).replace("T", " ")

    if start == 0:
        start, stop, late_s = stop, len(times), -late_s
    span = (
        f"from about {date(start)} UTC on"
        if stop == len(times)
        else (f"from about {date(start)} to {date(stop - 1)} UTC")
    )
    return (
        f"its picks are {abs(late_s):.2f} s {'later' if late_s > 0 else 'earlier'} {span} than for "
        "neighbouring events at other times. Check its clock, and whether it was moved."
    )


def _profile(readings: _Readings) -> _Profile:
    squared_km2 = np.einsum("pc,pc->p", readings.offset_km, readings.offset_km) + 1e-6
    # How a straight ray's time changes as the station moves east and north, s/km.
    slope = -readings.offset_km[:, :2] * (readings.travel_s / squared_km2)[:, None]
    varying_s, offset_s = readings.residual_s.copy(), []
    p_picks = len(readings) - np.count_nonzero(readings.is_s)
    for rows, factor in ((slice(p_picks), 1.0), (slice(p_picks, None), _S_FACTOR)):
        count = len(varying_s[rows])
        median_s = median(varying_s[rows])
        offset_s.append(median_s if count >= _LEAST_PICKS / 2 else np.nan)
        varying_s[rows] = (varying_s[rows] - median_s) / factor
        slope[rows] = (slope[rows] - slope[rows].sum(axis=0) / max(count, 1)) / factor
    limit_s = 3 * SIGMA_PER_MAD * median(np.abs(varying_s))
    varying_s = np.clip(varying_s, -limit_s, limit_s)
    # Damped, so that events which all lie one way leave that direction alone.
    damping = 0.003**2 * len(readings) * np.eye(2)
    move_km = np.linalg.solve(slope.T @ slope + damping, slope.T @ varying_s)
    explained_s = slope @ move_km
    explained, left = explained_s @ explained_s, (varying_s - explained_s) @ (varying_s - explained_s)
    pattern_s = np.sqrt(max(explained - _CHANCE * left / len(readings), 0) / len(readings))
    distance_km = np.sqrt(median(squared_km2))
    return _Profile(distance_km, float(np.hypot(*move_km)), pattern_s, *offset_s)


def _standing_out(profiles: list[_Profile]) -> Iterator[tuple[int, str]]:
    """Real rock gives offsets and patterns too: one alone must be large, and both together less so."""
    if len(profiles) < _LEAST_STATIONS:
        return
    distance_km, move_km, pattern_s, p_s, s_s = np.array(profiles).T
    (late_p_s, p_sigmas), (late_s_s, s_sigmas) = _excess(p_s, distance_km), _excess(s_s, distance_km)
    sigmas = (np.fmin(p_sigmas, s_sigmas) + np.fmax(p_sigmas, s_sigmas)) / 2
    is_large = np.fmax(np.abs(late_p_s), np.abs(late_s_s) / _S_FACTOR) > _LEAST_OFFSET_S
    # What is left of the two offsets once everything that grows with slowness is taken out.
    clock_s, clock_sigmas = _excess((_S_FACTOR * p_s - s_s) / (_S_FACTOR - 1), distance_km)
    is_clock = (np.abs(clock_s) > _LEAST_OFFSET_S) & (clock_sigmas > _SIGMAS)
    is_clock &= np.abs(late_s_s - late_p_s) < (_S_FACTOR - 1) / 2 * np.abs(late_p_s)
    usual_s = np.maximum(np.median(pattern_s[_like(distance_km)], axis=1), median(pattern_s))
    pattern = pattern_s / np.maximum(_LEAST_PATTERN_S, _SIGMAS * usual_s)
    pattern *= np.clip(move_km / distance_km / _NATURAL_TURN, 1, 3)
    pattern = np.minimum(pattern, move_km / _LEAST_MISPLACEMENT_KM)
    offset = np.where(is_large, np.nan_to_num(sigmas) / _OFFSET_SIGMAS, 0)
    has_pattern = (pattern > 1) | (np.minimum(pattern, offset) > _SHARE_IF_BOTH)
    for row in np.flatnonzero(has_pattern | (offset > 1) | (is_clock & is_large)).tolist():
        amounts = " and ".join(
            f"its {wave} picks are {abs(late_s):.2f} s {'later' if late_s > 0 else 'earlier'}"
            for wave, late_s in (("P", late_p_s[row]), ("S", late_s_s[row]))
            if np.isfinite(late_s)
        )
        amounts += " than at stations at a like distance"
        if has_pattern[row]:
            text = "its residuals change with the direction of the events, as if it stood some km away"
            yield row, text + (f", and {amounts}" if is_large[row] else "") + ". Check its coordinates."
        elif is_clock[row]:
            yield row, f"{amounts}. Both waves are off alike. Check its clock."
        else:
            suspects = "coordinates" if np.isfinite(clock_s[row]) else "clock and its coordinates"
            yield row, f"{amounts}. Check its {suspects}, unless the rock on the way explains it."


def _excess(values: Floats, distance_km: Floats) -> Floats:
    """Return how far each is above those at a like distance, and that in robust standard deviations."""
    result = np.full((2, len(values)), np.nan)
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) >= _LEAST_STATIONS:
        like = _like(distance_km[rows])
        excess = values[rows] - np.median(values[rows][like], axis=1)
        size = np.abs(excess)
        typical = np.maximum(np.median(size[like], axis=1), median(size) + 1e-9)
        result[:, rows] = excess, size / (SIGMA_PER_MAD * typical)
    return result


def _like(distance_km: Floats) -> Ints:
    """Return, for each station, the others whose distance from their events is most like its own."""
    order, count = np.argsort(distance_km), min(_LIKE_STATIONS, len(distance_km) - 1)
    # They are among the next so many on either side.
    place = ranks(order)[:, None] + np.delete(np.arange(-count, count + 1), count)
    near = order.take(place, mode="clip")
    unlike = np.abs(np.log(distance_km[:, None] / distance_km[near]))
    unlike[(place < 0) | (place >= len(order))] = np.inf
    return np.take_along_axis(near, np.argsort(unlike, axis=1)[:, :count], axis=1)
