"""The ways in which users name several files."""

import os
from collections.abc import Iterable
from pathlib import Path

from scrtdd_py._errors import InputError
from scrtdd_py._formats.triplet_writer import RELOCATION_FILES, TRIPLET_FILES
from scrtdd_py._text import FilePath

FilePaths = FilePath | Iterable[FilePath]


def listed_paths(given: FilePaths) -> list[Path]:
    """Return the paths in a list or a comma-joined string. A comma in an existing name stays in it."""
    paths = []
    for item in [given] if isinstance(given, str | os.PathLike) else given:
        whole = not isinstance(item, str) or os.path.lexists(_expanded(item))
        parts = [os.fspath(item)] if whole else [part.strip() for part in os.fspath(item).split(",")]
        paths += [_expanded(part) for part in parts if part]
    return paths


def catalog_files(source: FilePaths) -> list[Path]:
    """Return a catalog's files: those named, or those in the folder that is named."""
    paths = listed_paths(source)
    if len(paths) != 1:
        return paths
    (folder,) = paths
    remedy = "Give station.csv,event.csv,phase.csv, or a folder that holds those three"
    if not os.path.lexists(folder):
        raise InputError("there is no such file or folder", file=folder, remedy=remedy)
    if not folder.is_dir():
        raise InputError("a catalog is three files, not one", file=folder, remedy=remedy)
    for names in (TRIPLET_FILES, RELOCATION_FILES):
        if any(os.path.lexists(folder / name) for name in names):
            return [folder / name for name in names]
    raise InputError("there is no catalog in this folder", file=folder, remedy=remedy)


def _expanded(path: str) -> Path:
    # The shell expands only the first ~ of a comma-joined list. Path.expanduser raises for an unknown user.
    return Path(os.path.expanduser(path))  # noqa: PTH111
