"""Differences between stations, which need no origin time: how they fit at trial places.

A catalog's station pairs are taken as they are. Of picks no pairs are formed, because least squares on all
pairs of one wave equals least squares on the picks less their weighted mean, at a cost that is not squared.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Floats, Ints, mean_by, offsets, ranges, sum_by
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._kernels import kernel
from scrtdd_py._traveltime import Paths, TravelTimes
from scrtdd_py._traveltime.base import source_depths_km


class Fit(NamedTuple):
    """For each row: observed minus computed, and the computed time's derivatives by east, north and down."""

    residual_s: Floats
    partials: Floats


@dataclass(frozen=True, eq=False)
class Differences:
    """Rows, sorted by event: each a station pair, or a pick less the mean of its event and wave."""

    travel_times: TravelTimes
    # Where the events start.
    sources: Places
    stations: Places
    # The rays, sorted by event. Picks have one a row.
    paths: Paths
    event: Ints
    # 0 for P and 1 for S.
    wave: Ints
    observed_s: Floats
    # 1/s² for picks. Those of station pairs are only relative.
    weight: Floats
    # For station pairs, the first and the second ray of each row, shape (2, rows).
    ends: Ints | None = None

    def __len__(self) -> int:
        return len(self.sources)

    @cached_property
    def start(self) -> Ints:
        """Event i's rows are those from `start[i]` up to `start[i + 1]`."""
        return offsets(np.bincount(self.event, minlength=len(self)))

    @cached_property
    def _ray_start(self) -> Ints:
        return offsets(np.bincount(self.paths.source, minlength=len(self)))

    @property
    def depth_range_km(self) -> tuple[float, float]:
        return source_depths_km(self.travel_times, self.stations)

    def rows_of(self, events: Ints) -> Ints:
        return ranges(self.start[events], self.start[events + 1])

    def of_events(self, events: Ints) -> "Differences":
        """Return these events, numbered from 0. Repeat an event to try it at many places at once."""
        rows, numbers = self.rows_of(events), np.arange(len(events), dtype=np.int32)
        event = np.repeat(numbers, np.diff(self.start)[events])
        rays, source, ends = rows, event, None
        if self.ends is not None:
            first, counts = self._ray_start[events], np.diff(self._ray_start)[events]
            rays, source = ranges(first, first + counts), np.repeat(numbers, counts)
            ends = self.ends[:, rows] + (offsets(counts)[:-1] - first)[event]
        paths = Paths(source, self.paths.receiver[rays], self.paths.phase[rays], self.paths.phases)
        columns = self.wave[rows], self.observed_s[rows], self.weight[rows]
        sources = self.sources.take(events)
        return Differences(self.travel_times, sources, self.stations, paths, event, *columns, ends)

    def fit(self, places: Places) -> Fit:
        """Return the fit with each event at its place. It is NaN where the model has no answer."""
        rows = self.uncentred(places)
        if self.ends is None:
            _remove_means(self.start, self.wave, self.weight, rows)
        return Fit(rows[:, 3], rows[:, :3])

    def uncentred(self, places: Places) -> Floats:
        """Return each row's three derivatives and its residual, with the origin time still in a pick's."""
        rows = self.travel_times.trace(places, self.stations, self.paths)
        if self.ends is not None:
            rows = rows.take(self.ends[1], axis=0) - rows.take(self.ends[0], axis=0)
        rows[:, 3] = self.observed_s - rows[:, 3]
        return rows

    def misfit(self, places: Places) -> Floats:
        """Return each event's weighted sum of squared residuals: infinite outside the model."""
        squares = sum_by(self.event, self.weight * self.fit(places).residual_s ** 2, len(self))
        return np.where(np.isnan(squares), np.inf, squares)

    def counts(self) -> Floats:
        """Return how many differences each event has: its weighted pairs, or picks less one a wave."""
        if self.ends is not None:
            return sum_by(self.event, self.weight > 0, len(self))
        per_wave = sum_by(2 * self.event + self.wave, self.weight > 0, 2 * len(self)).reshape(-1, 2)
        counts: Floats = np.maximum(per_wave - 1, 0).sum(axis=1)
        return counts

    def rms_s(self, residual_s: Floats) -> Floats:
        return np.sqrt(mean_by(self.event, residual_s**2, self.weight, len(self)))


@kernel
def _remove_means(start: Ints, wave: Ints, weight: Floats, rows: Floats) -> None:
    sums = np.empty((2, 5))
    for event in range(len(start) - 1):
        for side in range(2):
            for column in range(5):
                sums[side, column] = 0.0
        for row in range(start[event], start[event + 1]):
            sums[wave[row], 4] += weight[row]
            for column in range(4):
                sums[wave[row], column] += weight[row] * rows[row, column]
        for row in range(start[event], start[event + 1]):
            for column in range(4):
                rows[row, column] -= sums[wave[row], column] / (sums[wave[row], 4] + 1e-300)
