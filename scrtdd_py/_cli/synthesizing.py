"""The job that makes up a catalog."""

from argparse import Namespace

from scrtdd_py._cli.flags import DEFAULT_EVENTS, DEFAULT_SEED
from scrtdd_py._cli.outcome import Outcome
from scrtdd_py._cli.summary import describe_files
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._progress import report_progress
from scrtdd_py._synthetic import catalog as synthetic_catalog
from scrtdd_py._synthetic.archive import write_archive
from scrtdd_py._synthetic.files import SYNTHETIC_FILES, write_synthetic
from scrtdd_py._synthetic.station_pairs import PAIR_FOLDER
from scrtdd_py._text import expanded

_SWARM_EVENTS_A_DAY = 50


def synthesize(arguments: Namespace) -> Outcome:
    OutputFolder(arguments.synthesize).check(SYNTHETIC_FILES)
    report_progress("Making up a catalog")
    seed = DEFAULT_SEED if arguments.seed is None else arguments.seed
    count = arguments.events or DEFAULT_EVENTS
    # An archive has a file for each channel and day, so its events come as a swarm.
    days = -(-count // _SWARM_EVENTS_A_DAY) if arguments.waveforms else 365
    synthetic = synthetic_catalog.synthesize(count, seed, days=days)
    report_progress("Writing")
    written = write_synthetic(synthetic, arguments.synthesize, station_pairs=bool(arguments.station_pairs))
    catalog = synthetic.catalog
    made = f"Made up {len(catalog):,} events with {len(catalog.picks):,} picks"
    if arguments.station_pairs:
        folder = expanded(arguments.synthesize) / PAIR_FOLDER
        written = [path for path in written if path.parent != folder]
        made += f", and their station pairs in {folder}/"
    if arguments.waveforms:
        report_progress("Making up waveforms")
        archive = expanded(arguments.synthesize) / "archive"
        made += f", and {len(write_archive(synthetic, archive)):,} files of waveforms in {archive}/"
    return Outcome([made, *describe_files(written)])
