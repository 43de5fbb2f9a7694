"""The jobs that work on a whole catalog."""

from argparse import Namespace
from collections.abc import Sequence

from scrtdd_py._api.formats import catalog_files
from scrtdd_py._api.paths import listed_paths
from scrtdd_py._api.profiles import choose_profile
from scrtdd_py._api.relocating import check_relocatable, load_differential_times
from scrtdd_py._api.travel_times import load_travel_times, model_files
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._cli.files import JobFiles
from scrtdd_py._cli.outcome import Outcome
from scrtdd_py._cli.summary import commonest_reasons, describe_clusters, describe_files, describe_relocation
from scrtdd_py._formats.diagnostics import DiagnosticsFolder
from scrtdd_py._formats.pairs import paired_events, read_pairs, write_cluster
from scrtdd_py._locators.multi_event import MultiEvent


def reloc_catalog(arguments: Namespace) -> Outcome:
    catalog, locator, files = _prepare(arguments, arguments.reloc_catalog, "reloc-")
    pairs = read_pairs(listed_paths(arguments.clusters), catalog) if arguments.clusters else None
    measured = load_differential_times(arguments.dt_cc, catalog)
    with files.output as output:
        folder = DiagnosticsFolder(catalog, output) if arguments.dump_diagnostics else None
        diagnostics = folder.add_cluster if folder else None
        relocation = locator.locate(
            catalog, pairs=pairs, differential_times=measured, diagnostics=diagnostics
        )
        summary = describe_relocation(relocation)
        files.write(relocation)
        if folder:
            folder.finish(relocation, summary)
    files.print_scml(relocation)
    return Outcome([*summary, *describe_files(output.written)], _why_none_moved(relocation))


def dump_clusters(arguments: Namespace) -> Outcome:
    catalog, locator, files = _prepare(arguments, arguments.dump_clusters, "cluster-1-")
    sizes = []
    with files.output as output:
        for number, pairs in enumerate(locator.find_clusters(catalog), 1):
            write_cluster(pairs, catalog, output, f"cluster-{number}-")
            sizes.append(len(paired_events(pairs)))
    failure = None if sizes else "no events could be paired. --reloc-catalog gives the reason for each"
    return Outcome([describe_clusters(sizes), *describe_files(output.written)], failure)


def _prepare(
    arguments: Namespace, source: Sequence[str], prefix: str
) -> tuple[Catalog, MultiEvent, JobFiles]:
    """Read all input, and make sure that the results can be written, before any long work."""
    paths, model = catalog_files(source), arguments.velocity_model
    others = [*listed_paths(arguments.clusters or ()), *filter(None, (model, arguments.dt_cc))]
    files = JobFiles(arguments, [*paths, *others], prefix=prefix)
    catalog = files.read_catalog(paths)
    check_relocatable(catalog, has_differential_times=arguments.dt_cc is not None)
    profile = choose_profile(files.settings, arguments.profile, catalog, has_model=model is not None)
    files.protect(model_files(profile))
    return catalog, MultiEvent(profile, load_travel_times(files.settings, profile, model)), files


def _why_none_moved(relocation: Relocation) -> str | None:
    events = relocation.events
    if events.relocated.any():
        return None
    reason, count = commonest_reasons(events.reason)[0]
    return f"no event could be relocated. The reason for {count:,} of {len(events):,}: {reason}"
