"""Covariances as the XML formats state them: a confidence ellipse and a confidence ellipsoid."""

from dataclasses import dataclass

import numpy as np

from scrtdd_py._arrays import Flags, Floats
from scrtdd_py._catalog import EventOutcomes
from scrtdd_py._catalog.columns import Columns, required

ONE_SIGMA_PERCENT = 68.27
REGION_PERCENT = 90
# The χ² quantiles of that level, for two and three dimensions.
_ELLIPSE_SQUARED, _ELLIPSOID_SQUARED = 4.605170185988092, 6.251388631170325


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Ellipsoids(Columns):
    """One row per event: semi-axes, and azimuths clockwise from north.

    The major axis points down by `plunge_deg`. With no rotation the minor axis is level, 90° clockwise of
    the major one; `rotation_deg` turns that end of it downward, about the major axis.
    """

    known: Flags = required(bool)
    ellipse_minor_km: Floats = required(float)
    ellipse_major_km: Floats = required(float)
    ellipse_azimuth_deg: Floats = required(float)
    major_km: Floats = required(float)
    minor_km: Floats = required(float)
    intermediate_km: Floats = required(float)
    plunge_deg: Floats = required(float)
    azimuth_deg: Floats = required(float)
    rotation_deg: Floats = required(float)


def ellipsoids_of(outcomes: EventOutcomes) -> Ellipsoids:
    """Return the regions that hold each epicentre and hypocentre with a chance of `REGION_PERCENT`."""
    north_first = [1, 0, 2]
    covariance = outcomes.covariance_km2()[:, north_first][:, :, north_first]
    known = np.isfinite(covariance.sum(axis=(1, 2)))
    covariance[~known] = 0
    flat_variances, flat_axes = np.linalg.eigh(covariance[:, :2, :2])
    ellipse_km = np.sqrt(_ELLIPSE_SQUARED * np.maximum(flat_variances, 0))
    variances, axes = np.linalg.eigh(covariance)
    lengths_km = np.sqrt(_ELLIPSOID_SQUARED * np.maximum(variances, 0))
    minor, major = axes[:, :, 0], axes[:, :, 2] * np.where(axes[:, 2:, 2] < 0, -1, 1)
    azimuth = np.arctan2(major[:, 1], major[:, 0])
    level = np.column_stack([-np.sin(azimuth), np.cos(azimuth), np.zeros(len(azimuth))])
    rotation = np.arctan2((minor * np.cross(major, level)).sum(axis=1), (minor * level).sum(axis=1))
    return Ellipsoids(
        known=known,
        ellipse_minor_km=ellipse_km[:, 0],
        ellipse_major_km=ellipse_km[:, 1],
        ellipse_azimuth_deg=np.degrees(np.arctan2(flat_axes[:, 1, 1], flat_axes[:, 0, 1])) % 180,
        major_km=lengths_km[:, 2],
        minor_km=lengths_km[:, 0],
        intermediate_km=lengths_km[:, 1],
        plunge_deg=np.degrees(np.arctan2(np.abs(major[:, 2]), np.hypot(major[:, 0], major[:, 1]))),
        azimuth_deg=np.degrees(azimuth) % 360,
        rotation_deg=np.degrees(rotation) % 180,
    )
