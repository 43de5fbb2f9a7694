"""Ask a model for single rays along the equator."""

import numpy as np

from scrtdd_py._catalog.geometry import KM_PER_DEGREE, Places
from scrtdd_py._traveltime import Paths


def places(*columns):
    return Places(*(np.array(column, float, ndmin=1) for column in columns))


def trace(model, source, receiver, phase="P"):
    first = np.zeros(1, np.int32)
    return model.trace(source, receiver, Paths(first, first, first, (phase,)))[0]


def time_s(model, distance_km, depth_km, sensor_km=0.0, phase="P"):
    return trace(model, places(0, 0, depth_km), places(0, distance_km / KM_PER_DEGREE, sensor_km), phase)[3]


def one_sided_slopes(model, source, receiver, phase="P", step_km=1e-4):
    """Return the backward and the forward differences of the time by east, north and depth."""
    here = trace(model, source, receiver, phase)[3]
    return [
        np.array(
            [
                (trace(model, source.moved(axis[None]), receiver, phase)[3] - here) / step
                for axis in step * np.eye(3)
            ]
        )
        for step in (-step_km, step_km)
    ]
