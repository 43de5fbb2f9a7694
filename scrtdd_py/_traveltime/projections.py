"""NonLinLoc's map projections, with its own constants: a grid is right only in the frame that made it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._catalog.geometry import KM_PER_DEGREE, Places

# Equatorial radius (m) and flattening. Those of WGS-84 and NAD-83 are NonLinLoc's, not the standards'.
ELLIPSOIDS = {
    "WGS-84": (6378137.0, 1 / 298.254),
    "GRS-80": (6378137.0, 1 / 298.257),
    "WGS-72": (6378135.0, 1 / 298.26),
    "Australian": (6378160.0, 1 / 298.25),
    "Krasovsky": (6378245.0, 1 / 298.3),
    "International": (6378388.0, 1 / 297.0),
    "Hayford-1909": (6378388.0, 1 / 297.0),
    "Clarke-1880": (6378249.1, 1 / 293.46),
    "Clarke-1866": (6378206.4, 1 / 294.98),
    "Airy": (6377563.4, 1 / 299.32),
    "Bessel": (6377397.2, 1 / 299.15),
    "Hayford-1830": (6377276.3, 1 / 300.80),
    "Sphere": (6371008.7714, 0.0),
    "NAD-27": (6378206.4, 1 / 294.98),
    "NAD-83": (6378137.4, 1 / 294.26),
}
_SIMPLE_KM_PER_DEGREE = math.radians(ELLIPSOIDS["Sphere"][0] / 1000)
# The tangent of the geocentric latitude over that of the geographic one, in the SDC projection.
_SDC_TANGENT_RATIO = 0.99330647
_STEP_DEGREES = 1e-3
# Latitude and longitude of a place itself, and of a step to its east, west, north and south.
_STENCIL = _STEP_DEGREES * np.array([[0, 0, 0, 1, -1], [0, 1, -1, 0, 0]])[..., None]


@dataclass(frozen=True)
class Projection:
    """From latitude and longitude to a grid's x and y. `numbers` go by their names in a grid's header.

    x and y are in km, except that GLOBAL and NONE leave longitude and latitude as they are.
    """

    kind: str
    numbers: Mapping[str, float] = field(default_factory=dict)
    ellipsoid: str = "Sphere"

    def project(self, latitude: Floats, longitude: Floats) -> Floats:
        """Return x and y along a new first axis. They are NaN where the projection has no answer."""
        if self.kind in ("GLOBAL", "NONE"):
            return np.array([longitude, latitude], float)
        east_degrees = (longitude - self.numbers["LongOrig"] + 180) % 360 - 180
        plane = np.array(self._unrotated(latitude, east_degrees))
        plane[np.isinf(plane)] = np.nan
        angle = math.radians(self.numbers["RotCW"])
        cos, sin = math.cos(angle), math.sin(angle)
        return np.array([cos * plane[0] + sin * plane[1], cos * plane[1] - sin * plane[0]])

    def frames(self, places: Places) -> Floats:
        """Return each place's x and y, then their rates per km east and per km north: (places, 3, 2)."""
        points = self.project(places.latitude + _STENCIL[0], places.longitude + _STENCIL[1]).T
        frames = np.empty((len(places), 3, 2))
        frames[:, 0] = points[:, 0]
        frames[:, 1:] = (points[:, 1::2] - points[:, 2::2]) / (2 * _STEP_DEGREES * KM_PER_DEGREE)
        frames[:, 1] /= np.cos(np.radians(places.latitude))[:, None]
        return frames

    def _unrotated(self, latitude: Floats, east_degrees: Floats) -> tuple[Floats, Floats]:
        origin = self.numbers["LatOrig"]
        if self.kind == "SIMPLE":
            east = east_degrees * np.cos(np.radians(latitude))
            return east * _SIMPLE_KM_PER_DEGREE, (latitude - origin) * _SIMPLE_KM_PER_DEGREE
        if self.kind == "SDC":
            east_km, north_km = self._sdc_km_per_degree
            east = east_degrees * np.cos(_geocentric((latitude + origin) / 2))
            return east * east_km, (latitude - origin) * north_km
        return self._proj(east_degrees, latitude)

    @cached_property
    def _sdc_km_per_degree(self) -> tuple[float, float]:
        """Along the equator and along the meridian, on the sphere that fits WGS-72 at the origin."""
        radius_m, flattening = ELLIPSOIDS["WGS-72"]
        here, further = _geocentric(self.numbers["LatOrig"] + np.arange(2.0))
        radius_km = radius_m / 1000 * (1 - flattening * math.sin(here) ** 2)
        arc = 2 * math.asin(math.cos(here) * math.sin(math.radians(0.5)))
        return radius_km * arc / math.cos(here), radius_km * (further - here)

    @cached_property
    def _proj(self) -> Callable[[Floats, Floats], tuple[Floats, Floats]]:
        from pyproj import Proj
        from pyproj.exceptions import ProjError

        numbers, (radius_m, flattening) = self.numbers, ELLIPSOIDS[self.ellipsoid]
        if self.kind == "LAMBERT":
            own = f"lcc +lat_1={numbers['FirstStdParal']} +lat_2={numbers['SecondStdParal']}"
        elif self.kind == "TRANS_MERC":
            easting_m = numbers["FalseEasting"] if numbers["UseFalseEasting"] else 0
            own = f"tmerc +k_0={numbers['ScaleFactor']} +x_0={easting_m}"
        else:
            # NonLinLoc's azimuthal projection is of a sphere with the equatorial radius.
            own, flattening = "aeqd", 0.0
        try:
            return Proj(f"+proj={own} +lat_0={numbers['LatOrig']} +a={radius_m} +f={flattening} +units=km")
        except ProjError:
            raise ValueError(f"these numbers make no {self.kind} projection") from None


def _geocentric(latitude: Floats) -> Floats:
    return np.arctan(_SDC_TANGENT_RATIO * np.tan(np.radians(latitude)))
