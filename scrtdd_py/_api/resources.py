"""From the settings and a scheduler's address to what a run may use."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any

from scrtdd_py._config import Settings
from scrtdd_py._errors import InputError, OutputError
from scrtdd_py._errors.passwords import masked
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._work.parts import Parts
from scrtdd_py._work.resources import Resources, Workers, using

PARTS_FOLDER = "unfinished-run"
# A shorter run is done again sooner than it is explained.
_PATIENCE_S = 5.0


@contextmanager
def using_resources(settings: Settings, scheduler: Any, output: Path | None = None) -> Iterator[None]:
    """Finished parts stay in performance.workDirectory, or else in `output`, until the context ends well."""
    keys = settings.performance
    folder = _writable(keys.work_directory) if keys.work_directory else output
    parts = Parts(folder / PARTS_FOLDER, 0 if keys.work_directory else _PATIENCE_S) if folder else None
    finished = False
    try:
        with ExitStack() as stack:
            workers = None if scheduler is None else stack.enter_context(_workers(scheduler))
            given = Resources(
                workers=workers,
                parts=parts,
                tile_events=keys.tile_events or None,
                memory_bytes=keys.max_memory_gb * 1e9 or None,
                scratch=folder,
            )
            stack.enter_context(using(given))
            yield
            finished = True
    finally:
        if parts:
            parts.close(finished=finished)


def _writable(folder: Path) -> Path:
    try:
        OutputFolder(folder).check([PARTS_FOLDER + ".trial"])
    except OutputError as error:
        remedy = "Set performance.workDirectory to a folder that you can write to"
        raise OutputError(error.cause, file=folder, remedy=remedy) from error
    return folder


def _workers(scheduler: Any) -> AbstractContextManager[Workers]:
    if isinstance(scheduler, str):
        scheduler = "local" if scheduler.strip().lower() == "local" else _address(scheduler.strip())
    elif not hasattr(scheduler, "scatter"):
        cause = f"scheduler must be an address, 'local' or a Dask Client, not a {type(scheduler).__name__}"
        raise InputError(cause)
    try:
        from scrtdd_py._work.dask_workers import connected
    except ImportError as error:
        remedy = 'Install the extra that has it, as with pip install ".[dask]" in a clone'
        raise InputError(f"a scheduler needs Dask distributed: {error}", remedy=remedy) from error
    return connected(scheduler)


def _address(text: str) -> str:
    found = re.fullmatch(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\da-fA-F:]+\]):(\d{1,5})/?", text.lower())
    if not found or not 0 < int(found[1]) < 2**16:
        remedy = "Give tcp://HOST:PORT as `dask scheduler` prints it, or local"
        raise InputError(f"'{masked(text)}' is not a scheduler's address", remedy=remedy)
    return found[0].rstrip("/")
