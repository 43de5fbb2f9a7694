"""Try a batch of events at many places each, within a box about where they start."""

from collections.abc import Iterator

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config.searches import SearchSettings
from scrtdd_py._locators.pair_problem import PairProblem
from scrtdd_py._locators.pair_sums import normal_sums
from scrtdd_py._locators.sampling.posterior import Misfit
from scrtdd_py._locators.station_differences import Differences
from scrtdd_py._progress import report_progress

AT_THE_EDGE = "at the edge of the search range"

# What a batch may hold: rows at all their trial places, and samples.
_MOST_ROWS = 100_000
_MOST_SAMPLES = 500_000
# The share of the range that counts as its edge.
_EDGE = 0.005


class Trials:
    """Offsets are km east, north and, if the depth is free, down: shape (events, points, axes)."""

    def __init__(self, data: Differences, settings: SearchSettings, axes: int) -> None:
        self.data = data
        self._range_km = np.array([settings.range_km, settings.range_km, settings.depth_range_km])[:axes]
        self.high_km = np.tile(self._range_km, (len(data), 1, 1))
        self.low_km = -self.high_km
        if axes == 3:
            depth_km, limits_km = data.sources.depth_km[:, None], data.depth_range_km
            middle_km, reach_km = np.clip(depth_km, *limits_km), settings.depth_range_km
            self.low_km[..., 2] = np.maximum(middle_km - reach_km, limits_km[0]) - depth_km
            self.high_km[..., 2] = np.minimum(middle_km + reach_km, limits_km[1]) - depth_km
        self._repeated: dict[int, Differences] = {}

    def places(self, offset_km: Floats) -> Places:
        """Return the places, event after event."""
        events, points, axes = offset_km.shape
        whole_km = np.zeros((events * points, 3))
        whole_km[:, :axes] = offset_km.reshape(-1, axes)
        return self._copies(points).sources.moved(whole_km)

    def misfit(self, offset_km: Floats) -> Misfit:
        """The squares are infinite where the model has no answer."""
        shape, data = offset_km.shape[:2], self._copies(offset_km.shape[1])
        sums = normal_sums(data, data.fit(self.places(offset_km))).reshape(*shape, 4, 4)
        squares = sums[..., 3, 3]
        return Misfit(np.where(np.isnan(squares), np.inf, squares), sums[..., 3, :3], sums[..., :3, :3])

    def at_edge(self, offset_km: Floats) -> Flags:
        """Say of each event's one offset whether the range, and not the ground, stopped it there."""
        return np.asarray((np.abs(offset_km[:, 0]) > (1 - _EDGE) * self._range_km).any(axis=1))

    def _copies(self, points: int) -> Differences:
        if points not in self._repeated:
            self._repeated[points] = self.data.of_events(np.arange(len(self.data)).repeat(points))
        return self._repeated[points]


def batches(
    problem: PairProblem, settings: SearchSettings, points: int, samples: int = 0
) -> Iterator[tuple[Ints, Trials]]:
    """Yield the problem's events in batches, given each one's trial places at a time and its samples."""
    data = problem.data
    load = np.maximum(np.diff(data.start) * points / _MOST_ROWS, samples / _MOST_SAMPLES)
    batch = np.floor(np.cumsum(load))
    for events in np.split(np.arange(len(data)), np.flatnonzero(np.diff(batch)) + 1):
        if len(events):
            report_progress("Locating", events[0] / len(data))
            yield events, Trials(data.of_events(events), settings, problem.unknowns)
