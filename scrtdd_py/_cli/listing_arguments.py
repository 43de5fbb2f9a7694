"""The flags of sclistorg-py. Nothing heavy is imported here."""

import argparse
import math
from collections.abc import Sequence
from datetime import UTC, datetime

from scrtdd_py._cli.parser import Parser, add_common_flags

# The ends of --inc-… and --excl-…, and the columns that they look at.
FILTERED = {"status": "evalStat", "author": "author", "method": "methodID", "agency": "agencyID"}
_CHOICES = ("preferred", "last", "first", "maxPhases", "minPhases", "maxRMS", "minRMS")
_EXAMPLE = """\
example:
  %(prog)s -d mysql://sysop:PASSWORD@localhost/seiscomp --begin 2024-01-01 \\
               --ev-type earthquake --manual-only > origins.csv"""


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    """Return the flags. Help and mistakes end in SystemExit."""
    parser = Parser(
        "sclistorg-py",
        usage="%(prog)s [-d URL] [options]",
        description="List one origin of each event in a SeisComP database, as CSV for scrtdd-py.",
        examples=_EXAMPLE,
    )
    _add_filters(parser)
    _add_general(parser)
    arguments = parser.parse_args(_with_area_attached(argv))
    if arguments.begin and arguments.end and arguments.begin > arguments.end:
        parser.error("--begin is after --end")
    return arguments


def _with_area_attached(argv: Sequence[str]) -> list[str]:
    """argparse would take a southern latitude's minus sign for the start of a flag."""
    words: list[str] = []
    for word in argv:
        if words[-1:] == ["--area"]:
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _add_filters(parser: Parser) -> None:
    add = parser.add_argument_group(
        "events", "A TIME is in UTC, as 2024-01-31 or '2024-01-31 12:00:00'."
    ).add_argument
    add("--begin", metavar="TIME", type=_time, help="the earliest time of the preferred origin")
    add("--end", metavar="TIME", type=_time, help="the latest; a date alone means the start of that day")
    add("--modified-after", metavar="TIME", type=_time, help="only events changed at or after this time")
    add("--ev-type", metavar="LIST", type=_list, help="only these types; 'earthquake,' adds those with none")

    group = parser.add_argument_group("origins", "A LIST is separated by commas.")
    add = group.add_argument
    add(
        "--org-type",
        metavar="WHICH",
        choices=_CHOICES,
        default="preferred",
        help=f"which of an event's origins: {', '.join(_CHOICES)} (default: preferred)",
    )
    modes = group.add_mutually_exclusive_group()
    for flag, mode in (("--manual-only", "manual"), ("--auto-only", "automatic")):
        modes.add_argument(flag, dest="mode", action="store_const", const=mode, help=f"only {mode} origins")
    for name, column in FILTERED.items():
        values = (lambda text: _list(text.lower())) if name == "status" else _list
        add(f"--inc-{name}", metavar="LIST", type=values, help=f"only origins whose {column} is listed")
        add(f"--excl-{name}", metavar="LIST", type=values, help=f"no origins whose {column} is listed")
    add("--area", metavar="S,W,N,E", type=_area, help="only origins within minLat,minLon,maxLat,maxLon")


def _add_general(parser: Parser) -> None:
    add = parser.add_argument
    add("-d", "--database", metavar="URL", help="default: the configuration's key 'database'")
    add("--config-file", metavar="FILE", action="append", default=[], help="a file in SeisComP's syntax")
    add("--simple", action="store_true", help="print only the origin IDs, with no header")
    add_common_flags(add)


def _time(text: str) -> datetime:
    try:
        time = datetime.fromisoformat(text.strip())
        return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"'{text}' is not a time such as 2024-01-31T12:00:00") from None


def _list(text: str) -> set[str]:
    return {item.strip() for item in text.split(",")}


def _area(text: str) -> tuple[float, ...]:
    try:
        south, west, north, east = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not minLat,minLon,maxLat,maxLon") from None
    if not (-90 <= south <= north <= 90 and math.isfinite(west + east)):
        raise argparse.ArgumentTypeError(
            f"'{text}' is not minLat,minLon,maxLat,maxLon with -90 <= minLat <= maxLat <= 90"
        )
    return south, west, north, east
