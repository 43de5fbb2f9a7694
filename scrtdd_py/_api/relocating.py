"""Relocate a catalog."""

from collections.abc import Mapping
from numbers import Integral

import numpy as np

from scrtdd_py._api.paths import FilePaths, listed_paths
from scrtdd_py._api.profiles import choose_profile
from scrtdd_py._api.travel_times import VelocityModel, load_travel_times
from scrtdd_py._catalog import Catalog, DifferentialTimes, Relocation
from scrtdd_py._config import load_settings
from scrtdd_py._errors import InputError
from scrtdd_py._kernels import using_threads
from scrtdd_py._locators.multi_event import MultiEvent
from scrtdd_py._text import FilePath


def relocate(
    catalog: Catalog,
    *,
    velocity_model: VelocityModel | None = None,
    differential_times: FilePath | None = None,
    profile: str | None = None,
    config_files: FilePaths = (),
    settings: Mapping[str, object] | None = None,
    threads: int | None = None,
) -> Relocation:
    """Relocate a catalog's events relative to one another, by double differences.

    For neighbouring events i and j picked at station k, the hypocentres and origin times are moved to fit

        (t_ik − t_jk) observed − (t_ik − t_jk) computed = 0

    in which the errors of the path that the two rays share cancel (Waldhauser & Ellsworth, 2000).

    Parameters
    ----------
    catalog : Catalog
        The events at their starting places, with picks and stations. It is not changed.
    velocity_model : str, path or rows of (depth, vp, vs), optional
        Flat layers: a CSV file with the columns ``depth,vp,vs``, its rows, or ``hypoDD.inp``. Depth is the
        layer's top in km below sea level, and speeds are in km/s. It wins over the profile's travel times.
    differential_times : str or path, optional
        hypoDD's ``dt.cc`` or GrowClust's ``xcordata``. With it, the catalog need have no picks.
    profile : str, optional
        The name of a configured profile. Without it, the first of ``activeProfiles`` whose region holds
        the catalog's centre is used, and failing that the defaults.
    config_files : list of paths, optional
        Configuration files in SeisComP's syntax, read after SeisComP's own. A later one wins.
    settings : dict, optional
        Configuration keys that win over all files, such as ``{"solver.weighting": "classic"}``.
    threads : int, optional
        The most threads to use. The default is one per core. The result does not depend on it.

    Returns
    -------
    relocation : Relocation
        Every event and pick, row for row with the input. ``relocation.catalog`` has the new hypocentres;
        ``relocation.events.relocated`` says which moved, and ``.reason`` why the others did not.

    Raises
    ------
    InputError
        If the catalog, the velocity model or the configuration cannot be used.
    """
    _check_catalog(catalog)
    check_relocatable(catalog, has_differential_times=differential_times is not None)
    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise InputError(f"threads must be a whole number from 1 up, not {threads!r}")
    configuration = load_settings(listed_paths(config_files), settings or {})
    chosen = choose_profile(configuration, profile, catalog, has_model=velocity_model is not None)
    locator = MultiEvent(chosen, load_travel_times(configuration, chosen, velocity_model))
    measured = load_differential_times(differential_times, catalog)
    with using_threads(threads):
        return locator.locate(catalog, differential_times=measured)


def check_relocatable(catalog: Catalog, *, has_differential_times: bool) -> None:
    """Refuse a catalog that could be converted, but gives a locator nothing to go by."""
    if not len(catalog.picks) and not has_differential_times:
        remedy = "Give its phase file too, or differential times with --dt-cc FILE"
        raise InputError("the catalog has no picks", remedy=remedy)
    if not catalog.stations.placed.any():
        raise InputError(
            "none of the catalog's stations has coordinates",
            remedy="Give --inventory-db with SCML, StationXML or a station file that has their codes "
            "at the picks' times, or -d with SeisComP's database",
        )


def load_differential_times(path: FilePath | None, catalog: Catalog) -> DifferentialTimes | None:
    if path is None:
        return None
    from scrtdd_py._formats.hypodd import read_differential_times

    return read_differential_times(path, catalog)


def _check_catalog(catalog: Catalog) -> None:
    """Refuse what no reader would have made. Kernels do not check their indices."""
    if not isinstance(catalog, Catalog):
        remedy = "Pass the result of read_catalog, or a relocation's .catalog"
        raise InputError(f"relocate takes a Catalog, not a {type(catalog).__name__}", remedy=remedy)
    events, picks, stations = catalog.events, catalog.picks, catalog.stations
    if not len(events):
        raise InputError("the catalog is empty: it has no events")
    faults = {
        "picks.event[{}] is not a row of the events": (picks.event < 0) | (picks.event >= len(events)),
        "picks.station[{}] is not a row of the stations": (picks.station < 0)
        | (picks.station >= len(stations)),
        "picks.time[{}] is missing": np.isnat(picks.time),
        "events.time[{}] is missing": np.isnat(events.time),
        "events.latitude[{}] is not from -90 to 90": ~(np.abs(events.latitude) <= 90),
        "events.longitude[{}] is not from -360 to 360": ~(np.abs(events.longitude) <= 360),
        "events.depth_km[{}] is not from -10 to 800": ~((events.depth_km >= -10) & (events.depth_km <= 800)),
        "stations.latitude[{}] is not from -90 to 90": np.abs(stations.latitude) > 90,
    }
    for cause, faulty in faults.items():
        if faulty.any():
            raise InputError(cause.format(np.argmax(faulty)))
    if len(set(events.id.tolist())) < len(events):
        raise InputError("events.id has repeats", remedy="Give each event its own ID")
