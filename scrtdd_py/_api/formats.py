"""The formats that results are written in, and how a folder of results is found again."""

import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

from scrtdd_py._api.paths import FilePaths, listed_paths
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._config import Settings
from scrtdd_py._errors import InputError
from scrtdd_py._formats.hypodd import HYPODD_FILES, write_hypodd
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._formats.triplet_writer import TRIPLET_FILES, tables_of, write_triplet
from scrtdd_py._text import STANDARD_INPUT

log = logging.getLogger(__name__)

Result: TypeAlias = Catalog | Relocation

# What the jobs put before the names, in the order in which a folder is searched.
_PREFIXES = ("", "reloc-", "merged-")
_PARQUET_FILES = ("event.parquet", "phase.parquet", "station.parquet")
_SCML, _SCML_STATIONS = "catalog.scml", "inventory.scml"
_QUAKEML, _QUAKEML_STATIONS = "catalog.quakeml", "station.xml"
_REMEDY = "Give station.csv,event.csv,phase.csv, a file of events, or a folder of results"


class Credit(NamedTuple):
    """Whom new origins are ascribed to, in the formats that say so."""

    agency_id: str = ""
    author: str = "scrtdd-py"

    @classmethod
    def of(cls, settings: Settings) -> "Credit":
        return cls(settings.agency_id or "", settings.author or cls().author)


@dataclass(frozen=True)
class OutputFormat:
    """`write` takes a prefix for its files' names. The `catalog_names` give the catalog back.

    `station_names` belong to those where they exist and are not empty, as a catalog may lack coordinates.
    """

    catalog_names: tuple[str, ...]
    write: Callable[[Result, OutputFolder, str, Credit], None]
    keeps_disabled_picks: bool
    station_names: tuple[str, ...] = ()
    other_names: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """The files that no input may be named as."""
        return (*self.catalog_names, *self.other_names)


def _write_csv(result: Result, output: OutputFolder, prefix: str, _: Credit) -> None:
    write_triplet(result, output, prefix)


def _write_parquet(result: Result, output: OutputFolder, prefix: str, _: Credit) -> None:
    from scrtdd_py._formats.parquet import write_parquet

    for name, table in zip(_PARQUET_FILES, tables_of(result), strict=True):
        write_parquet(output.path(prefix + name), *table)


def _write_scml(result: Result, output: OutputFolder, prefix: str, credit: Credit) -> None:
    from scrtdd_py._formats.scml import write_scml, write_scml_inventory

    with output.path(prefix + _SCML).open("wb") as file:
        write_scml(result, file, agency_id=credit.agency_id, author=credit.author)
    if isinstance(result, Relocation):  # its document is for scdb, and so has no inventory
        with output.path(prefix + _SCML_STATIONS).open("wb") as file:
            write_scml_inventory(result.catalog, file)


def _write_quakeml(result: Result, output: OutputFolder, prefix: str, _: Credit) -> None:
    from scrtdd_py._formats.obspy import write_quakeml, write_stationxml

    with output.path(prefix + _QUAKEML).open("wb") as file:
        write_quakeml(result, file)
    stations = (result.catalog if isinstance(result, Relocation) else result).stations
    if stations.placed.any():
        with output.path(prefix + _QUAKEML_STATIONS).open("wb") as file:
            write_stationxml(stations, file)


def _write_hypodd(result: Result, output: OutputFolder, prefix: str, _: Credit) -> None:
    write_hypodd(result, output, prefix)


FORMATS = {
    "csv": OutputFormat(TRIPLET_FILES, _write_csv, keeps_disabled_picks=False),
    "scml": OutputFormat((_SCML,), _write_scml, keeps_disabled_picks=True, station_names=(_SCML_STATIONS,)),
    "quakeml": OutputFormat(
        (_QUAKEML,), _write_quakeml, keeps_disabled_picks=True, station_names=(_QUAKEML_STATIONS,)
    ),
    "hypodd": OutputFormat(
        ("phase.pha",),
        _write_hypodd,
        keeps_disabled_picks=True,
        station_names=("station.dat",),
        other_names=HYPODD_FILES,
    ),
    "parquet": OutputFormat(_PARQUET_FILES, _write_parquet, keeps_disabled_picks=False),
}


def output_format(name: str) -> OutputFormat:
    if (found := FORMATS.get(str(name).lower())) is None:
        raise InputError(f"there is no format {name!r}", remedy=f"Choose one of {', '.join(FORMATS)}")
    return found


def check_origins(catalog: Catalog, format: str) -> None:
    """Refuse a format that cannot hold an event with no origin, if there is such an event."""
    if not catalog.events.located.all() and output_format(format) not in (FORMATS["csv"], FORMATS["parquet"]):
        cause = f"the format {format} needs a starting origin for every event, and some have none"
        raise InputError(cause, remedy="Write csv or parquet, and convert that")


def warn_of_station_pairs(result: Result) -> None:
    """Say that the station pairs are left out, as none of the formats can hold them."""
    if count := len((result.catalog if isinstance(result, Relocation) else result).station_pairs):
        log.warning("the %s station pairs are not written, as the format cannot hold them", f"{count:,}")


def catalog_files(source: FilePaths) -> list[Path]:
    """Return a catalog's files: those named, or those in the folder that is named."""
    paths = listed_paths(source)
    if len(paths) == 1 and str(paths[0]) != STANDARD_INPUT:
        if not os.path.lexists(paths[0]):
            raise InputError("there is no such file or folder", file=paths[0], remedy=_REMEDY)
        if paths[0].is_dir():
            return folder_files(paths[0])
    return paths


def folder_files(folder: Path) -> list[Path]:
    """Return the files of the catalog in a folder. A whole set of files wins over part of one."""
    sets = {prefix: [_files(entry, folder, prefix) for entry in FORMATS.values()] for prefix in _PREFIXES}
    for candidates in sets.values():
        if whole := [files for files in candidates if all(map(os.path.lexists, files))]:
            if len(whole) > 1:
                message = "%s holds catalogs in several formats, and this one is read: %s"
                log.warning(message, folder, ",".join(path.name for path in whole[0]))
            return whole[0]
    for candidates in sets.values():
        for files in candidates:
            if os.path.lexists(files[0]):
                return files  # reading them names the one that is missing
    raise InputError("there is no catalog in this folder", file=folder, remedy=_REMEDY)


def _has_content(path: Path) -> bool:
    """A broken link counts, so that reading names it."""
    return path.stat().st_size > 0 if path.is_file() else os.path.lexists(path)


def _files(entry: OutputFormat, folder: Path, prefix: str) -> list[Path]:
    stations = filter(_has_content, (folder / (prefix + name) for name in entry.station_names))
    return [*(folder / (prefix + name) for name in entry.catalog_names), *stations]
