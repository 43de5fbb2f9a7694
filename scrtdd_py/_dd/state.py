"""Where the events are in one iteration, and how their rays fit there."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._dd.rays import Rays
from scrtdd_py._traveltime import TravelTimes


@dataclass(frozen=True, eq=False)
class State:
    rays: Rays
    travel_times: TravelTimes
    places: Places
    # Each origin time minus its starting value.
    delay_s: Floats
    # Derivatives of the arrival time by east, north, depth and origin time.
    partials: Floats
    residual_s: Floats

    @classmethod
    def start(cls, rays: Rays, travel_times: TravelTimes) -> Self:
        """Trace the rays from where the events start. A ray without a pick takes that time as observed."""
        state = cls.at(rays, travel_times, rays.sources, np.zeros(len(rays.events)))
        if rays.picked.all():
            return state
        computed_s = rays.columns.observed_s - state.residual_s
        columns = replace(rays.columns, observed_s=np.where(rays.picked, rays.columns.observed_s, computed_s))
        return replace(state, rays=replace(rays, columns=columns), residual_s=columns.observed_s - computed_s)

    @classmethod
    def at(cls, rays: Rays, travel_times: TravelTimes, places: Places, delay_s: Floats) -> Self:
        partials = rays.trace(travel_times, places)
        residual_s = rays.columns.observed_s - partials[:, 3]
        residual_s -= rays.per_ray(delay_s)
        partials[:, 3] = 1
        return cls(rays, travel_times, places, delay_s, partials, residual_s)

    def stepped(self, step: Floats) -> Self:
        """Move each event by its row of `step`."""
        return self.moved_to(self.places.moved(step), self.delay_s + step[:, 3])

    def moved_to(self, places: Places, delay_s: Floats) -> Self:
        """Return the state at other origins. An event that would leave the velocity model stays."""
        state = self.at(self.rays, self.travel_times, places, delay_s)
        lost = self.rays.columns.event[np.isnan(state.residual_s)]
        if not len(lost):
            return state
        stays = np.zeros(len(places), bool)
        stays[lost] = True
        return state.replaced(stays, self)

    def delayed(self, delay_s: Floats) -> Self:
        """Make the origin times later, which needs no new rays."""
        return replace(
            self, delay_s=self.delay_s + delay_s, residual_s=self.residual_s - self.rays.per_ray(delay_s)
        )

    def replaced(self, events: Flags, other: "State") -> Self:
        """Return the state in which these events are where they are in `other`."""
        places = self.places.replaced(events, other.places.take(events))
        return self.at(self.rays, self.travel_times, places, np.where(events, other.delay_s, self.delay_s))

    def of_events(self, events: Ints) -> Self:
        """Return the state of these events, which ascend."""
        if len(events) == len(self.places):
            return self
        rows = self.rays.rows_of(events)
        per_event = self.places.take(events), self.delay_s[events]
        partials = self.partials.take(rows, axis=0) if len(self.partials) else self.partials
        rays = self.rays.of_events(events, rows)
        return type(self)(rays, self.travel_times, *per_event, partials, self.residual_s[rows])

    def lightened(self) -> Self:
        """Return it without the derivatives, which are half its size, for keeping or sending."""
        return replace(self, partials=np.empty((0, 4)))

    def traced(self) -> Self:
        """Undo `lightened`."""
        is_whole = len(self.partials) == len(self.rays)
        return self if is_whole else self.at(self.rays, self.travel_times, self.places, self.delay_s)

    def way_back(self) -> Floats:
        """Return the step that would take each event back to its start."""
        return np.column_stack([self.places.offset_to(self.rays.sources), -self.delay_s])
