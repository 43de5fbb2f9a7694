"""Places on a spherical Earth.

All of it works on unit vectors and on each place's own east and north, so there is no map projection
to break at the date line, at a pole or far from a centre.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints
from scrtdd_py._catalog.catalog import Events, Stations
from scrtdd_py._kernels import kernel

EARTH_RADIUS_KM = 6371.0088
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180


@dataclass(frozen=True, eq=False)
class Places:
    """Points in degrees, and km below sea level. Horizontal distances are measured at sea level."""

    latitude: Floats
    longitude: Floats
    depth_km: Floats

    @classmethod
    def of_events(cls, events: Events) -> Self:
        return cls(events.latitude, events.longitude, np.ascontiguousarray(events.depth_km))

    @classmethod
    def of_stations(cls, stations: Stations) -> Self:
        return cls(stations.latitude, stations.longitude, -stations.elevation_m / 1000)

    @classmethod
    def joined(cls, parts: Sequence["Places"]) -> Self:
        return cls(*np.hstack([(part.latitude, part.longitude, part.depth_km) for part in parts]))

    def __len__(self) -> int:
        return len(self.latitude)

    def take(self, rows: Ints | Flags) -> Self:
        return type(self)(self.latitude[rows], self.longitude[rows], self.depth_km[rows])

    def replaced(self, rows: Ints | Flags, others: "Places") -> Self:
        """Return a copy in which these rows hold the other places."""
        columns = np.array([self.latitude, self.longitude, self.depth_km])
        columns[:, rows] = others.latitude, others.longitude, others.depth_km
        return type(self)(*columns)

    @cached_property
    def axes(self) -> Floats:
        """Each place's east, north and up unit vectors, shape (places, 3, 3)."""
        latitude, longitude = np.radians(self.latitude), np.radians(self.longitude)
        sin_lat, cos_lat = np.sin(latitude), np.cos(latitude)
        sin_lon, cos_lon = np.sin(longitude), np.cos(longitude)
        east = (-sin_lon, cos_lon, np.zeros(len(self)))
        north = (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat)
        up = (cos_lat * cos_lon, cos_lat * sin_lon, sin_lat)
        return np.stack(east + north + up, axis=1).reshape(-1, 3, 3)

    @cached_property
    def cartesian_km(self) -> Floats:
        """Earth-centred coordinates, shape (places, 3)."""
        return self.axes[:, 2] * (EARTH_RADIUS_KM - self.depth_km)[:, None]

    def centre(self) -> Self:
        """Return one place at sea level: the median of the directions, which holds across the date line."""
        x, y, z = np.median(self.axes[:, 2], axis=0)[:, None] if len(self) else np.ones((3, 1))
        return type(self)(
            np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)), np.zeros(1)
        )

    def distance_km(self, others: "Places", rows: Ints, other_rows: Ints) -> Floats:
        """Return the straight-line distance from each of these rows to its partner among the others."""
        first, second = (np.ascontiguousarray(side, np.int32) for side in (rows, other_rows))
        return _distances(self.cartesian_km, first, others.cartesian_km, second)

    def moved(self, offset_km: Floats) -> Self:
        """Return the places moved along great circles by the columns east, north and down."""
        east, north, down = offset_km[:, :3].T
        angle = np.hypot(east, north) / EARTH_RADIUS_KM
        along = np.sinc(angle / np.pi) / EARTH_RADIUS_KM
        parts = np.column_stack([east * along, north * along, np.cos(angle)])
        x, y, z = np.einsum("pa,pac->cp", parts, self.axes)
        # Keep each longitude in its own convention, be it ±180° or 0 to 360°.
        west_edge = np.where(self.longitude > 180, 0, -180)
        longitude = (np.degrees(np.arctan2(y, x)) - west_edge) % 360 + west_edge
        return type(self)(np.degrees(np.arctan2(z, np.hypot(x, y))), longitude, self.depth_km + down)

    def offset_to(self, other: "Places") -> Floats:
        """Return east, north and down (km) from each place to its partner: the inverse of `moved`."""
        east, north, up = np.einsum("pac,pc->ap", self.axes, other.axes[:, 2])
        scale = EARTH_RADIUS_KM / np.sinc(np.arctan2(np.hypot(east, north), up) / np.pi)
        return np.column_stack([east * scale, north * scale, other.depth_km - self.depth_km])


@kernel
def _distances(points: Floats, first: Ints, others: Floats, second: Ints) -> Floats:
    distance = np.empty(len(first))
    for pair in range(len(first)):
        square = 0.0
        for axis in range(3):
            square += (points[first[pair], axis] - others[second[pair], axis]) ** 2
        distance[pair] = np.sqrt(square)
    return distance
