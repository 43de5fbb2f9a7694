"""What the jobs on catalogs share: their settings, where they read and how they write."""

import shutil
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from scrtdd_py._api.formats import Credit, output_format, warn_of_station_pairs
from scrtdd_py._api.paths import listed_paths
from scrtdd_py._api.sources import CatalogReader
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._cli.console import standard_output
from scrtdd_py._config import load_settings
from scrtdd_py._formats.detection import detect
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._progress import report_progress
from scrtdd_py._text import FilePath, expanded

REPORT_FILE = "report.html"


class Sources:
    """A job's configuration, and where it looks origins and stations up."""

    def __init__(self, arguments: Namespace) -> None:
        self._config_files = listed_paths(arguments.config_file or ())
        self.settings = load_settings(self._config_files, arguments.overrides)
        database = arguments.database or self.settings.database
        self.reader = CatalogReader(arguments.inventory_db, database, arguments.ep)

    def protect(self, inputs: Sequence[FilePath]) -> None:
        """A job that only prints can overwrite nothing."""


class JobFiles(Sources):
    """Makes sure at once that the results, whose names start with `prefix`, can be written."""

    def __init__(self, arguments: Namespace, inputs: Sequence[FilePath], *, prefix: str) -> None:
        super().__init__(arguments)
        self._prefix, self._xmlout = prefix, arguments.xmlout
        self.format = output_format(arguments.format or "csv")
        self._credit = Credit.of(self.settings)
        self.output = OutputFolder(arguments.output_dir or Path())
        self.inputs: list[Path] = []
        self._names = [prefix + name for name in self.format.names]
        self._names += [REPORT_FILE] if arguments.report else []
        self.protect([*inputs, *self._config_files, *self.reader.files])

    def protect(self, inputs: Sequence[FilePath]) -> None:
        self.output.protect(inputs)
        self.inputs += [expanded(path) for path in inputs]
        self.output.check(self._names)

    def read_catalog(self, paths: Sequence[FilePath], *, unlocated: bool = False) -> Catalog:
        report_progress("Reading the catalog")
        return self.reader.read([detect(path) for path in paths], unlocated=unlocated)

    def write(self, result: Catalog | Relocation) -> None:
        report_progress("Writing")
        warn_of_station_pairs(result)
        self.format.write(result, self.output, self._prefix, self._credit)

    def print_scml(self, result: Catalog | Relocation) -> None:
        """Print what --xmlout asks for. The files are in place by now, so a closed pipe cannot cost them."""
        if not self._xmlout:
            return
        from scrtdd_py._formats.scml import write_scml

        with standard_output() as stream:
            if self.format is output_format("scml"):  # the same new IDs as in the file
                with self.output.written[0].open("rb") as file:
                    shutil.copyfileobj(file, stream)
            else:
                write_scml(result, stream, agency_id=self._credit.agency_id, author=self._credit.author)
