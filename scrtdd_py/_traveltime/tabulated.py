"""Travel times of a spherical Earth, interpolated in tables over source depth and distance."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._kernels import in_parallel
from scrtdd_py._traveltime.base import Paths, wave_numbers
from scrtdd_py._traveltime.bearings import bearings
from scrtdd_py._traveltime.interpolation import earliest_arrivals

# The squared ratio of the Earth's polar radius to its equatorial one.
_SQUASH = (1 - 1 / 298.257) ** 2


@dataclass(frozen=True, eq=False)
class Table:
    """One phase, as smooth branches of which the earliest counts.

    `nodes` is by branch, depth, distance and value. With one value, the time, it is interpolated
    as LOCSAT does. With four, T² and its derivatives by distance, depth and both, it is interpolated
    bicubically, which is exact for straight rays and for head waves. NaN is a hole.

    `reach_km` is by branch and depth: the least and the greatest distance at which the branch exists.
    A depth is listed twice where the speed jumps. `top_speed_km_s` is that of the arriving wave at sea
    level, or NaN if the table cannot allow for a sensor below it.
    """

    depth_km: Floats
    distance_km: Floats
    nodes: Floats
    reach_km: Floats
    top_speed_km_s: float = math.nan


@dataclass(frozen=True, eq=False)
class Tabulated:
    """Asks `table(phase, band)` for what it needs: a band lies between two of `band_edges_km`.

    Sea level is the top. A source or station above it is timed as if it were there.
    """

    name: str
    band_edges_km: tuple[float, ...]
    table: Callable[[str, int], Table | None]

    @property
    def depth_range_km(self) -> tuple[float, float]:
        return self.band_edges_km[0], self.band_edges_km[-1]

    def trace(self, sources: Places, receivers: Places, paths: Paths) -> Floats:
        geometry = bearings(_geocentric(sources), _geocentric(receivers), paths)
        bands = len(self.band_edges_km) - 1
        band = np.searchsorted(self.band_edges_km[1:-1], sources.depth_km)
        group = paths.phase * bands + band[paths.source]
        rows = np.full((len(paths), 4), np.nan)
        stretch, is_direct = _stretch(sources), wave_numbers(paths.phases) >= 0
        for number in np.flatnonzero(np.bincount(group)).tolist():
            if table := self.table(paths.phases[number // bands], number % bands):
                chosen = np.flatnonzero(group == number)
                in_parallel(
                    earliest_arrivals,
                    len(chosen),
                    20 * len(chosen),
                    table.depth_km,
                    table.distance_km,
                    table.nodes,
                    table.reach_km,
                    table.top_speed_km_s,
                    bool(is_direct[number // bands]),
                    chosen,
                    paths.source,
                    paths.receiver,
                    stretch,
                    receivers.depth_km,
                    geometry,
                    rows,
                )
        return rows


def _geocentric(places: Places) -> Places:
    """Return the places by their angle at the Earth's centre, which is what global tables go by."""
    latitude = np.degrees(np.arctan(_SQUASH * np.tan(np.radians(places.latitude))))
    return Places(latitude, places.longitude, places.depth_km)


def _stretch(places: Places) -> Floats:
    """Return how far a geocentric place moves east and north when the geographic one moves by 1."""
    square = 1 - (1 - _SQUASH**2) * np.sin(np.radians(places.latitude)) ** 2
    return np.column_stack([square**-0.5, _SQUASH / square])
