"""Each flag, and its line in the help."""

import argparse
import math

from scrtdd_py._cli.parser import add_common_flags, whole_number

FORMATS = ("csv", "scml", "quakeml", "hypodd", "parquet")
DEFAULT_EVENTS, DEFAULT_SEED = 1000, 1
DEFAULT_TIMEOUT_S = 60


def add_flags(parser: argparse.ArgumentParser) -> None:
    _add_relocation(parser)
    _add_origins(parser)
    _add_waveforms(parser)
    _add_daemon(parser)
    _add_zeromq(parser)
    _add_locator(parser)
    _add_conversion(parser)
    _add_files(parser)
    _add_settings(parser)
    _add_synthesis(parser)
    _add_general(parser)


def _name(text: str) -> str:
    # An unset shell variable must not stand for the working directory.
    if not text.strip(", "):
        raise argparse.ArgumentTypeError("the value is empty")
    return text


def _kilometres(text: str) -> float:
    try:
        if math.isfinite(value := float(text.replace("−", "-"))):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is not a number of km, such as 12.5")


def _seconds(text: str) -> float:
    try:
        if 0 < (value := float(text)) < math.inf:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is not a number of seconds above 0, such as 2.5")


def _add_relocation(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("relocate a catalog").add_argument
    add(
        "--reloc-catalog",
        metavar="CATALOG",
        nargs="+",
        type=_name,
        help="write reloc-event.csv, reloc-phase.csv and reloc-station.csv",
    )
    add("--report", action="store_true", default=None, help="also write report.html, with maps and checks")
    add("--dt-cc", metavar="FILE", type=_name, help="also fit hypoDD's dt.cc or GrowClust's xcordata")
    add(
        "--dump-diagnostics",
        action="store_true",
        default=None,
        help="also write a folder with each cluster's pairs, double differences and log",
    )
    add(
        "--bootstrap",
        metavar="N",
        type=whole_number(2, 100_000),
        help="check the errors by relocating N more times with resampled picks",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        type=_name,
        help="share the work out on Dask: tcp://HOST:PORT, or local for workers on this machine",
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


def _add_origins(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("relocate single origins").add_argument
    add(
        "--ep",
        metavar="FILE",
        type=_name,
        help="alone: print this SCML file (- is standard input) with a new origin for each of its own. "
        "With another job: look origin IDs up in it",
    )
    add(
        "-O",
        "--origin-id",
        metavar="A,B",
        action="append",
        type=_name,
        help="relocate these origins of the database, and print SCML",
    )
    add("--test", action="store_true", default=None, help="send nothing to SeisComP")
    add("--locext", action="store_true", default=None, help="act as SeisComP's external locator")
    add(
        "--install-plugin",
        metavar="[SEISCOMP_ROOT]",
        nargs="?",
        const="",
        help="offer the locators in scolv and screloc",
    )


def _add_waveforms(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("correlate waveforms").add_argument
    add(
        "-I",
        "--record-url",
        metavar="URL",
        type=_name,
        help="sdsarchive://, fdsnws://, fdsnwss://, slink://, combined://, a file or a folder. "
        "Without a profile, this turns correlation on",
    )
    add(
        "--xcorr-cache",
        "--xcorr",
        metavar="FILE",
        type=_name,
        help="reuse the correlations in this xcorr.csv, and add new ones to it",
    )
    add("--dump-wf", metavar="CATALOG", nargs="+", type=_name, help="only write each pick's processed window")
    add(
        "--load-profile-wf",
        action="store_true",
        default=None,
        help="only fetch the reference catalog's waveforms into the cache",
    )


def _add_daemon(parser: argparse.ArgumentParser) -> None:
    about = "With no job flag, origins are relocated as they arrive."
    add = parser.add_argument_group("the daemon", about).add_argument
    add("--listen", metavar="ADDRESS", type=_name, help="take origins by ZeroMQ, as at tcp://127.0.0.1:PORT")
    add(
        "-H",
        "--host",
        metavar="ADDRESS",
        type=_name,
        help="SeisComP's HOST:PORT/QUEUE, or a daemon's tcp://HOST:PORT",
    )
    add("-u", "--user", metavar="NAME", type=_name, help="the name on SeisComP's messaging (default: scrtdd)")
    add(
        "--journal",
        metavar="FILE",
        type=_name,
        help="where origins and results are kept (default: scrtdd-py/journal.sqlite in SeisComP's var/lib, "
        "or else in ~/.local/state)",
    )


def _add_zeromq(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("ZeroMQ, and asking the daemon that -H names")
    add, add_one_of = group.add_argument, group.add_mutually_exclusive_group().add_argument
    add("--publish", metavar="ADDRESS", type=_name, help="let the daemon broadcast every result")
    add("--send", metavar="FILE", type=_name, help="have SCML or QuakeML relocated, and print the SCML")
    add("--status", action="store_true", default=None, help="print its queue, counts, latency and profiles")
    add("--send-reload-profile-msg", metavar="NAME", type=_name, help="have it load this profile again")
    add(
        "--timeout", metavar="S", type=_seconds, help=f"seconds to wait for it (default: {DEFAULT_TIMEOUT_S})"
    )
    add(
        "--make-keys",
        metavar="DIR [CLIENT ...]",
        nargs="+",
        type=_name,
        help="make CURVE keys: DIR/daemon, and a folder for each client (default: DIR/client)",
    )
    add_one_of("--keys", metavar="DIR", type=_name, help="one of those folders; needed beyond loopback")
    add_one_of("--no-keys", action="store_true", default=None, help="let anyone connect, with no encryption")


def _add_locator(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the locator").add_argument
    add(
        "--locator",
        metavar="NAME",
        type=_name,
        help="MultiEvent (default for --reloc-catalog), SingleEvent (default otherwise), FixedHypocenter, "
        "Geiger, GridSearch, StationPair, Bayesian, TripleDifference, Hypocentroidal, Hierarchical, "
        "or one that another package adds. Commas make a chain: Geiger,MultiEvent",
    )
    add("--fixed-depth", metavar="KM", type=_kilometres, help="keep each event at this depth")
    add("--max-dist", metavar="KM", type=_kilometres, help="use no station farther from the epicentre")
    add(
        "--ignore-initial-location",
        action="store_true",
        default=None,
        help="find a starting place from the picks alone",
    )


def _add_conversion(parser: argparse.ArgumentParser) -> None:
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


def _add_files(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sources and results").add_argument
    add(
        "-d",
        "--database",
        metavar="URL",
        type=_name,
        help="SeisComP's database, for origins and stations: mysql://, postgresql:// or sqlite3://",
    )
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


def _add_settings(parser: argparse.ArgumentParser) -> None:
    about = "--some.key=value sets any configuration key, and wins over the files."
    add = parser.add_argument_group("velocity model and settings", about).add_argument
    add(
        "--velocity-model",
        metavar="FILE",
        type=_name,
        help="CSV with depth,vp,vs in km and km/s, hypoDD.inp, a .tvel or .nd file, iasp91, ak135 or prem. "
        "Wins over a profile's",
    )
    add(
        "--profile",
        metavar="NAME",
        type=_name,
        help="a name, or INTERFACE/MODEL as in libtau/ak135 (default: by region, of activeProfiles)",
    )
    add(
        "--config-file",
        metavar="FILE",
        action="append",
        type=_name,
        help="a file in SeisComP's syntax; may be repeated, and a later one wins",
    )


def _add_synthesis(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("make up a catalog").add_argument
    add("--synthesize", metavar="DIR", type=_name, help="write a catalog, its velocity.csv and its truth.csv")
    add("--events", metavar="N", type=whole_number(1), help=f"how many events (default: {DEFAULT_EVENTS})")
    add("--seed", metavar="S", type=whole_number(0), help=f"which random catalog (default: {DEFAULT_SEED})")
    add("--waveforms", action="store_true", default=None, help="also write an SDS archive, as DIR/archive")
    add("--station-pairs", action="store_true", default=None, help="also write DIR/station.tbl and DIR/dat")


def _add_general(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("any job").add_argument
    add("--threads", metavar="N", type=whole_number(1, 1024), help="default: one per core")
    add_common_flags(add)
