"""Distance and direction from source to receiver: all the geometry that a 1-D model needs."""

import math

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._catalog.geometry import EARTH_RADIUS_KM, Places
from scrtdd_py._kernels import in_parallel, kernel
from scrtdd_py._traveltime.base import Paths


def bearings(sources: Places, receivers: Places, paths: Paths) -> Floats:
    """Return ∂Δ/∂east and ∂Δ/∂north of the source, the source's depth and the distance Δ (km).

    The shape is that of `TravelTimes.trace`, so that a model can finish the rows in place.
    """
    rows = np.empty((len(paths), 4))
    in_parallel(
        _bearings,
        len(paths),
        len(paths),
        sources.axes,
        sources.depth_km,
        receivers.axes,
        paths.source,
        paths.receiver,
        rows,
    )
    return rows


@kernel
def _bearings(
    start: int,
    stop: int,
    source_axes: Floats,
    depth_km: Floats,
    receiver_axes: Floats,
    source: Ints,
    receiver: Ints,
    rows: Floats,
) -> None:
    for path in range(start, stop):
        s, r = source[path], receiver[path]
        east = north = up = 0.0
        for axis in range(3):
            east += source_axes[s, 0, axis] * receiver_axes[r, 2, axis]
            north += source_axes[s, 1, axis] * receiver_axes[r, 2, axis]
            up += source_axes[s, 2, axis] * receiver_axes[r, 2, axis]
        square = east * east + north * north
        sine = math.sqrt(square)
        # Within 200 km the series of arcsin is exact to 0.01 mm, and much cheaper.
        angle = sine * (1 + square * (1 / 6 + square * 3 / 40)) if up > 0.9995 else math.atan2(sine, up)
        away = -1 / sine if sine > 1e-14 else 0.0
        rows[path, 0], rows[path, 1] = east * away, north * away
        rows[path, 2], rows[path, 3] = depth_km[s], angle * EARTH_RADIUS_KM
