"""The made-up world: a crust, three faults and a network above them."""

from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._catalog import Stations
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._traveltime import Layers

CRUST = Layers(
    top_km=np.array([0.0, 3.0, 12.0, 22.0, 33.0]),
    vp_km_s=np.array([4.9, 5.7, 6.2, 6.7, 8.0]),
    vs_km_s=np.array([2.75, 3.3, 3.6, 3.85, 4.55]),
)
_CENTRE = 42.7, 13.2
_STATION_COUNT, _NETWORK_RADIUS_KM = 32, 70.0
_FAULT_THICKNESS_KM = 0.01


class _Fault(NamedTuple):
    centre_km: tuple[float, float, float]  # east, north, down
    strike_degrees: float
    dip_degrees: float
    length_km: float
    width_km: float
    share: float


# A normal fault, its antithetic one, and a strike-slip fault across their end.
_FAULTS = (
    _Fault((0.0, 0.0, 8.0), 150, 50, 10, 6, 0.55),
    _Fault((-3.2, -1.8, 7.5), 330, 65, 6, 3, 0.25),
    _Fault((2.0, -5.5, 7.0), 60, 88, 5, 4, 0.20),
)


def places_at(offset_km: Floats) -> Places:
    """Return the places that lie so far east, north and down of the network's centre at sea level."""
    count = len(offset_km)
    return Places(np.full(count, _CENTRE[0]), np.full(count, _CENTRE[1]), np.zeros(count)).moved(offset_km)


def hypocentres_km(count: int, random: np.random.Generator) -> Floats:
    """Return east, north and down of events on the faults, which grow longer for a larger catalog."""
    fault = random.choice(len(_FAULTS), count, p=[fault.share for fault in _FAULTS])
    centre, strike, dip, length, width, _ = (np.array(column)[fault] for column in zip(*_FAULTS, strict=True))
    strike, dip = np.radians(strike), np.radians(dip)
    along = np.column_stack([np.sin(strike), np.cos(strike), np.zeros(count)])
    down_dip = np.column_stack([np.cos(strike) * np.cos(dip), -np.sin(strike) * np.cos(dip), np.sin(dip)])
    stretch = np.clip(np.sqrt(count / 1000), 0.3, 4)
    # Seismicity thins toward a fault's edges.
    u, v = random.beta(2, 2, (2, count)) - 0.5
    in_plane = (u * length * stretch)[:, None] * along + (v * width * min(stretch, 1))[:, None] * down_dip
    scatter = random.normal(0, _FAULT_THICKNESS_KM, (count, 3))
    hypocentres: Floats = centre * [stretch, stretch, 1] + in_plane + scatter
    return hypocentres


def network(random: np.random.Generator) -> Stations:
    """Return stations on a rough spiral: dense above the faults and sparse far away."""
    number = np.arange(_STATION_COUNT)
    radius_km = 2 + _NETWORK_RADIUS_KM * (number / _STATION_COUNT) ** 1.5
    azimuth = np.radians(137.5 * number + random.normal(0, 15, _STATION_COUNT))
    places = places_at(np.column_stack([np.sin(azimuth), np.cos(azimuth), 0 * azimuth]) * radius_km[:, None])
    return Stations(
        network=np.full(_STATION_COUNT, "XX", object),
        code=np.array([f"SY{index + 1:02d}" for index in number], object),
        latitude=places.latitude.round(5),
        longitude=places.longitude.round(5),
        elevation_m=random.uniform(100, 1500, _STATION_COUNT).round(),
    )
