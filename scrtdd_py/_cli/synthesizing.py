"""The job that makes up a catalog."""

from argparse import Namespace

from scrtdd_py._cli.flags import DEFAULT_EVENTS, DEFAULT_SEED
from scrtdd_py._cli.outcome import Outcome
from scrtdd_py._cli.summary import describe_files
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._progress import report_progress
from scrtdd_py._synthetic import catalog as synthetic_catalog
from scrtdd_py._synthetic.files import SYNTHETIC_FILES, write_synthetic


def synthesize(arguments: Namespace) -> Outcome:
    OutputFolder(arguments.synthesize).check(SYNTHETIC_FILES)
    report_progress("Making up a catalog")
    seed = DEFAULT_SEED if arguments.seed is None else arguments.seed
    synthetic = synthetic_catalog.synthesize(arguments.events or DEFAULT_EVENTS, seed)
    report_progress("Writing")
    written = write_synthetic(synthetic, arguments.synthesize)
    catalog = synthetic.catalog
    made = f"Made up {len(catalog):,} events with {len(catalog.picks):,} picks"
    return Outcome([made, *describe_files(written)])
