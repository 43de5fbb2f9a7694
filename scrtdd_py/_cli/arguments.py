"""From the flags to one job. Nothing heavy is imported here, so that mistakes are answered at once."""

import argparse
import re
from collections.abc import Sequence

from scrtdd_py._cli.flags import add_flags
from scrtdd_py._cli.parser import Parser

_USAGE = """\
%(prog)s --reloc-catalog CATALOG [options] [--some.key=value ...]
       %(prog)s --ep FILE [options] [--some.key=value ...]
       %(prog)s -O ID,ID -d URL --test [options] [--some.key=value ...]
       %(prog)s --listen ADDRESS | -H HOST:PORT/QUEUE [options]
       %(prog)s --send FILE | --status -H ADDRESS [options]
       %(prog)s --send-reload-profile-msg NAME -H ADDRESS [options]
       %(prog)s --make-keys DIR [CLIENT ...]
       %(prog)s --locext [options] [--some.key=value ...]
       %(prog)s --install-plugin [SEISCOMP_ROOT]
       %(prog)s --dump-clusters CATALOG [options] [--some.key=value ...]
       %(prog)s --dump-wf CATALOG | --load-profile-wf [-I URL] [options]
       %(prog)s --dump-catalog CATALOG [--format FORMAT] [options]
       %(prog)s --merge-catalogs[-keepid] CATALOGS [--format FORMAT] [options]
       %(prog)s --synthesize DIR [--events N] [--seed S] [options]"""
_DESCRIPTION = """\
Double-difference earthquake relocation, with rtDD's files and flags.

A CATALOG is known by its content. It is one of
  station.csv,event.csv,phase.csv   or the same as Parquet
  origins.csv                       a column of origin IDs, with -d or --ep
  events.xml                        SCML, QuakeML or another format of ObsPy's
  station.dat,phase.pha             hypoDD's files
  station.tbl,dat                   xTreLoc's station pairs
  journal.sqlite                    the daemon's results
  a folder that this program has written to"""
_EXAMPLES = """\
examples:
  Relocate a catalog, with nothing to tune:
    %(prog)s --reloc-catalog station.csv,event.csv,phase.csv \\
              --velocity-model velocity.csv --output-dir out

  Sharpen it by correlating waveforms:
    %(prog)s --reloc-catalog station.csv,event.csv,phase.csv \\
              --velocity-model velocity.csv -I sdsarchive:///data/archive

  Use an rtDD profile, and change one of its keys for this run:
    %(prog)s --reloc-catalog station.csv,event.csv,phase.csv \\
              --config-file scrtdd.cfg --profile alps --solver.algoIterations=10

  From a SeisComP export to new origins that scdb can import:
    %(prog)s --reloc-catalog events.xml --inventory-db inventory.xml \\
              --velocity-model velocity.csv --xmlout > relocated.xml

  Share a large catalog out among Dask's workers:
    %(prog)s --reloc-catalog station.csv,event.csv,phase.csv \\
              --velocity-model velocity.csv --scheduler tcp://HOST:8786

  Relocate new origins against a profile's reference catalog:
    %(prog)s --ep new.xml --config-file scrtdd.cfg > relocated.xml

  Convert origins in a database to hypoDD's files:
    %(prog)s --dump-catalog origins.csv -d mysql://sysop:sysop@host/seiscomp \\
              --format hypodd

  Try it on a made-up catalog:
    %(prog)s --synthesize trial
    %(prog)s --reloc-catalog trial --velocity-model trial/velocity.csv \\
              --output-dir trial/out"""

# SeisComP's ways to send the log elsewhere.
_LOG_FLAGS = ("log-file", "syslog")

