"""Run one job, and turn whatever ends it into a message and an exit status."""

import gc
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from typing import NoReturn

from scrtdd_py._cli.arguments import parse_arguments
from scrtdd_py._cli.console import say, showing_log, showing_progress
from scrtdd_py._cli.outcome import Outcome
from scrtdd_py._errors import ScrtddError
from scrtdd_py._errors.wording import unexpected

FAILURE_STATUS, NO_RESULT_STATUS = 1, 3
# As a shell reports a process that the signal ended.
INTERRUPTED_STATUS, BROKEN_PIPE_STATUS, TERMINATED_STATUS = 130, 141, 143

# The module that has each job's function. Only the one that is needed is imported.
_JOB_MODULES = {
    **dict.fromkeys(("reloc_catalog", "dump_clusters"), "relocating"),
    **dict.fromkeys(("dump_catalog", "merge_catalogs", "merge_catalogs_keepid"), "converting"),
    **dict.fromkeys(("ep", "origin_id", "locext"), "origins"),
    **dict.fromkeys(("dump_wf", "load_profile_wf"), "waveforms"),
    "daemon": "daemon",
    **dict.fromkeys(("send", "status", "send_reload_profile_msg", "make_keys"), "asking"),
    "install_plugin": "installing",
    "synthesize": "synthesizing",
}


class _Terminated(BaseException):
    """Unwinds the stack on SIGTERM as KeyboardInterrupt does on Ctrl-C, so that partial files go."""


def run() -> NoReturn:
    """The program's entry point."""
    run_process(main)


def run_process(main: Callable[[Sequence[str]], int]) -> NoReturn:
    """Call a program's `main`, with the settings that belong to a whole process."""
    # Our own threads do the work. Those of BLAS would only cost start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and little garbage.
    gc.set_threshold(100_000)
    signal.signal(signal.SIGTERM, _terminate)
    status = main(sys.argv[1:])
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            # Nobody is reading, as after `| head`. Python would flush again at exit, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()  # spares the exit a search for garbage
    sys.exit(status)


def main(argv: Sequence[str]) -> int:
    """Do what the arguments ask, and return the exit status."""
    try:
        arguments = parse_arguments(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    return exit_status(lambda: _run_job(arguments), debug=arguments.debug)


def exit_status(work: Callable[[], int], *, debug: bool) -> int:
    """Return the status of the work. Whatever ends it early becomes one line on standard error."""
    try:
        return work()
    except (Exception, KeyboardInterrupt, _Terminated) as error:
        if debug:
            import traceback

            say(traceback.format_exc().rstrip())
        message, status = _explain(error)
        say(message)
        return status


def _run_job(arguments: Namespace) -> int:
    verbosity = (
        4 if arguments.debug else 0 if arguments.quiet else arguments.verbosity + arguments.more_verbose
    )
    is_daemon = arguments.job == "daemon"
    with (
        showing_log(verbosity if arguments.console or arguments.debug else 0, as_daemon=is_daemon),
        showing_progress(verbosity >= 2 and not is_daemon),
    ):
        job = getattr(import_module(f"scrtdd_py._cli.{_JOB_MODULES[arguments.job]}"), arguments.job)
        with _threads(arguments):
            outcome: Outcome = job(arguments)
    if verbosity >= 2 and outcome.summary:
        say("\n".join(outcome.summary))
    if outcome.failure:
        say(f"error: {outcome.failure}")
        return NO_RESULT_STATUS
    return 0


def _threads(arguments: Namespace) -> AbstractContextManager[object]:
    if _JOB_MODULES[arguments.job] == "asking":  # a client computes nothing, so it is spared Numba's import
        return nullcontext()
    from scrtdd_py._kernels import using_threads

    return using_threads(arguments.threads)


def _explain(error: BaseException) -> tuple[str, int]:
    # Compiled code and imports wrap a signal's exception in one of their own.
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, KeyboardInterrupt):
            return "Interrupted.", INTERRUPTED_STATUS
        if isinstance(cause, _Terminated):
            return "Terminated.", TERMINATED_STATUS
        cause = cause.__context__
    if isinstance(error, ScrtddError):
        return f"error: {error}", FAILURE_STATUS
    if isinstance(error, BrokenPipeError):
        return "error: the reader of the output has gone", BROKEN_PIPE_STATUS
    if isinstance(error, MemoryError):
        return (
            "error: out of memory. Work on fewer events at a time, or lower maxNumNeighbours",
            FAILURE_STATUS,
        )
    return f"error: {unexpected(error)}. --debug shows where", FAILURE_STATUS


def _terminate(_signal: int, _frame: object) -> NoReturn:
    raise _Terminated
