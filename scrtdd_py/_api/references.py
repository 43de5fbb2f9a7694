"""A profile's reference catalog."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from scrtdd_py._api.formats import catalog_files
from scrtdd_py._api.inventories import read_station_file
from scrtdd_py._api.sources import CatalogReader
from scrtdd_py._catalog import Catalog, Stations
from scrtdd_py._config import Profile
from scrtdd_py._errors import InputError
from scrtdd_py._formats.detection import detect
from scrtdd_py._formats.triplet import read_triplet, stayed
from scrtdd_py._progress import report_progress

log = logging.getLogger(__name__)


def reference_files(profile: Profile) -> list[Path]:
    named = profile.catalog
    # The defaults have no name in the configuration, nor has a profile such as libtau/ak135.
    prefix = "--" if profile.name == "default" or "/" in profile.name else f"profile.{profile.name}."
    if named.event_file is None:
        raise InputError(
            f"the profile '{profile.name}' has no reference catalog",
            remedy=f"Set {prefix}catalog.eventFile, .phaFile and .stationFile to the files that "
            "--reloc-catalog wrote, or eventFile alone to their folder or to a list of origin IDs",
        )
    paths = {"eventFile": named.event_file, "phaFile": named.phase_file, "stationFile": named.station_file}
    for key, path in paths.items():
        if path is not None and not path.exists():
            raise InputError("there is no such file", file=path, remedy=f"Check {prefix}catalog.{key}")
    return catalog_files(filter(None, paths.values()))


def read_reference(profile: Profile, reader: CatalogReader) -> Catalog:
    """Read any source of a catalog. Origin IDs are looked up in the database, or without one in --ep."""
    report_progress("Reading the reference catalog")
    sources = [detect(path) for path in reference_files(profile)]
    if reader.ep is not None and (reader.database is not None or sources[0].content != "origins"):
        reader = replace(reader, ep=None)
    if len(sources) > 1 and any(source.content == "stations" for source in sources):
        reader = replace(reader, inventory=None)  # the reference was located with its own
    catalog = reader.read(sources)
    for source in sources:
        if (source.format, source.content) == ("table", "events") and (
            left := stayed(detect(source.path).table)
        ).any():
            log.info("%d events of %s were not relocated, and are no reference", left.sum(), source.path)
            catalog = catalog.select(~left)
    if not len(catalog):
        raise InputError(f"no event in the reference of the profile '{profile.name}' has been relocated")
    return catalog


def read_ground_truth(
    profile: Profile, reader: CatalogReader, protect: Callable[[list[Path]], object]
) -> Catalog | None:
    """Read the known origins that calibrate a cluster, if the profile asks for that and names any."""
    settings = profile.hypocentroidal
    if settings.calibration != "indirect":
        return None
    if settings.ground_truth_file is not None:
        protect([settings.ground_truth_file])
        return read_triplet([detect(settings.ground_truth_file).table])
    if profile.catalog.event_file is None:
        return None
    protect(reference_files(profile))
    return read_reference(profile, reader)


def reference_stations(profile: Profile, reader: CatalogReader) -> Stations:
    if profile.catalog.station_file is None:
        return read_reference(profile, reader).stations
    return read_station_file(detect(profile.catalog.station_file))
