"""Straight rays at one speed per wave."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scrtdd_py._arrays import Flags, Floats
from scrtdd_py._catalog.geometry import EARTH_RADIUS_KM, Places
from scrtdd_py._traveltime.base import Paths
from scrtdd_py._traveltime.layers import Layers


@dataclass(frozen=True)
class Homogeneous:
    """T = √(Δ² + Δz²) / v, for sources within `radius_km` of `origin` (latitude, longitude)."""

    vp_km_s: float
    vs_km_s: float
    origin: tuple[float, float] | None = None
    radius_km: float = np.inf
    depth_range_km: tuple[float, float] = (-np.inf, np.inf)
    name: str = "homogeneous"

    def trace(self, sources: Places, receivers: Places, paths: Paths) -> Floats:
        rows = self._half_space.trace(sources, receivers, paths)
        outside = ~self._holds(sources)
        if outside.any():
            rows[outside[paths.source]] = np.nan
        return rows

    @cached_property
    def _half_space(self) -> Layers:
        return Layers(np.zeros(1), np.array([self.vp_km_s]), np.array([self.vs_km_s]))

    def _holds(self, sources: Places) -> Flags:
        shallowest, deepest = self.depth_range_km
        inside = (sources.depth_km >= shallowest) & (sources.depth_km <= deepest)
        if self.origin is not None:
            centre = Places(np.array(self.origin[:1]), np.array(self.origin[1:]), np.zeros(1))
            cosine = np.einsum("pc,c->p", sources.axes[:, 2], centre.axes[0, 2])
            inside &= np.arccos(cosine.clip(-1, 1)) * EARTH_RADIUS_KM <= self.radius_km
        return inside
