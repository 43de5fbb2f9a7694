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
from scrtdd_py._cli.summary import describe_catalog, describe_files
from scrtdd_py._errors import InputError
from scrtdd_py._errors.wording import some_of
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
    for path in listed_paths(given):
        sources = [detect(file) for file in (folder_files(path) if path.is_dir() else [path])]
        if groups and len(groups[-1]) + len(sources) <= 3 and _are_tables([*groups[-1], *sources]):
            groups[-1] += sources
        else:
            groups.append(sources)
    groups = _with_station_files(groups)
    for group in groups:
        if _are_tables(group) and len(group) < 3:
            remedy = "Give each catalog's station, event and phase files one after another, or its folder"
            raise InputError("this table is not one of three", file=group[0].path, remedy=remedy)
    return groups


def _are_tables(sources: Sequence[Source]) -> bool:
    return all(source.format == "table" and source.content != "origins" for source in sources)


def _with_station_files(groups: list[list[Source]]) -> list[list[Source]]:
    """A station file serves the lone files of events from it to the next, on the side where the first is."""
    kinds = "".join(map(_kind, groups))
    step = -1 if kinds.replace("c", "").startswith("e") and kinds.rstrip("c").endswith("s") else 1
    joined: list[list[Source]] = []
    stations: list[Source] = []
    for number in range(len(groups))[::step]:
        group, kind = groups[number], kinds[number]
        if kind == "s" and number + step >= 0 and kinds[number + step :].startswith("e"):
            stations = group
        else:
            stations = stations if kind == "e" else []
            joined.append([*stations, *group])
    return joined[::step]


def _kind(group: Sequence[Source]) -> str:
    """Return s for a lone station file, e for a lone file of events, and c for anything else."""
    if len(group) == 1 and group[0].content == "stations" and not _has_late_events(group[0]):
        return "s"
    return "e" if len(group) == 1 and not _are_tables(group) else "c"


def _has_late_events(source: Source) -> bool:
    """SCML is known by its start, and its events may follow a long inventory."""
    if source.format != "scml":
        return False
    from scrtdd_py._formats.scml.contents import Contents

    return bool(Contents(source.path).origins)


def _write(files: JobFiles, catalog: Catalog) -> Outcome:
    with files.output:
        files.write(catalog)
    files.print_scml(catalog)
    summary = describe_catalog(catalog, keeps_disabled=files.format.keeps_disabled_picks)
    return Outcome([*summary, *describe_files(files.output.written)])
