"""The jobs that only read and write catalogs."""

import logging
from argparse import Namespace
from collections.abc import Sequence

from scrtdd_py._api.formats import catalog_files, folder_files
from scrtdd_py._api.paths import listed_paths
from scrtdd_py._catalog import Catalog
from scrtdd_py._catalog.merging import merge_catalogs as merge
from scrtdd_py._cli.files import JobFiles
from scrtdd_py._cli.outcome import Outcome
from scrtdd_py._cli.summary import describe_catalog, describe_files, some_of
from scrtdd_py._errors import InputError
from scrtdd_py._formats.detection import Source, detect
from scrtdd_py._progress import report_progress

log = logging.getLogger(__name__)


def dump_catalog(arguments: Namespace) -> Outcome:
    paths = catalog_files(arguments.dump_catalog)
    files = JobFiles(arguments, paths, prefix="")
    return _write(files, files.read_catalog(paths))


def merge_catalogs(arguments: Namespace) -> Outcome:
    return _merge(arguments, arguments.merge_catalogs, keep_ids=False)


def merge_catalogs_keepid(arguments: Namespace) -> Outcome:
    return _merge(arguments, arguments.merge_catalogs_keepid, keep_ids=True)


def _merge(arguments: Namespace, given: Sequence[str], *, keep_ids: bool) -> Outcome:
    report_progress("Reading the catalogs")
    groups = _catalogs_in(given)
    files = JobFiles(arguments, [source.path for group in groups for source in group], prefix="merged-")
    merger = merge([files.reader.read(group) for group in groups], keep_ids=keep_ids)
    if repeated := merger.repeated_ids:
        message = "%d event(s) are passed over, as an earlier catalog has their ID: %s"
        log.warning(message, len(repeated), some_of(repeated))
    if disputed := merger.disputed_stations:
        message = "the catalogs disagree on the place of %d station(s), and the first is taken: %s"
        log.warning(message, len(disputed), some_of(disputed))
    return _write(files, merger.catalog)


def _catalogs_in(given: Sequence[str]) -> list[list[Source]]:
    """Tables come in threes, as in rtDD. A folder or a file of events is a catalog by itself."""
    groups: list[list[Source]] = []
    tables: list[Source] = []
    for path in listed_paths(given):
        sources = [detect(file) for file in (folder_files(path) if path.is_dir() else [path])]
        if len(sources) == 1 and sources[0].format == "table" and sources[0].content != "origins":
            tables += sources
            if len(tables) == 3:
                groups, tables = [*groups, tables], []
        elif tables:
            break
        else:
            groups.append(sources)
    if tables:
        remedy = "Give each catalog's station, event and phase files one after another, or its folder"
        raise InputError("this table is not one of three", file=tables[0].path, remedy=remedy)
    return groups


def _write(files: JobFiles, catalog: Catalog) -> Outcome:
    with files.output:
        files.write(catalog)
    files.print_scml(catalog)
    summary = describe_catalog(catalog, keeps_disabled=files.format.keeps_disabled_picks)
    return Outcome([*summary, *describe_files(files.output.written)])
