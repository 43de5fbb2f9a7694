"""Catalogs to and from files."""

from pathlib import Path
from weakref import WeakKeyDictionary

from scrtdd_py._api.paths import FilePaths, catalog_files, listed_paths
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._errors import InputError
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._formats.triplet import read_triplet
from scrtdd_py._formats.triplet_writer import write_relocation, write_triplet
from scrtdd_py._text import FilePath

# The files that each catalog was read from, so that writing it or its relocation cannot replace them.
_sources: WeakKeyDictionary[Catalog, list[Path]] = WeakKeyDictionary()


def read_catalog(*source: FilePaths) -> Catalog:
    """Read events, picks and stations from rtDD's three CSV files.

    Parameters
    ----------
    *source : str, path or list of them
        The station, event and phase files in any order: as three arguments, as a list, or as one string
        with commas between them. Or a folder that holds ``station.csv``, ``event.csv`` and ``phase.csv``
        or, failing those, the ``reloc-`` files of an earlier run.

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
    files = catalog_files([path for part in source for path in listed_paths(part)])
    catalog = read_triplet(files)
    _sources[catalog] = [path.absolute() for path in files]
    return catalog


def write_catalog(catalog: Catalog | Relocation, folder: FilePath) -> list[Path]:
    """Write a catalog, or the result of a relocation, as rtDD's three CSV files.

    Either all three files appear or none does. Earlier files of these names are replaced, unless the
    catalog was read from them.

    Parameters
    ----------
    catalog : Catalog or Relocation
        A catalog becomes ``event.csv``, ``phase.csv`` and ``station.csv``. A relocation becomes
        ``reloc-event.csv``, ``reloc-phase.csv`` and ``reloc-station.csv``, with residuals and outcomes.
    folder : str or path
        Where to write. It is made if need be.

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
    start = catalog.start if isinstance(catalog, Relocation) else catalog
    with OutputFolder(folder, protected=_sources.get(start, ())) as output:
        if isinstance(catalog, Relocation):
            write_relocation(catalog, output)
        else:
            write_triplet(catalog, output)
    return output.written
