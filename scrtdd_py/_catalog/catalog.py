"""Events, picks and stations, as columns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, Texts, Times, count_by, is_uniform, offsets, ranges
from scrtdd_py._catalog.columns import TIME, Columns, optional, required


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Events(Columns):
    """One hypocentre a row. `id` is unique, and spelt as in the source. Depth is below sea level."""

    id: Texts = required(object)
    time: Times = required(TIME)
    latitude: Floats = required(float)
    longitude: Floats = required(float)
    depth_km: Floats = required(float)
    magnitude: Floats = optional(float, np.nan)
    # The public IDs of the origin and of its event, where the source has them.
    origin_id: Texts = optional(object, "")
    event_id: Texts = optional(object, "")
    # As SeisComP and QuakeML spell them, such as "quarry blast" and "automatic"; empty if not stated.
    event_type: Texts = optional(object, "")
    evaluation_mode: Texts = optional(object, "")
    # The source vouches for its place, so TripleDifference holds it fixed.
    is_reference: Flags = optional(bool, False)

    @property
    def located(self) -> Flags:
        """Whether each event has a whole origin. Only a locator that needs no start takes one without."""
        known: Flags = ~np.isnan(self.latitude + self.longitude + self.depth_km) & ~np.isnat(self.time)
        return known


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Stations(Columns):
    """One sensor a row. A station that picks name but no source places has NaN coordinates."""

    network: Texts = required(object)
    code: Texts = required(object)
    location: Texts = optional(object, "")
    latitude: Floats = optional(float, np.nan)
    longitude: Floats = optional(float, np.nan)
    elevation_m: Floats = optional(float, np.nan)
    # The epoch, of a sensor that has been at several places. NaT leaves that end open.
    start_time: Times = optional(TIME, np.datetime64("NaT", "us"))
    end_time: Times = optional(TIME, np.datetime64("NaT", "us"))

    @property
    def placed(self) -> Flags:
        """Whether each station's coordinates are known."""
        known: Flags = np.isfinite(self.latitude + self.longitude + self.elevation_m)
        return known

    @property
    def label(self) -> Texts:
        """NET.STA, or NET.STA.LOC where there is a location code."""
        codes = zip(self.network, self.code, self.location, strict=True)
        return np.array([".".join(parts).strip(".") for parts in codes], object)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Picks(Columns):
    """One arrival time a row. `event` and `station` are row numbers in the catalog's other tables."""

    event: Ints = required(np.int32)
    station: Ints = required(np.int32)
    time: Times = required(TIME)
    phase: Texts = required(object)
    lower_uncertainty_s: Floats = optional(float, np.nan)
    upper_uncertainty_s: Floats = optional(float, np.nan)
    channel: Texts = optional(object, "")
    # The pick's public ID, where the source has one.
    id: Texts = optional(object, "")
    # False for an arrival that the source gives no weight, unless its pick is manual. No locator uses it.
    enabled: Flags = optional(bool, True)
    # True for such a manual pick: double differences use it, as in rtDD, but FixedHypocenter does not.
    reinstated: Flags = optional(bool, False)

    @property
    def weighted(self) -> Flags:
        """Whether the source gives each arrival any weight."""
        return self.enabled & ~self.reinstated

    @property
    def uncertainty_s(self) -> Floats:
        """The mean of the lower and the upper uncertainty, or the one that is given."""
        sides = self.peek("lower_uncertainty_s"), self.peek("upper_uncertainty_s")
        if all(map(is_uniform, sides)):
            sides = sides[0][:1], sides[1][:1]
        mean_s: Floats = (np.fmin(*sides) + np.fmax(*sides)) / 2
        return mean_s if len(mean_s) == len(self) else mean_s.repeat(len(self))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StationPairs(Columns):
    """One wave's arrival time at the `second` station minus that at the `first`, for one event a row."""

    event: Ints = required(np.int32)
    first: Ints = required(np.int32)
    second: Ints = required(np.int32)
    difference_s: Floats = required(float)
    is_s: Flags = optional(bool, True)
    # In proportion to the inverse of the variance. A pair of weight 0 is not used.
    weight: Floats = optional(float, 1.0)
    # The second station's correction minus the first's. It is added to the computed difference.
    correction_s: Floats = optional(float, 0.0)

    def renumbered(self, station_rows: Ints) -> "StationPairs":
        """Return the table for another table of stations, given each station's row there."""
        return self.replaced(first=station_rows[self.first], second=station_rows[self.second])


@dataclass(frozen=True, eq=False, repr=False)
class Catalog:
    """Events with their picks, stations and any station pairs. Picks and pairs are kept sorted by event."""

    events: Events
    picks: Picks
    stations: Stations
    station_pairs: StationPairs = field(default_factory=StationPairs.empty)

    def __post_init__(self) -> None:
        for name, table in (("picks", self.picks), ("station_pairs", self.station_pairs)):
            if np.any(table.event[1:] < table.event[:-1]):
                object.__setattr__(self, name, table.take(np.argsort(table.event, kind="stable")))

    def __len__(self) -> int:
        return len(self.events)

    def __repr__(self) -> str:
        data = f"{len(self.picks)} picks"
        if len(self.station_pairs):
            data += f", {len(self.station_pairs)} station pairs"
        return f"<Catalog: {len(self.events)} events, {data}, {len(self.stations)} stations>"

    @cached_property
    def pick_start(self) -> Ints:
        """Event i's picks are the rows from `pick_start[i]` up to `pick_start[i + 1]`."""
        return offsets(count_by(self.picks.event, len(self.events)))

    @cached_property
    def _row_numbers(self) -> Ints:
        """Kept, or selecting each of many small clusters would cost their number times the catalog."""
        return np.arange(len(self))

    def pick_rows(self, events: Ints) -> Ints:
        """Return the rows of these events' picks, event by event."""
        return ranges(self.pick_start[events], self.pick_start[events + 1])

    def select(self, events: Ints | Flags) -> "Catalog":
        """Return the catalog of these events, given as row numbers or as a mask. All stations stay."""
        rows = self._row_numbers[events]
        counts = self.pick_start[rows + 1] - self.pick_start[rows]
        event = np.repeat(np.arange(len(rows), dtype=np.int32), counts)
        picks = self.picks.take(self.pick_rows(rows)).replaced(event=event)
        pairs = self.station_pairs
        if len(pairs):
            first, last = np.searchsorted(pairs.event, [rows, rows + 1])
            pairs = pairs.take(ranges(first, last)).replaced(
                event=np.repeat(np.arange(len(rows)), last - first)
            )
        return Catalog(self.events.take(rows), picks, self.stations, pairs)

    def to_obspy(self) -> Any:
        """Return the events, with their origins and picks, as an ObsPy `Catalog`. It has no stations."""
        from scrtdd_py._formats.obspy import to_obspy

        return to_obspy(self)
