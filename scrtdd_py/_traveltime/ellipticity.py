"""The correction of P and S times for the Earth's flattening (Dziewonski & Gilbert, 1976)."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._catalog.geometry import KM_PER_DEGREE, Places
from scrtdd_py._traveltime.base import Paths, TravelTimes, wave_numbers
from scrtdd_py._traveltime.bearings import bearings


@dataclass(frozen=True)
class WithEllipticity:
    """Adds the correction, about 0.1 % of the time, to a spherical model. The derivatives stay."""

    spherical: TravelTimes

    @property
    def name(self) -> str:
        return self.spherical.name

    @property
    def depth_range_km(self) -> tuple[float, float]:
        return self.spherical.depth_range_km

    def trace(self, sources: Places, receivers: Places, paths: Paths) -> Floats:
        rows, wave = self.spherical.trace(sources, receivers, paths), wave_numbers(paths.phases)[paths.phase]
        west, south, depth_km, distance_km = bearings(sources, receivers, paths).T
        tau = _coefficients(wave, depth_km, distance_km / KM_PER_DEGREE)
        sine, cosine = sources.axes[paths.source, 2, 2], sources.axes[paths.source, 1, 2]
        weights = (
            1.5 * sine**2 - 0.5,
            -(3**0.5) * sine * cosine * south,
            0.75**0.5 * cosine**2 * (south**2 - west**2),
        )
        rows[:, 3] += np.einsum("pt,tp->p", tau, weights)
        return rows


def _coefficients(wave: Ints, depth_km: Floats, degrees: Floats) -> Floats:
    """Interpolate τ₀, τ₁ and τ₂ bilinearly. They are 0 for other phases and beyond the table."""
    depths_km, distances, table = _table()
    row = np.interp(depth_km, depths_km, np.arange(len(depths_km)))
    column = np.interp(np.nan_to_num(degrees), distances, np.arange(len(distances)))
    top, left = (
        np.minimum(row.astype(int), len(depths_km) - 2),
        np.minimum(column.astype(int), len(distances) - 2),
    )
    tau = np.zeros((len(wave), 3))
    for down, right in np.ndindex(2, 2):
        share = (1 - np.abs(row - top - down)) * (1 - np.abs(column - left - right))
        tau += share[:, None] * table[wave, top + down, left + right]
    tau[(wave < 0) | (depth_km > depths_km[-1]) | (degrees > distances[-1])] = 0
    return tau


@cache
def _table() -> tuple[Floats, Floats, Floats]:
    lines = files(__package__).joinpath("ellipticity.csv").read_text().splitlines()
    values = np.loadtxt(lines[2:], delimiter=",", usecols=range(1, 6))
    depths_km, distances = np.unique(values[:, 0]), np.unique(values[:, 1])
    return depths_km, distances, values[:, 2:].reshape(2, len(depths_km), len(distances), 3)