_SOURCES = ("database", "inventory_db", "config_file")
_READING = (*_SOURCES, "ep", "output_dir")
_WRITING = ("format", "xmlout")
_MODEL = ("velocity_model", "profile")
_LOCATING = (*_MODEL, "locator", "fixed_depth", "max_dist", "ignore_initial_location", "record_url")
_BUS = ("host", "user")
_ASKING = ("host", "timeout", "keys", "no_keys")
# Each job, and those of the options that mean something to it. Any other option suits every job.
_JOB_OPTIONS = {
    "reloc_catalog": (
        *_READING,
        *_LOCATING,
        *_WRITING,
        "dump_diagnostics",
        "report",
        "bootstrap",
        "scheduler",
        "clusters",
        "dt_cc",
        "xcorr_cache",
    ),
    # These two print SCML anyway, but rtDD's users give them --xmlout.
    "origin_id": (*_SOURCES, *_LOCATING, "ep", "test", "xmlout", *_BUS),
    "ep": (*_SOURCES, *_LOCATING, "ep", "test", "xmlout"),
    "locext": (*_SOURCES, *_LOCATING),
    "install_plugin": (),
    "dump_clusters": (*_READING, *_MODEL),
    "dump_wf": (*_READING, "profile", "record_url"),
    "load_profile_wf": (*_SOURCES, "ep", "profile", "record_url"),
    "dump_catalog": (*_READING, *_WRITING),
    "merge_catalogs": (*_READING, *_WRITING),
    "merge_catalogs_keepid": (*_READING, *_WRITING),
    "synthesize": ("events", "seed", "waveforms", "station_pairs"),
    "send": _ASKING,
    "status": _ASKING,
    "send_reload_profile_msg": (*_ASKING, *_BUS, "config_file"),
    "make_keys": (),
    # It has no flag of its own.
    "daemon": (*_SOURCES, *_LOCATING, "test", "listen", *_BUS, "journal", "publish", "keys", "no_keys"),
}


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    """Return the flags, with `job` and the keys' `overrides`. Help and mistakes end in SystemExit."""
    parser = Parser("scrtdd-py", usage=_USAGE, description=_DESCRIPTION, examples=_EXAMPLES)
    add_flags(parser)
    arguments, others = parser.parse_known_args(argv)
    arguments.argv = list(argv)
    arguments.overrides = dict(_override(parser, other) for other in others)
    jobs = [job for job in _JOB_OPTIONS if getattr(arguments, job, None) is not None] or ["daemon"]
    if len(jobs) > 1 and "ep" in jobs:
        jobs.remove("ep")  # it is then the other job's source
    if len(jobs) > 1:
        parser.error(f"{' and '.join(map(_flag, jobs))} are separate jobs: give one at a time")
    (arguments.job,) = jobs
    for job, options in _JOB_OPTIONS.items():
        for option in options:
            if getattr(arguments, option) is not None and option not in _JOB_OPTIONS[arguments.job]:
                parser.error(f"{_flag(option)} goes with {_flag(job)}, not with {_flag(arguments.job)}")
    if arguments.overrides and "config_file" not in _JOB_OPTIONS[arguments.job]:
        parser.error(f"--{next(iter(arguments.overrides))} does not go with {_flag(arguments.job)}")
    return arguments


def _override(parser: Parser, argument: str) -> tuple[str, str]:
    """Return the key and value of ``--some.key=value``. A refusal never repeats a value: it may be secret."""
    from difflib import get_close_matches

    match = re.match(r"(-+)([^=:\s]+)(=?)", argument)
    if not match:
        parser.error(f"'{argument.partition(':')[0]}' follows no flag that takes it")
    dashes, name, equals = match.groups()
    if name in _LOG_FLAGS:
        parser.error(f"{dashes}{name} is not a flag here. The log goes to standard error: add 2> FILE")
    if "." in name and dashes == "--" and not equals:
        parser.error(f"--{name} has no value: write --{name}=VALUE")
    flags = {flag.lstrip("-"): flag for flag in parser.flags if flag.startswith("--")}
    nearest = get_close_matches(name.lower(), flags, 1, 0.7)
    nearest = nearest or [flag for flag in flags if len(name) > 2 and flag.startswith(name)]
    # Flags are lower-case words with hyphens; keys have dots, capitals or a single word.
    is_like_a_flag = "." not in name and (nearest or ("-" in name and name.islower()))
    if dashes != "--" or not equals or is_like_a_flag:
        hint = (
            f". A configuration key is written --{name}=VALUE" if dashes == "--" and "-" not in name else ""
        )
        hint = f". The nearest one is {flags[nearest[0]]}" if nearest else hint
        parser.error(f"{dashes}{name} is not a flag{hint}")
    return name, argument[match.end() :]


def _flag(name: str) -> str:
    return "the daemon" if name == "daemon" else "--" + name.replace("_", "-")
