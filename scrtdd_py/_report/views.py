"""A set of events in a frame of its own: km east and north of its centre, and depth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scrtdd_py._arrays import Floats, Ints, count_by
from scrtdd_py._catalog import Relocation
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._errors import InputError


@dataclass(frozen=True, eq=False)
class View:
    """The events of one cluster, or all if `cluster` is None. `rows` are theirs in the relocation."""

    relocation: Relocation
    cluster: int | None = None

    @cached_property
    def rows(self) -> Ints:
        clusters = self.relocation.events.cluster
        if self.cluster is None:
            return np.arange(len(clusters))
        if not len(rows := np.flatnonzero((clusters == self.cluster) & (clusters > 0))):
            count = clusters.max(initial=0)
            remedy = f"They are numbered from 1 to {count}" if count else "This relocation has none"
            raise InputError(f"there is no cluster {self.cluster!r}", remedy=remedy)
        return rows

    @cached_property
    def framed(self) -> Ints:
        """Which of `rows` the frame is fitted to: the relocated ones, if there are any."""
        moved = self.relocation.events.relocated[self.rows]
        return np.flatnonzero(moved) if moved.any() else np.arange(len(moved))

    @cached_property
    def centre(self) -> Places:
        return Places.of_events(self.relocation.catalog.events).take(self.rows[self.framed]).centre()

    def project(self, places: Places) -> Floats:
        """Return east, north and depth. Distances and azimuths from the centre are true."""
        return self.centre.take(np.zeros(len(places), int)).offset_to(places)

    @cached_property
    def points_km(self) -> Floats:
        """Before and after, shape (2, rows, 3)."""
        catalogs = self.relocation.start, self.relocation.catalog
        return np.array([self.project(Places.of_events(c.events).take(self.rows)) for c in catalogs])

    @cached_property
    def stations(self) -> Ints:
        """The placed stations that picked these events."""
        catalog = self.relocation.catalog
        rows = slice(None) if self.cluster is None else catalog.pick_rows(self.rows)
        picked = count_by(catalog.picks.station[rows], len(catalog.stations))
        return np.flatnonzero(catalog.stations.placed & ((picked > 0) | (not picked.any())))

    @cached_property
    def stations_km(self) -> Floats:
        return self.project(Places.of_stations(self.relocation.catalog.stations).take(self.stations))

    @cached_property
    def strike_deg(self) -> int:
        """That of the largest cluster in view."""
        clusters = self.relocation.events.cluster[self.rows[self.framed]]
        largest = clusters == np.bincount(clusters, minlength=1).argmax()
        return round(strike_deg(self.points_km[1, self.framed[largest]])) % 180

    @cached_property
    def projections(self) -> Floats:
        """From east, north and depth to the map and the sections along and across strike: (3, 2, 3)."""
        sin, cos = np.sin(np.radians(self.strike_deg)), np.cos(np.radians(self.strike_deg))
        down = (0, 0, 1)
        return np.array([[(1, 0, 0), (0, 1, 0)], [(sin, cos, 0), down], [(cos, -sin, 0), down]])

    @cached_property
    def bounds_km(self) -> Floats:
        """The events' least and greatest x and y in each panel, before or after: shape (3, 2, 2)."""
        points = self.points_km[:, self.framed].reshape(-1, 3) if len(self.rows) else np.zeros((1, 3))
        values = points @ self.projections.reshape(6, 3).T
        # A few strays must not shrink all the others to a dot.
        low = np.quantile(values, 0.01, axis=0, method="lower")
        high = np.quantile(values, 0.99, axis=0, method="higher")
        reach = 0.2 * (high - low).max()
        near = values[((values >= low - reach) & (values <= high + reach)).all(axis=1)]
        return np.column_stack([near.min(axis=0), near.max(axis=0)]).reshape(3, 2, 2)


def strike_deg(points_km: Floats) -> float:
    """Return the azimuth, 0 to 180°, of a steep plane that the points lie on, or else of their long axis."""
    if len(points_km) < 2:
        return 0.0
    distance = np.linalg.norm(points_km - np.median(points_km, axis=0), axis=1)
    scatter = np.cov(points_km[distance <= np.quantile(distance, 0.95, method="higher")].T)
    variances, directions = np.linalg.eigh(scatter)
    east, north, down = directions[:, 0]
    if len(points_km) >= 10 and variances[0] < 0.25 * variances[1] - 1e-12 and abs(down) < np.cos(np.pi / 6):
        return float(np.degrees(np.arctan2(north, -east)) % 180)
    east, north = np.linalg.eigh(scatter[:2, :2])[1][:, 1]
    return float(np.degrees(np.arctan2(east, north)) % 180)
