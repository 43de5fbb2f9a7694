"""The jobs that work on a whole catalog."""

import logging
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from scrtdd_py._api.catalog_runs import multi_event_of, run_on_catalog
from scrtdd_py._api.formats import catalog_files, check_origins
from scrtdd_py._api.locators import LocatorPool
from scrtdd_py._api.paths import listed_paths
from scrtdd_py._api.resources import using_resources
from scrtdd_py._api.validation import check_has_data
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._cli.files import JobFiles
from scrtdd_py._cli.locating import constraints_of, pool_of
from scrtdd_py._cli.outcome import Outcome
from scrtdd_py._cli.summary import describe_clusters, describe_files, describe_relocation, why_none_moved
from scrtdd_py._formats.diagnostics import DiagnosticsFolder
from scrtdd_py._formats.lags import LAGS_FILE, settings_mark, write_lags
from scrtdd_py._formats.pairs import paired_events, write_cluster
from scrtdd_py._formats.samples import SAMPLES_FILE, write_samples
from scrtdd_py._locators.clusters import Diagnostics
from scrtdd_py._locators.registry import check_station_pairs
from scrtdd_py._locators.starts import located_part
from scrtdd_py._text import expanded


def reloc_catalog(arguments: Namespace) -> Outcome:
    paths = catalog_files(arguments.reloc_catalog)
    pool, files = _prepare(arguments, paths, "reloc-")
    with using_resources(files.settings, arguments.scheduler, files.output.folder):
        relocation, summary = _relocate(arguments, paths, pool, files)
    files.print_scml(relocation)
    return Outcome([*summary, *describe_files(files.output.written)], why_none_moved(relocation))


def _relocate(
    arguments: Namespace, paths: Sequence[Path], pool: LocatorPool, files: JobFiles
) -> tuple[Relocation, list[str]]:
    """Write the results, and return them with their summary."""
    catalog = _read(arguments, paths, pool, files)
    folder: DiagnosticsFolder | None = None

    def diagnostics(placed: Catalog) -> Diagnostics:
        nonlocal folder
        folder = DiagnosticsFolder(placed, files.output)
        return folder.add_cluster

    with files.output as output:
        relocation = run_on_catalog(
            pool,
            catalog,
            constraints_of(arguments),
            pair_files=listed_paths(arguments.clusters or ()),
            differential_times=arguments.dt_cc,
            diagnostics=diagnostics if arguments.dump_diagnostics else None,
            bootstrap=arguments.bootstrap or 0,
        )
        relocation = pool.reviewed(relocation, logging.INFO)  # the summary shows them
        summary = describe_relocation(relocation)
        files.write(relocation)
        if relocation.samples is not None:
            write_samples(output.path(f"reloc-{SAMPLES_FILE}"), relocation.samples, relocation.start.events)
        mark = _write_lags(relocation, pool, files)
        if folder:
            folder.finish(relocation, summary, mark)
        if arguments.report:
            from scrtdd_py._cli.reporting import report

            report(located_part(relocation), summary, arguments.argv, pool, files)
    return relocation, summary


def dump_clusters(arguments: Namespace) -> Outcome:
    paths = catalog_files(arguments.dump_clusters)
    pool, files = _prepare(arguments, paths, "cluster-1-")
    catalog = _read(arguments, paths, pool, files)
    check_station_pairs(pool.kind, catalog)
    locator, catalog = multi_event_of(pool, catalog)
    sizes = []
    with files.output as output:
        for number, pairs in enumerate(locator.find_clusters(catalog), 1):
            write_cluster(pairs, catalog, output, f"cluster-{number}-")
            sizes.append(len(paired_events(pairs)))
    failure = None if sizes else "no events could be paired. --reloc-catalog gives the reason for each"
    return Outcome([describe_clusters(sizes), *describe_files(output.written)], failure)


def _write_lags(relocation: Relocation, pool: LocatorPool, files: JobFiles) -> str:
    """Write any correlations beside the results, and return the mark of their settings."""
    if relocation.lags is None:
        return ""
    (locator,) = pool.loaded.values()
    mark, name = settings_mark(pool.waveforms.settings_of(locator.profile)), f"reloc-{LAGS_FILE}"
    cache, path = pool.waveforms.lag_file, files.output.folder / name
    if not (cache and path.exists() and cache.samefile(path)):  # it may hold more than this run's
        write_lags(files.output.path(name), relocation.lags, relocation.start, mark)
    return mark


def _prepare(arguments: Namespace, paths: Sequence[Path], prefix: str) -> tuple[LocatorPool, JobFiles]:
    """Make sure that the results can be written, before any long work."""
    named = arguments.velocity_model, arguments.dt_cc, arguments.xcorr_cache
    others = [*listed_paths(arguments.clusters or ()), *map(expanded, filter(None, named))]
    files = JobFiles(arguments, [*paths, *others], prefix=prefix)
    return pool_of(arguments, files, "MultiEvent"), files


def _read(arguments: Namespace, paths: Sequence[Path], pool: LocatorPool, files: JobFiles) -> Catalog:
    catalog = files.read_catalog(paths, unlocated=pool.kind.capabilities.unlocated)
    check_origins(catalog, "scml" if arguments.xmlout else arguments.format or "csv")
    check_has_data(catalog, has_differential_times=arguments.dt_cc is not None)
    return catalog
