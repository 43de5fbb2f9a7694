"""Geiger's iteration for many events at once. Each stops by itself, and is traced no more."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, offsets, ranges
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._dd.fitting import medians
from scrtdd_py._dd.noise import SIGMA_PER_MAD
from scrtdd_py._dd.robust_steps import copy_rows, fill_design, mean_losses, middle_sizes, propose
from scrtdd_py._kernels import in_parallel
from scrtdd_py._traveltime import Paths, TravelTimes

# In units of the picks' assumed errors.
_LEAST_SPREAD = 0.01
_LEAST_REACH_KM, _SETTLED_KM = 5.0, 0.002
# A step may go this much farther sideways than up or down.
_SIDEWAYS = 3.0
# Shares of the loss: too little to take another step for, and enough to try another depth for.
_SETTLED_GAIN, _PROMISING_GAIN = 2e-4, 5e-3


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The rays of `count` events, sorted by event."""

    count: int
    paths: Paths
    stations: Places
    # Arrival time minus the starting origin time.
    observed_s: Floats
    # One over the datum's error.
    weight: Floats
    # The ray of the same event that this one's time is taken relative to, or -1.
    partner: Ints

    @cached_property
    def start(self) -> Ints:
        return offsets(np.bincount(self.paths.source, minlength=self.count))

    def trace(self, travel_times: TravelTimes, events: Ints, places: Places) -> Floats:
        """Trace the rays of these events, which ascend, from one place for each."""
        paths = self.paths
        if len(events) < self.count:
            first, stop = self.start[events], self.start[events + 1]
            rows, source = ranges(first, stop), np.arange(len(events), dtype=np.int32).repeat(stop - first)
            paths = Paths(source, paths.receiver[rows], paths.phase[rows], paths.phases)
        return travel_times.trace(places, self.stations, paths) if len(paths) else np.empty((0, 4))


@dataclass(frozen=True, eq=False)
class Solution:
    """Changed in place. `origins` has the rows latitude, longitude, depth (km) and delay (s)."""

    origins: Floats
    design: Floats
    threshold: Floats
    converged: Flags

    def places(self, events: Ints) -> Places:
        return Places(*self.origins[:3].take(events, axis=1))


