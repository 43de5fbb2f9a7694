"""The events that a daemon has added to a reference catalog: a relocation's three files in a folder."""

import shutil
from pathlib import Path

from scrtdd_py._arrays import Flags
from scrtdd_py._catalog import Catalog, EventOutcomes, Relocation
from scrtdd_py._errors import InputError
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._formats.table import DelimitedFile
from scrtdd_py._formats.triplet import read_triplet, stayed
from scrtdd_py._formats.triplet_writer import TRIPLET_FILES, write_relocation

_VERSION = 1


def write_grown(catalog: Catalog, joined: Flags, folder: Path) -> None:
    """Write a new numbered subfolder, and only then remove the last: a crash leaves one that is whole."""
    earlier = _generations(folder)
    partial = folder / "partial"
    shutil.rmtree(partial, ignore_errors=True)
    if len(catalog):
        with OutputFolder(partial) as output:
            write_relocation(Relocation.of(catalog, EventOutcomes(relocated=joined)), output)
            output.path("version").write_text(f"{_VERSION}\n")
        partial.rename(folder / str(int(earlier[-1].name) + 1 if earlier else 1))
    for old in earlier:
        shutil.rmtree(old)


def read_grown(folder: Path) -> tuple[Catalog, Flags] | None:
    """Return the events and which of them have joined the reference, or None if there are none."""
    if not (generations := _generations(folder)):
        return None
    version = generations[-1] / "version"
    if not version.is_file() or version.read_text().strip() != str(_VERSION):
        remedy = "Upgrade scrtdd-py, or move the folder away to start afresh"
        raise InputError(
            f"this is not format {_VERSION} of a grown reference", file=version.parent, remedy=remedy
        )
    files = [generations[-1] / f"reloc-{name}" for name in TRIPLET_FILES]
    return read_triplet(files), ~stayed(DelimitedFile(files[0]))


def _generations(folder: Path) -> list[Path]:
    return sorted(
        (path for path in folder.glob("*") if path.name.isdecimal()), key=lambda path: int(path.name)
    )
