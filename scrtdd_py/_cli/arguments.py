"""The flags. Nothing heavy is imported here, so that help and mistakes are answered at once."""

import argparse
import re
from collections.abc import Callable, Sequence
from typing import NoReturn

from scrtdd_py import __version__
from scrtdd_py._cli.console import without_passwords

USAGE_STATUS = 2

_USAGE = """\
%(prog)s --reloc-catalog CATALOG [options] [--some.key=value ...]
       %(prog)s --dump-clusters CATALOG [options] [--some.key=value ...]
       %(prog)s --dump-catalog CATALOG [--format FORMAT] [options]
       %(prog)s --merge-catalogs[-keepid] CATALOGS [--format FORMAT] [options]
       %(prog)s --synthesize DIR [--events N] [--seed S]"""
_DESCRIPTION = """\
Double-difference earthquake relocation, with rtDD's files and flags.

A CATALOG is known by its content. It is one of
  station.csv,event.csv,phase.csv   or the same as Parquet
  origins.csv                       a column of origin IDs, with -d or --ep
  events.xml                        SCML, QuakeML or another format of ObsPy's
  station.dat,phase.pha             hypoDD's files
  a folder that this program has written to"""
_EXAMPLES = """\
examples:
  Relocate a catalog, with nothing to tune:
    %(prog)s --reloc-catalog station.csv,event.csv,phase.csv \\
              --velocity-model velocity.csv --output-dir out

  Use an rtDD profile, and change one of its keys for this run:
    %(prog)s --reloc-catalog station.csv,event.csv,phase.csv \\
              --config-file scrtdd.cfg --profile alps --solver.algoIterations=10

  From a SeisComP export to new origins that scdb can import:
    %(prog)s --reloc-catalog events.xml --inventory-db inventory.xml \\
              --velocity-model velocity.csv --xmlout > relocated.xml

  Convert origins in a database to hypoDD's files:
    %(prog)s --dump-catalog origins.csv -d mysql://sysop:sysop@host/seiscomp \\
              --format hypodd

  Try it on a made-up catalog:
    %(prog)s --synthesize trial
    %(prog)s --reloc-catalog trial --velocity-model trial/velocity.csv \\
              --output-dir trial/out"""

FORMATS = ("csv", "scml", "quakeml", "hypodd", "parquet")
_READING = ("database", "ep", "inventory_db", "config_file", "output_dir")
_WRITING = ("format", "xmlout")
_LOCATING = (*_READING, "velocity_model", "profile")
# Each job, and those of the options that mean something to it. Any other option suits every job.
_JOB_OPTIONS = {
    "reloc_catalog": (*_LOCATING, *_WRITING, "dump_diagnostics", "clusters", "dt_cc"),
    "dump_clusters": _LOCATING,
    "dump_catalog": (*_READING, *_WRITING),
    "merge_catalogs": (*_READING, *_WRITING),
    "merge_catalogs_keepid": (*_READING, *_WRITING),
    "synthesize": ("events", "seed"),
}
DEFAULT_EVENTS, DEFAULT_SEED = 1000, 1


class _Formatter(argparse.RawDescriptionHelpFormatter):
    def _format_args(self, action: argparse.Action, default_metavar: str) -> str:
        # Several words make one CATALOG, so argparse's "CATALOG [CATALOG ...]" would mislead.
        return str(action.metavar)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(USAGE_STATUS, f"error: {without_passwords(message)}. See {self.prog} --help\n")

    @property
    def flags(self) -> list[str]:
        return [flag for action in self._actions for flag in action.option_strings]


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    """Return the flags, with `job` and the keys' `overrides`. Help and mistakes end in SystemExit."""
    parser = _parser()
    arguments, others = parser.parse_known_args(argv)
    arguments.overrides = dict(_override(parser, other) for other in others)
    jobs = [job for job in _JOB_OPTIONS if getattr(arguments, job) is not None]
    if not jobs and arguments.ep:
        parser.error("--ep holds the origins that a list of IDs names: give the list to --reloc-catalog")
    if not jobs:
        parser.error(f"no job is given: use one of {', '.join(map(_flag, _JOB_OPTIONS))}")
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


def _override(parser: _Parser, argument: str) -> tuple[str, str]:
    """Return the key and value of ``--some.key=value``. A refusal never repeats a value: it may be secret."""
    from difflib import get_close_matches

    match = re.match(r"(-+)([^=:\s]+)(=?)", argument)
    if not match:
        parser.error(f"'{argument.partition(':')[0]}' follows no flag that takes it")
    dashes, name, equals = match.groups()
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
    return "--" + name.replace("_", "-")


def _whole_number(least: int, most: int | None = None) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not text.strip().isdecimal() or int(text) < least or (most is not None and int(text) > most):
            span = f"from {least} up" if most is None else f"from {least} to {most}"
            raise argparse.ArgumentTypeError(f"'{text}' is not a whole number {span}")
        return int(text)

    return convert


def _name(text: str) -> str:
    # An unset shell variable must not stand for the working directory.
    if not text.strip(", "):
        raise argparse.ArgumentTypeError("the value is empty")
    return text


