"""From a profile or a velocity model to travel times."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._config import Profile, Settings
from scrtdd_py._errors import InputError
from scrtdd_py._formats.velocity import read_velocity_model
from scrtdd_py._text import FilePath
from scrtdd_py._traveltime import Homogeneous, Layers, TravelTimes

LayerRows: TypeAlias = Sequence[Sequence[float]] | Floats
VelocityModel: TypeAlias = FilePath | LayerRows


def load_travel_times(settings: Settings, profile: Profile, model: VelocityModel | None) -> TravelTimes:
    """Return the travel times of `model` if there is one, and otherwise those that the profile names."""
    if isinstance(model, str | os.PathLike):
        return read_velocity_model(model)
    if model is not None:
        return _layers_of_rows(model)
    if profile.table_type == "layered":
        return read_velocity_model(profile.table_model)
    if profile.table_type == "homogeneous":
        found = settings.homogeneous(profile.table_model)
        depth_range_km = found.min_depth_km, found.max_depth_km
        return Homogeneous(found.vp_km_s, found.vs_km_s, found.origin, found.radius_km, depth_range_km)
    raise InputError(
        f"the profile '{profile.name}' has tableType {profile.table_type}, which is not available",
        remedy="Set tableType to homogeneous or layered, or give --velocity-model FILE (CSV: depth,vp,vs)",
    )


def _layers_of_rows(rows: LayerRows) -> Layers:
    try:
        values = np.array(rows, float, ndmin=2)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape[1:] != (3,) or not len(values):
        raise InputError(
            "velocity_model is neither a path nor rows of three numbers",
            remedy="Give (depth, vp, vs) for each layer, as in [(0, 5.8, 3.4), (20, 6.5, 3.7)]",
        )
    # The rows pass through the file reader, so that both forms meet exactly the same checks.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "velocity.csv")
        np.savetxt(path, values, "%.17g", ",", header="depth,vp,vs", comments="")
        try:
            return read_velocity_model(path)
        except InputError as error:
            place = "velocity_model" if error.line is None else f"velocity_model[{error.line - 2}]"
            raise InputError(f"{place}: {error.cause}", remedy=error.remedy) from None
