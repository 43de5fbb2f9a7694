"""What the user sees: data on standard output, and the log and the progress on standard error."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import BinaryIO

from scrtdd_py._errors import OutputError
from scrtdd_py._errors.passwords import without_passwords
from scrtdd_py._progress import watching_progress

# By SeisComP's verbosity, 0 to 4.
_LEVELS = (logging.CRITICAL, logging.ERROR, logging.WARNING, logging.INFO, logging.DEBUG)


def say(text: str) -> None:
    """Print to standard error. If nobody reads that any more, the work goes on."""
    # Looked up at each call, because the progress display puts its own stream there.
    if sys.stderr is not None:
        with suppress(OSError):
            print(without_passwords(text), file=sys.stderr, flush=True)


@contextmanager
def standard_output() -> Iterator[BinaryIO]:
    try:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(f"cannot be written: {error.strerror}", file="standard output") from error


class _Handler(logging.Handler):
    def __init__(self, *, stamped: bool) -> None:
        super().__init__()
        self._stamped = stamped

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "" if getattr(record, "notice", False) else f"{record.levelname.lower()}: "
        if self._stamped:
            prefix = (
                f"{datetime.fromtimestamp(record.created, UTC):%Y-%m-%dT%H:%M:%S.%f}"[:-3] + f"Z {prefix}"
            )
        say(prefix + self.format(record))


@contextmanager
def showing_log(verbosity: int, *, as_daemon: bool = False) -> Iterator[None]:
    """A daemon's log has time stamps, and shows its notices as early as its warnings."""
    logger, handler = logging.getLogger("scrtdd_py"), _Handler(stamped=as_daemon)
    level = logger.level
    logger.setLevel(_LEVELS[min(verbosity, len(_LEVELS) - 1)])
    if as_daemon and logger.level == logging.WARNING:
        logger.setLevel(logging.INFO)
        handler.addFilter(lambda record: record.levelno > logging.INFO or hasattr(record, "notice"))
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def showing_progress(wanted: bool) -> Iterator[None]:
    """On a terminal, show the current stage in one line that is gone at the end."""
    if not (wanted and sys.stderr is not None and sys.stderr.isatty()):
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    display = Progress(
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
    )
    task = display.add_task("Starting", total=1)

    def show(stage: str, done: float | None) -> None:
        # A task that has once been complete stops its clock, and update() cannot take a total away.
        display.tasks[0].total = None if done is None else 1
        display.update(task, description=stage, completed=min(done or 0, 0.999))

    show("Starting", None)
    with display, watching_progress(show):
        yield