def _parser() -> _Parser:
    parser = _Parser(
        "scrtdd-py",
        usage=_USAGE,
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=_Formatter,
        allow_abbrev=False,
        add_help=False,
    )
    _add_relocation(parser)
    _add_conversion(parser)
    _add_files(parser)
    _add_settings(parser)
    _add_synthesis(parser)
    _add_general(parser)
    return parser


def _add_relocation(parser: _Parser) -> None:
    add = parser.add_argument_group("relocate a catalog").add_argument
    add(
        "--reloc-catalog",
        metavar="CATALOG",
        nargs="+",
        type=_name,
        help="write reloc-event.csv, reloc-phase.csv and reloc-station.csv",
    )
    add("--dt-cc", metavar="FILE", type=_name, help="also fit hypoDD's dt.cc or GrowClust's xcordata")
    add(
        "--dump-diagnostics",
        action="store_true",
        default=None,
        help="also write a folder with each cluster's pairs, double differences and log",
    )
    add(
        "--dump-clusters",
        metavar="CATALOG",
        nargs="+",
        type=_name,
        help="only choose the pairs, and write them as cluster-N-pair.csv",
    )
    add(
        "--clusters",
        metavar="FILES",
        nargs="+",
        action="extend",
        type=_name,
        help="relocate with the pairs in these files instead of choosing them",
    )


def _add_conversion(parser: _Parser) -> None:
    add = parser.add_argument_group("convert and merge catalogs").add_argument
    for flag, metavar, text in (
        ("--dump-catalog", "CATALOG", "write event.csv, phase.csv and station.csv"),
        (
            "--merge-catalogs",
            "CATALOGS",
            "join triplets or folders as merged-*.csv, with events numbered anew",
        ),
        ("--merge-catalogs-keepid", "CATALOGS", "the same, but keep the IDs; the first event of an ID wins"),
    ):
        add(flag, metavar=metavar, nargs="+", type=_name, help=text)


def _add_files(parser: _Parser) -> None:
    add = parser.add_argument_group("sources and results").add_argument
    add(
        "-d",
        "--database",
        metavar="URL",
        type=_name,
        help="SeisComP's database, for origins and stations: mysql://, postgresql:// or sqlite3://",
    )
    add("--ep", metavar="FILE", type=_name, help="an SCML file to look origin IDs up in; - is standard input")
    add(
        "--inventory-db",
        metavar="FILE_OR_URL",
        type=_name,
        help="stations: SCML, StationXML, station.csv, station.dat, a database or an FDSN station service",
    )
    add("--output-dir", metavar="DIR", type=_name, help="where to write (default: the working directory)")
    add(
        "--format",
        metavar="FORMAT",
        type=str.lower,
        choices=FORMATS,
        help=f"{', '.join(FORMATS)} (default: csv)",
    )
    add("--xmlout", action="store_true", default=None, help="also print the result as SCML")


def _add_settings(parser: _Parser) -> None:
    about = "--some.key=value sets any configuration key, and wins over the files."
    add = parser.add_argument_group("velocity model and settings", about).add_argument
    add(
        "--velocity-model",
        metavar="FILE",
        type=_name,
        help="flat layers: CSV with depth,vp,vs in km and km/s, or hypoDD.inp. Wins over a profile's",
    )
    add(
        "--profile",
        metavar="NAME",
        type=_name,
        help="default: the first of activeProfiles whose region holds the catalog",
    )
    add(
        "--config-file",
        metavar="FILE",
        action="append",
        type=_name,
        help="a file in SeisComP's syntax; may be repeated, and a later one wins",
    )


def _add_synthesis(parser: _Parser) -> None:
    add = parser.add_argument_group("make up a catalog").add_argument
    add("--synthesize", metavar="DIR", type=_name, help="write a catalog, its velocity.csv and its truth.csv")
    add("--events", metavar="N", type=_whole_number(1), help=f"how many events (default: {DEFAULT_EVENTS})")
    add("--seed", metavar="S", type=_whole_number(0), help=f"which random catalog (default: {DEFAULT_SEED})")


def _add_general(parser: _Parser) -> None:
    add = parser.add_argument_group("any job").add_argument
    add("--threads", metavar="N", type=_whole_number(1, 1024), help="default: one per core")
    add(
        "--verbosity",
        metavar="N",
        type=_whole_number(0, 4),
        default=2,
        help="0 or 1: errors; 2: warnings and the summary (default); 3: steps; 4: details",
    )
    add("-v", dest="more_verbose", action="count", default=0, help="one level more; may be repeated")
    add("-q", "--quiet", action="store_true", help="the same as --verbosity 0")
    add("--console", metavar="0|1", type=_whole_number(0, 1), default=1, help="0 hides the log (default: 1)")
    add("--debug", action="store_true", help="--verbosity 4 --console 1, and a traceback on failure")
    add("-h", "--help", action="help", help="show this help")
    add("-V", "--version", action="version", version=f"%(prog)s {__version__}", help="show the version")
