"""The picks that a locator can use, in an order that does not depend on the input's."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from scrtdd_py._arrays import Flags, Floats, Ints, Singles, offsets, ranges
from scrtdd_py._catalog.columns import Columns, optional, required
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._traveltime import Paths, TravelTimes

Scalar = TypeVar("Scalar", bound=np.generic)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RayColumns(Columns):
    event: Ints = required(np.int32)
    station: Ints = required(np.int32)
    # Index into `Rays.phases`: the travel-time table to ask.
    phase: Ints = required(np.int32)
    # Two events' rays can be paired when their keys are equal.
    key: Ints = required(np.int32)
    # Arrival time minus the starting origin time. Without a pick, the travel time computed at the start.
    observed_s: Floats = required(float)
    # Twice the stated uncertainty's class, plus 1 for S.
    noise_class: Ints = required(np.int32)
    # Row in the catalog's picks, or -1 for a ray that only correlations need.
    pick: Ints = required(np.int64)
    # How often a bootstrap has drawn the ray.
    draws: Singles = optional(np.float32, 1)


@dataclass(frozen=True, eq=False)
class Rays:
    """One ray per event, station and wave, sorted in that order."""

    columns: RayColumns
    # Each event's row in the catalog, and where it starts.
    events: Ints
    sources: Places
    # The same for the stations.
    station_rows: Ints
    stations: Places
    phases: tuple[str, ...]
    key_count: int
    # The events that a multi-event solve must not move.
    fixed: Flags

    def __len__(self) -> int:
        return len(self.columns)

    @cached_property
    def start(self) -> Ints:
        """Event i's rays are those from `start[i]` up to `start[i + 1]`."""
        return offsets(np.bincount(self.columns.event, minlength=len(self.events)))

    @cached_property
    def wave(self) -> Ints:
        """0 for P and 1 for S."""
        return (self.columns.noise_class & 1).astype(np.int8)

    @cached_property
    def picked(self) -> Flags:
        return self.columns.pick >= 0

    @cached_property
    def pick_counts(self) -> Ints:
        return np.diff(offsets(self.picked.view(np.int8))[self.start])

    @cached_property
    def paths(self) -> Paths:
        return Paths(self.columns.event, self.columns.station, self.columns.phase, self.phases)

    def rows_of(self, events: Ints) -> Ints:
        return ranges(self.start[events], self.start[events + 1])

    def of_events(self, events: Ints, rows: Ints | None = None) -> "Rays":
        """Return the rays of these events, which are numbered again from 0. `rows` spares `rows_of`."""
        counts = self.start[events + 1] - self.start[events]
        columns = self.columns.take(self.rows_of(events) if rows is None else rows)
        return replace(
            self,
            columns=replace(columns, event=np.repeat(np.arange(len(events), dtype=np.int32), counts)),
            events=self.events[events],
            sources=self.sources.take(events),
            fixed=self.fixed[events],
        )

    def where(self, kept: Flags) -> "Rays":
        return self if kept.all() else replace(self, columns=self.columns.take(kept))

    def resampled(self, seed: int) -> "Rays":
        """Draw each event's rays with replacement."""
        event = self.columns.event
        drawn = np.random.default_rng(seed).integers(self.start[event], self.start[event + 1])
        return replace(
            self,
            columns=replace(self.columns, draws=np.bincount(drawn, minlength=len(self)).astype(np.float32)),
        )

    def per_ray(self, per_event: NDArray[Scalar]) -> NDArray[Scalar]:
        return per_event.repeat(np.diff(self.start), axis=0)

    def reach_km(self, places: Places) -> Floats:
        """Return the straight-line distance from each ray's event, at these places, to its station."""
        return places.distance_km(self.stations, self.columns.event, self.columns.station)

    def trace(self, travel_times: TravelTimes, places: Places) -> Floats:
        return travel_times.trace(places, self.stations, self.paths)
