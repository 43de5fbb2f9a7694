"""The jobs that work on a whole catalog."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from scrtdd_py._api.catalogs import read_catalog
from scrtdd_py._api.paths import catalog_files, listed_paths
from scrtdd_py._api.profiles import choose_profile
from scrtdd_py._api.travel_times import load_travel_times
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._cli.outcome import Outcome
from scrtdd_py._cli.summary import commonest_reasons, describe_clusters, describe_files, describe_relocation
from scrtdd_py._config import load_settings
from scrtdd_py._formats.diagnostics import DiagnosticsFolder
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._formats.pairs import paired_events, read_pairs, write_cluster
from scrtdd_py._formats.triplet_writer import RELOCATION_FILES, write_relocation
from scrtdd_py._locators.multi_event import MultiEvent
from scrtdd_py._progress import report_progress


def reloc_catalog(arguments: Namespace) -> Outcome:
    catalog, locator, output = _prepare(arguments, arguments.reloc_catalog, RELOCATION_FILES)
    pairs = read_pairs(listed_paths(arguments.clusters), catalog) if arguments.clusters else None
    with output:
        folder = DiagnosticsFolder(catalog, output) if arguments.dump_diagnostics else None
        relocation = locator.locate(catalog, pairs=pairs, diagnostics=folder.add_cluster if folder else None)
        report_progress("Writing")
        summary = describe_relocation(relocation)
        write_relocation(relocation, output)
        if folder:
            folder.finish(relocation, summary)
    return Outcome([*summary, *describe_files(output.written)], _why_none_moved(relocation))


def dump_clusters(arguments: Namespace) -> Outcome:
    catalog, locator, output = _prepare(arguments, arguments.dump_clusters, ["cluster-1-pair.csv"])
    sizes = []
    with output:
        for number, pairs in enumerate(locator.find_clusters(catalog), 1):
            write_cluster(pairs, catalog, output, f"cluster-{number}-")
            sizes.append(len(paired_events(pairs)))
    failure = None if sizes else "no events could be paired. --reloc-catalog gives the reason for each"
    return Outcome([describe_clusters(sizes), *describe_files(output.written)], failure)


def _prepare(
    arguments: Namespace, source: Sequence[str], results: Sequence[str]
) -> tuple[Catalog, MultiEvent, OutputFolder]:
    """Read all input, and make sure that the results can be written, before any long work."""
    files, config_files = catalog_files(source), listed_paths(arguments.config_file or ())
    model = arguments.velocity_model
    inputs = [*files, *config_files, *listed_paths(arguments.clusters or ()), *([model] if model else [])]
    output = OutputFolder(arguments.output_dir or Path(), protected=inputs)
    output.check(results)
    settings = load_settings(config_files, arguments.overrides)
    report_progress("Reading the catalog")
    catalog = read_catalog(files)
    profile = choose_profile(settings, arguments.profile, catalog, has_model=model is not None)
    return catalog, MultiEvent(profile, load_travel_times(settings, profile, model)), output


def _why_none_moved(relocation: Relocation) -> str | None:
    events = relocation.events
    if events.relocated.any():
        return None
    reason, count = commonest_reasons(events.reason)[0]
    return f"no event could be relocated. The reason for {count:,} of {len(events):,}: {reason}"
