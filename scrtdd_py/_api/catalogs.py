"""Catalogs to and from files."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from scrtdd_py._api.formats import Credit, catalog_files, check_origins, output_format, warn_of_station_pairs
from scrtdd_py._api.paths import FilePaths, listed_paths
from scrtdd_py._api.sources import CatalogReader
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._errors import InputError
from scrtdd_py._formats.detection import detect
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._text import FilePath

# The files that each catalog was read from, so that writing it or its relocation cannot replace them.
_sources: WeakKeyDictionary[Catalog, list[Path]] = WeakKeyDictionary()


def read_catalog(
    *source: FilePaths | Any,
    inventory: FilePath | Any | None = None,
    database: FilePath | None = None,
    ep: FilePath | None = None,
    unlocated: bool = False,
) -> Catalog:
    """Read events, picks and stations. The format is told from the content.

    Parameters
    ----------
    *source : str, path, list of them, or obspy.Catalog
        The files of one catalog in any order: as several arguments, as a list, or as one string with commas
        between them. They may be rtDD's station, event and phase tables as CSV or Parquet; a table with an
        ``origin`` column of IDs; SCML, QuakeML or another event format that ObsPy reads, with or without a
        station file; or hypoDD's files. A folder stands for the catalog that `write_catalog` put there.
        A station table and a folder of ``.dat`` files are xTreLoc's station pairs.
    inventory : str, path or obspy.Inventory, optional
        The stations: SCML, StationXML, a station table, ``station.dat``, or the URL of a database or of an
        FDSN station service. Each pick gets the epoch that holds its time.
    database : str or path, optional
        SeisComP's database, as ``mysql://…``, ``postgresql://…`` or ``sqlite3://PATH``. Origin IDs are
        looked up in it, and stations too if nothing else gives them.
    ep : str or path, optional
        An SCML file to look origin IDs up in, instead of the database.
    unlocated : bool, optional
        Accept an event table with blank origins, or a phase table without an event table, for ``Geiger``.
        What is blank becomes NaN or NaT.

    Returns
    -------
    catalog : Catalog
        Tables of NumPy columns. Times are UTC, latitudes and longitudes are in degrees, depths in km below
        sea level and elevations in metres above it.

    Raises
    ------
    InputError
        With the file, the line and the cause, if a file is missing or cannot be understood.
    """
    reader, files = CatalogReader(inventory, database, ep), []
    # Known by its attributes, so that ObsPy is not imported to ask.
    if len(source) == 1 and hasattr(source[0], "events") and hasattr(source[0], "resource_id"):
        from scrtdd_py._formats.obspy import from_obspy

        catalog = reader.completed(from_obspy(source[0]), "the ObsPy catalog")
    else:
        files = catalog_files([path for part in source for path in listed_paths(part)])
        catalog = reader.read([detect(path) for path in files], unlocated=unlocated)
    _sources[catalog] = [path.absolute() for path in (*files, *reader.files)]
    return catalog


def pass_on_sources(catalog: Catalog, *others: Catalog | None, files: Iterable[FilePath]) -> None:
    """Note that a catalog stems from these catalogs and files."""
    paths = [path for other in others if other is not None for path in _sources.get(other, ())]
    _sources[catalog] = list(dict.fromkeys([*paths, *(Path(file).absolute() for file in files)]))


def write_catalog(catalog: Catalog | Relocation, folder: FilePath, *, format: str = "csv") -> list[Path]:
    """Write a catalog, or the result of a relocation, so that `read_catalog` can read the folder.

    Either all files appear or none does. Earlier files of the same names are replaced, unless the
    catalog was read from them.

    Parameters
    ----------
    catalog : Catalog or Relocation
        A relocation's files have ``reloc-`` before their names, and hold residuals and outcomes too.
    folder : str or path
        Where to write. It is made if need be.
    format : {"csv", "scml", "quakeml", "hypodd", "parquet"}
        The default is rtDD's ``event.csv``, ``phase.csv`` and ``station.csv``.

    Returns
    -------
    files : list of paths

    Raises
    ------
    OutputError
        If the files cannot be written.
    """
    if not isinstance(catalog, Catalog | Relocation):
        raise InputError(f"write_catalog takes a Catalog or a Relocation, not a {type(catalog).__name__}")
    chosen = output_format(format)
    start, prefix = (catalog.start, "reloc-") if isinstance(catalog, Relocation) else (catalog, "")
    check_origins(start, format)
    with OutputFolder(folder, protected=_sources.get(start, ())) as output:
        warn_of_station_pairs(catalog)
        chosen.write(catalog, output, prefix, Credit())
    return output.written
