"""sclistorg-py: list the origins of a SeisComP database."""

import logging
import shutil
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, NoReturn

from scrtdd_py._api.paths import listed_paths
from scrtdd_py._cli.console import showing_log
from scrtdd_py._cli.listing_arguments import FILTERED, parse_arguments
from scrtdd_py._cli.main import exit_status, run_process
from scrtdd_py._errors import InputError, OutputError

if TYPE_CHECKING:
    from scrtdd_py._formats.database.listing import ListedOrigin, OriginFilter

log = logging.getLogger(__name__)

# In the order of `ListedOrigin`'s fields.
_HEADER = (
    "origin,event,eventType,evalMode,evalStat,agencyID,author,methodID,RMS,numPhases,"
    "latitude,longitude,depth,time,creationTime,modificationTime"
)


def run() -> NoReturn:
    """The program's entry point."""
    run_process(main)


def main(argv: Sequence[str]) -> int:
    """Print the origins that the arguments ask for, and return the exit status."""
    try:
        arguments = parse_arguments(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    return exit_status(lambda: _list(arguments), debug=arguments.debug)


def _list(arguments: Namespace) -> int:
    from scrtdd_py._formats.database import Database

    is_silent = arguments.quiet or not arguments.console
    verbosity = 4 if arguments.debug else 0 if is_silent else arguments.verbosity + arguments.more_verbose
    with showing_log(verbosity), Database(_url(arguments)) as database:
        origins = database.list_origins(_filter(arguments))
        if not origins:
            log.warning("%s: no origin matches", database.label)
    _print(origins, simple=arguments.simple)
    return 0


def _url(arguments: Namespace) -> str:
    url: str | None = arguments.database
    if url is None:
        from scrtdd_py._config import load_settings

        url = load_settings(listed_paths(arguments.config_file)).database
    if url is None:
        raise InputError("no database is given", remedy="Add -d URL, or set 'database' in a --config-file")
    return url


def _filter(arguments: Namespace) -> "OriginFilter":
    from scrtdd_py._formats.database.listing import Area, OriginFilter

    included, excluded = (
        {name: values for name in FILTERED if (values := getattr(arguments, f"{kind}_{name}"))}
        for kind in ("inc", "excl")
    )
    if arguments.mode:
        included["mode"] = {arguments.mode}
    return OriginFilter(
        begin=arguments.begin,
        end=arguments.end,
        modified_after=arguments.modified_after,
        event_types=arguments.ev_type,
        choice=arguments.org_type,
        included=included,
        excluded=excluded,
        area=arguments.area and Area(*arguments.area),
    )


def _print(origins: Sequence["ListedOrigin"], *, simple: bool) -> None:
    import numpy as np

    from scrtdd_py._catalog.columns import TIME
    from scrtdd_py._formats.table_writer import write_table

    columns = {}
    for number, name in enumerate(["origin"] if simple else _HEADER.split(",")):
        values = [origin[number] for origin in origins]
        if name.lower().endswith("time"):
            columns[name] = np.array(values, TIME)
        else:
            columns[name] = np.array(["" if value is None else str(value) for value in values], object)
    try:
        with TemporaryDirectory() as folder:
            write_table(path := Path(folder, "origins.csv"), columns)
            with path.open("rb") as table:
                if simple:
                    table.readline()
                shutil.copyfileobj(table, sys.stdout.buffer)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(f"the list cannot be written: {error.strerror}") from error
