"""From a profile or a velocity model to travel times."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._config import Profile, Settings
from scrtdd_py._config.grids import GridModel
from scrtdd_py._errors import InputError
from scrtdd_py._formats.locsat import locsat_folder, read_locsat_tables
from scrtdd_py._formats.taup_cache import STANDARD_MODELS, taup_travel_times
from scrtdd_py._formats.taup_model import is_taup_file
from scrtdd_py._formats.velocity import checked_layers, names_a_model, read_velocity_model
from scrtdd_py._text import FilePath, TextFile, expanded
from scrtdd_py._traveltime import Homogeneous, Layers, TravelTimes
from scrtdd_py._traveltime.ellipticity import WithEllipticity
from scrtdd_py._traveltime.tabulated import Tabulated
from scrtdd_py._work.packing import remade_by

log = logging.getLogger(__name__)

LayerRows: TypeAlias = Sequence[Sequence[float]] | Floats
VelocityModel: TypeAlias = FilePath | LayerRows


def load_travel_times(settings: Settings, profile: Profile, model: VelocityModel | None) -> TravelTimes:
    """Return the travel times of `model` if there is one, and otherwise those that the profile names."""
    if isinstance(model, str | os.PathLike):
        return _model_of_name(model)
    if model is not None:
        return _layers_of_rows(model)
    if profile.table_type == "layered":
        return _layers_of_file(profile.table_model)
    if profile.table_type == "libtau":
        return _taup(profile.table_model)
    if profile.table_type == "LOCSAT":
        return _locsat_or_taup(profile.table_model)
    if profile.table_type == "NLLGrid":
        keys = settings.grids(profile.table_model)
        path, make = Path(keys.table_path), partial(_grids, profile.table_model, keys)
        return remade_by(make(path), partial(make, path.absolute()))
    if profile.table_type == "homogeneous":
        found = settings.homogeneous(profile.table_model)
        depth_range_km = found.min_depth_km, found.max_depth_km
        name = f"homogeneous:{profile.table_model}"
        return Homogeneous(found.vp_km_s, found.vs_km_s, found.origin, found.radius_km, depth_range_km, name)
    raise InputError(
        f"the profile '{profile.name}' has tableType {profile.table_type}, which is not available",
        remedy="Set tableType to LOCSAT, libtau, NLLGrid, layered or homogeneous",
    )


def model_files(profile: Profile) -> list[FilePath]:
    """Return the files that a profile's travel times are in."""
    is_file = profile.table_type == "layered" or is_taup_file(profile.table_model)
    return [profile.table_model] if is_file else []


def _model_of_name(model: FilePath) -> TravelTimes:
    is_standard = str(model).lower() in STANDARD_MODELS and not Path(model).is_file()
    return _taup(model) if is_standard or is_taup_file(model) else _layers_of_file(model)


def _locsat_or_taup(model: str) -> TravelTimes:
    folder = locsat_folder()
    if folder and (tables := read_locsat_tables(folder, model)):
        return WithEllipticity(remade_by(tables, partial(_locsat_again, folder.absolute(), model)))
    cause = f"there are no LOCSAT tables of {model}" + (f" in {folder}" if folder else "")
    if model.lower() not in STANDARD_MODELS:
        remedy = f"Set SEISCOMP_LOCSAT_TABLE_DIR to the folder that holds {model}.P and {model}.S"
        raise InputError(cause, remedy=remedy)
    log.warning("%s, so TauP's %s is used. SEISCOMP_LOCSAT_TABLE_DIR names their folder", cause, model)
    return _taup(model)


def _locsat_again(folder: Path, model: str) -> Tabulated:
    if not (tables := read_locsat_tables(folder, model)):
        raise InputError(f"there are no LOCSAT tables of {model}", file=folder)
    return tables


def _taup(model: FilePath) -> TravelTimes:
    anywhere = expanded(model).absolute() if is_taup_file(model) else model
    return remade_by(taup_travel_times(model), partial(taup_travel_times, anywhere))


def _grids(model: str, found: GridModel, path: Path) -> TravelTimes:
    from scrtdd_py._formats.nll_grids import read_grid_headers
    from scrtdd_py._traveltime.grids import Grids

    return Grids(
        f"NLLGrid:{model}",
        *read_grid_headers(path),
        waves=dict.fromkeys(found.p_phases, 0) | dict.fromkeys(found.s_phases, 1),
        reach_m=found.max_search_distance_m,
        big_endian=found.swap_bytes,
    )


def _layers_of_file(path: FilePath) -> Layers:
    file = TextFile(path)
    if names_a_model(file):
        layers = read_velocity_model(file)
    else:
        from scrtdd_py._formats.hypodd import kind_of, read_control_model

        layers = read_control_model(file) if kind_of(file.head) == "control" else read_velocity_model(file)
    return replace(layers, name=f"layered:{Path(path).name}")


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

    def refusal(row: int, cause: str, remedy: str) -> InputError:
        return InputError(f"velocity_model[{row}]: {cause}", remedy=remedy)

    top_km, vp_km_s, vs_km_s = values.T.copy()
    return checked_layers(top_km, vp_km_s, vs_km_s, refusal=refusal)
