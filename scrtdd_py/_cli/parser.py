"""What the two programs' command lines share: how a mistake ends, and the flags of every SeisComP program."""

import argparse
from collections.abc import Callable
from typing import NoReturn

from scrtdd_py import __version__
from scrtdd_py._errors.passwords import masked

USAGE_STATUS = 2


class Parser(argparse.ArgumentParser):
    def __init__(self, program: str, *, usage: str, description: str, examples: str) -> None:
        super().__init__(
            program,
            usage=usage,
            description=description,
            epilog=examples,
            formatter_class=_Formatter,
            allow_abbrev=False,
            add_help=False,
        )

    def error(self, message: str) -> NoReturn:
        # A URL in the wrong place must not show its password.
        self.exit(USAGE_STATUS, f"error: {masked(message)}. See {self.prog} --help\n")

    @property
    def flags(self) -> list[str]:
        return [flag for action in self._actions for flag in action.option_strings]


class _Formatter(argparse.RawDescriptionHelpFormatter):
    def _format_args(self, action: argparse.Action, default_metavar: str) -> str:
        # Several words make one CATALOG, so argparse's "CATALOG [CATALOG ...]" would mislead.
        return str(action.metavar)


def whole_number(least: int, most: int | None = None) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not text.strip().isdecimal() or int(text) < least or (most is not None and int(text) > most):
            span = f"from {least} up" if most is None else f"from {least} to {most}"
            raise argparse.ArgumentTypeError(f"'{text}' is not a whole number {span}")
        return int(text)

    return convert


def add_common_flags(add: Callable[..., argparse.Action]) -> None:
    """`add` is the `add_argument` of the group that is to show them."""
    add(
        "--verbosity",
        metavar="N",
        type=whole_number(0, 4),
        default=2,
        help="0 or 1: errors; 2: warnings and any summary (default); 3: steps; 4: details",
    )
    add("-v", dest="more_verbose", action="count", default=0, help="one level more; may be repeated")
    add("-q", "--quiet", action="store_true", help="the same as --verbosity 0")
    add("--console", metavar="0|1", type=whole_number(0, 1), default=1, help="0 hides the log (default: 1)")
    add("--debug", action="store_true", help="--verbosity 4 --console 1, and a traceback on failure")
    add("--plugins", metavar="NAMES", help="ignored: every database driver is built in")
    add("-h", "--help", action="help", help="show this help")
    add("-V", "--version", action="version", version=f"%(prog)s {__version__}", help="show the version")
