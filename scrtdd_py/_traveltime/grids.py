"""NonLinLoc's time grids, in which each station has one grid for P and one for S."""

import logging
from collections.abc import Mapping, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._catalog.geometry import KM_PER_DEGREE, Places
from scrtdd_py._kernels import in_parallel, kernel
from scrtdd_py._traveltime.base import Paths
from scrtdd_py._traveltime.grid_buffers import LONGEST_TIME_S, Grid, GridBuffers
from scrtdd_py._traveltime.grid_interpolation import interpolate
from scrtdd_py._traveltime.projections import Projection

log = logging.getLogger(__name__)

_STATIONS_SHOWN = 10


class Grids:
    """A receiver takes the nearest grid of a phase's wave, if that was made within `reach_m` of it."""

    def __init__(
        self,
        name: str,
        grids: Sequence[Grid],
        projection: Projection,
        *,
        waves: Mapping[str, int],
        reach_m: float,
        big_endian: bool,
    ) -> None:
        self.name = name
        self.depth_range_km = (
            min(grid.origin[2] for grid in grids),
            max(grid.origin[2] + (grid.counts[2] - 1) * grid.spacing[2] for grid in grids),
        )
        self._grids, self._projection, self._waves, self._reach_m = grids, projection, waves, reach_m
        self._in_degrees = projection.kind == "GLOBAL"
        self._buffers = GridBuffers(grids, big_endian)
        # A wrong byte order then stops a run at its start.
        self._buffers.load(np.zeros(1, int))
        shapes = [(*grid.counts, grid.value_bytes) for grid in grids]
        self._layouts = np.column_stack([self._buffers.first_word, shapes])
        self._geometry = np.array([(grid.station, grid.origin, grid.spacing) for grid in grids], float)
        self._wave_of_grid = np.array([grid.wave for grid in grids])
        self._matches: WeakKeyDictionary[Places, tuple[Ints, Floats]] = WeakKeyDictionary()
        self._reported: set[tuple[str, int]] = set()

    def trace(self, sources: Places, receivers: Places, paths: Paths) -> Floats:
        grid = self._grid_of_paths(receivers, paths)
        rows = np.empty((len(paths), 4))
        in_parallel(
            interpolate,
            len(paths),
            20 * len(paths),
            self._buffers.words,
            self._buffers.big_endian,
            LONGEST_TIME_S,
            self._layouts,
            self._geometry,
            self._in_degrees,
            self._projection.frames(sources),
            sources.depth_km,
            paths.source,
            grid,
            rows,
        )
        return rows

    def _grid_of_paths(self, receivers: Places, paths: Paths) -> Ints:
        """Return each path's grid, loaded, or -1."""
        nearest, distance_m = self._nearest(receivers)
        # The third column is for the phases of neither wave.
        column = np.array([self._waves.get(phase, 2) for phase in paths.phases], np.int32)
        cell = 3 * paths.receiver + column[paths.phase]
        matched = np.where(distance_m <= self._reach_m, nearest, np.int32(-1))
        wanted = np.zeros(matched.shape, bool)
        wanted.ravel()[cell] = True
        wanted[:, 2] = False
        self._buffers.load(np.unique(matched[wanted & (matched >= 0)]))
        if len(lacking := np.argwhere(wanted & (matched < 0))):
            self._report(receivers, lacking)
        return np.take(matched, cell)

    def _nearest(self, receivers: Places) -> tuple[Ints, Floats]:
        if receivers not in self._matches:
            x, y = self._projection.project(receivers.latitude, receivers.longitude)
            points = np.column_stack([x, y, receivers.depth_km])
            unit_km = KM_PER_DEGREE if self._in_degrees else 1.0
            self._matches[receivers] = _nearest_grids(
                points, self._geometry, self._wave_of_grid, self._in_degrees, unit_km
            )
        return self._matches[receivers]

    def _report(self, receivers: Places, lacking: Ints) -> None:
        """Name, once, each of these receivers and waves."""
        nearest, distance_m = self._nearest(receivers)
        news: dict[str, list[str]] = {}
        for row, wave in lacking.tolist():
            elevation_m = round(-1000 * receivers.depth_km[row], 0) + 0
            place = f"{receivers.latitude[row]:.5f}, {receivers.longitude[row]:.5f}, {elevation_m:.0f} m"
            if (place, wave) not in self._reported:
                self._reported.add((place, wave))
                other = nearest[row, wave]
                hint = f" (nearest: {self._grids[other].label}, {distance_m[row, wave]:.0f} m)" * int(
                    other >= 0
                )
                news.setdefault(place, []).append(f"no {'PS'[wave]} grid{hint}")
        lines = [f"  {place}: {', '.join(wants)}" for place, wants in news.items()]
        if lines:
            more = lines[_STATIONS_SHOWN:]
            log.warning(
                "%s has no grid within maxSearchDistance (%g m) of these stations, so their picks are left "
                "out. By latitude, longitude and elevation:\n%s%s",
                self.name,
                self._reach_m,
                "\n".join(lines[:_STATIONS_SHOWN]),
                f"\n  and {len(more)} more, which --verbosity 3 lists" if more else "",
            )
            for line in more:
                log.info("%s", line)


@kernel
def _nearest_grids(
    points: Floats, geometry: Floats, wave_of_grid: Ints, in_degrees: bool, unit_km: float
) -> tuple[Ints, Floats]:
    """Return, by point and wave, the grid whose station is nearest (or -1), and how many metres away."""
    nearest, square_km = np.full((len(points), 3), -1, np.int32), np.full((len(points), 3), np.inf)
    for point in range(len(points)):
        x_km = unit_km * np.cos(np.radians(points[point, 1])) if in_degrees else unit_km
        for grid, wave in enumerate(wave_of_grid):
            dx, dy = points[point, 0] - geometry[grid, 0, 0], points[point, 1] - geometry[grid, 0, 1]
            if in_degrees:
                dx = (dx + 180) % 360 - 180
            square = (dx * x_km) ** 2 + (dy * unit_km) ** 2 + (points[point, 2] - geometry[grid, 0, 2]) ** 2
            if square < square_km[point, wave]:
                nearest[point, wave], square_km[point, wave] = grid, square
    return nearest, 1000 * np.sqrt(square_km)