class Descent:
    """`bend` is where the loss turns linear, in standard deviations. Equal `limits_km` fix the depth."""

    def __init__(
        self,
        arrivals: Arrivals,
        travel_times: TravelTimes,
        limits_km: tuple[float, float],
        bend: float,
        most_steps: int,
    ) -> None:
        self._arrivals, self._travel_times, self._limits_km = arrivals, travel_times, limits_km
        self._bend, self._most_steps, self._start = bend, most_steps, arrivals.start
        self.unknowns = 3 if limits_km[0] == limits_km[1] else 4
        self._trial = np.empty((len(arrivals.paths), 5))

    def solve(self, sources: Places, trial_depths_km: tuple[float, ...]) -> Solution:
        """Descend from the sources, and again from another depth where that promises a better fit."""
        everyone, depth_km = np.arange(len(sources)), np.clip(sources.depth_km, *self._limits_km)
        origins = np.array([sources.latitude, sources.longitude, depth_km, np.zeros(len(sources))])
        best = self._descend(everyone, origins)
        depths_km = np.unique(np.clip(trial_depths_km, *self._limits_km))
        if self.unknowns == 3 or not len(depths_km):
            return best
        events, origins = self._other_depths(best, depths_km)
        other = self._descend(events, origins)
        losses = [self._losses(events, one.design, best.threshold) for one in (other, best)]
        events = events[(losses[0] < losses[1]) & (other.converged | ~best.converged)[events]]
        best.origins[:, events], best.threshold[events] = other.origins[:, events], other.threshold[events]
        best.converged[events] = other.converged[events]
        copy_rows(events, self._start, other.design, best.design)
        return best

    def spreads(self, events: Ints, design: Floats) -> Floats:
        """Return the robust standard deviation of each event's weighted residuals."""
        sizes = middle_sizes(events, self._start, design, self.unknowns)
        return np.maximum(SIGMA_PER_MAD * sizes, _LEAST_SPREAD)

    def _descend(self, events: Ints, origins: Floats) -> Solution:
        count, (top_km, bottom_km) = self._arrivals.count, self._limits_km
        found = Solution(
            origins, np.full_like(self._trial, np.nan), np.full(count, np.inf), np.zeros(count, bool)
        )
        origins[3, events] = self._set_out(events, found.places(events), found.design)
        events = events[np.isfinite(self._losses(events, found.design, found.threshold))]
        reach_km = np.maximum(_LEAST_REACH_KM, self._farthest_km(found) / 10)
        moved = events
        for number in range(self._most_steps + 1):
            if np.isfinite(self._bend):
                # It never rises, or an event could go back and forth between two losses.
                bend = self._bend * self.spreads(moved, found.design)
                found.threshold[moved] = np.minimum(found.threshold[moved], bend)
            loss, reach, depth_km = (
                self._losses(events, found.design, found.threshold),
                reach_km[events],
                origins[2, events],
            )
            down_km = np.maximum(top_km - depth_km, -reach), np.minimum(bottom_km - depth_km, reach)
            step, expected = self._propose(events, found.design, found.threshold, *down_km)
            length_km = np.maximum(np.hypot(step[:, 0], step[:, 1]) / _SIDEWAYS, np.abs(step[:, 2]))
            step *= (reach / np.maximum(length_km, reach))[:, None]
            length_km = np.minimum(length_km, reach)
            settled = (expected >= loss * (1 - _SETTLED_GAIN)) | (length_km < _SETTLED_KM)
            found.converged[events[settled]] = True
            events, step = events[~settled], step[~settled]
            loss, length_km = loss[~settled], length_km[~settled]
            if number == self._most_steps or not len(events):
                break
            places, delay_s = found.places(events).moved(step), origins[3, events] + step[:, 3]
            self._fill(events, self._arrivals.trace(self._travel_times, events, places), delay_s, self._trial)
            better = self._losses(events, self._trial, found.threshold) < loss
            reach_km[events] = np.where(better, np.maximum(reach_km[events], 2 * length_km), length_km / 4)
            moved = events[better]
            origins[:, moved] = np.array([places.latitude, places.longitude, places.depth_km, delay_s])[
                :, better
            ]
            copy_rows(moved, self._start, self._trial, found.design)
        return found

    def _other_depths(self, best: Solution, depths_km: Floats) -> tuple[Ints, Floats]:
        """Return the events that may fit better near one of these depths, and where to set out from."""
        everyone, origins = np.arange(self._arrivals.count), best.origins.copy()
        to_beat = self._losses(everyone, best.design, best.threshold) * (1 - _PROMISING_GAIN)
        to_beat[~best.converged] = np.inf
        farthest_km, promising = self._farthest_km(best), np.zeros(len(everyone), bool)
        for trial in self._trials(best.origins[2], depths_km):
            # Far below a network the misfit is smooth, and the descent needs no help.
            events = np.flatnonzero((trial[1] <= farthest_km) & (trial[1] < trial[2]))
            depth_km, top_km, bottom_km = trial.take(events, axis=1)
            places = Places(best.origins[0, events], best.origins[1, events], depth_km)
            traced = self._arrivals.trace(self._travel_times, events, places)
            self._fill(events, traced, best.origins[3, events], self._trial)
            down_km = top_km - depth_km, bottom_km - depth_km
            step, expected = self._propose(events, self._trial, best.threshold, *down_km)
            better = expected < to_beat[events]
            events, step = events[better], step[better]
            step[np.hypot(step[:, 0], step[:, 1]) > farthest_km[events]] = 0
            places = places.take(better).moved(step)
            origins[:3, events] = places.latitude, places.longitude, places.depth_km
            to_beat[events], promising[events] = expected[better], True
        return np.flatnonzero(promising), origins

    def _trials(self, found_km: Floats, depths_km: Floats) -> Iterator[Floats]:
        """Yield, for each event, a depth to trace from, and the top and bottom of the range it stands for."""
        edges_km = [-np.inf, *(depths_km[1:] + depths_km[:-1]) / 2, depths_km[-1] + abs(depths_km[-1])]
        for trial in zip(depths_km, edges_km, edges_km[1:], strict=False):
            yield np.clip(trial, *self._limits_km)[:, None].repeat(len(found_km), axis=1)
        # The better minimum is often just across a layer boundary.
        for offsets_km in ((-1.5, -3.0, -0.3), (1.5, 0.3, 3.0)):
            yield np.clip(np.add.outer(offsets_km, found_km), *self._limits_km)

    def _set_out(self, events: Ints, places: Places, design: Floats) -> Floats:
        """Fill in the design at these places, and return the delays that leave no median residual."""
        first, stop = self._start[events], self._start[events + 1]
        traced = self._arrivals.trace(self._travel_times, events, places)
        residual_s = self._arrivals.observed_s[ranges(first, stop)] - traced[:, 3]
        delay_s: Floats = np.nan_to_num(medians(residual_s, offsets(stop - first)))
        self._fill(events, traced, delay_s, design)
        return delay_s

    def _farthest_km(self, solution: Solution) -> Floats:
        arrivals, farthest_km = self._arrivals, np.zeros(self._arrivals.count)
        places = Places(*solution.origins[:3])
        distance_km = places.distance_km(arrivals.stations, arrivals.paths.source, arrivals.paths.receiver)
        picked = np.flatnonzero(np.diff(self._start))
        farthest_km[picked] = np.maximum.reduceat(distance_km, self._start[picked])
        return farthest_km

    def _fill(self, events: Ints, traced: Floats, delay_s: Floats, design: Floats) -> None:
        data = self._arrivals.observed_s, self._arrivals.weight, self._arrivals.partner
        fill_design(events, self._start, traced, delay_s, *data, design)

    def _losses(self, events: Ints, design: Floats, threshold: Floats) -> Floats:
        return mean_losses(events, self._start, design, threshold, self.unknowns)

    def _propose(
        self, events: Ints, design: Floats, threshold: Floats, least_km: Floats, most_km: Floats
    ) -> tuple[Floats, Floats]:
        step, expected = np.empty((len(events), 4)), np.empty(len(events))
        arrays = events, self._start, design, threshold, np.column_stack([least_km, most_km]), step, expected
        in_parallel(propose, len(events), 200 * len(events), *arrays)
        return step, expected
