"""A Dask scheduler in this process, with workers on this machine."""

import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from tempfile import TemporaryDirectory
from typing import Any

from distributed import Client, LocalCluster
from distributed.system import MEMORY_LIMIT

from scrtdd_py._errors import ScrtddError

_log = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_START_S, _STOP_S, _POLL_S = 120, 10, 0.05


@contextmanager
def local_client(workers: int) -> Iterator[Any]:
    """The workers are processes, because much of the work between the kernels holds Python's lock."""
    with ExitStack() as stack:
        cluster = LocalCluster(
            n_workers=0,
            host=_LOOPBACK,
            dashboard_address=None,
            # Even without a dashboard it serves some pages, by default to the whole network.
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            silence_logs=logging.CRITICAL,
        )
        client = stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
        process = _start(cluster.scheduler_address, workers, stack.enter_context(TemporaryDirectory()))
        stack.callback(_stop, process)
        while len(client.nthreads()) < workers:
            if process.poll() is not None:
                remedy = "--debug shows why. Lower --threads, or leave --scheduler out"
                raise ScrtddError("the local workers did not start", remedy=remedy)
            time.sleep(_POLL_S)
        yield client


def _start(scheduler: str, workers: int, scratch: str) -> "subprocess.Popen[bytes]":
    """LocalCluster's own workers would run the user's script again, and answer Ctrl-C with tracebacks.

    These end by themselves if this process is killed, because their scheduler is then gone.
    """
    options = {
        "nworkers": workers,
        "nthreads": 1,
        "memory-limit": MEMORY_LIMIT // workers,
        "host": _LOOPBACK,
        "dashboard-address": f"{_LOOPBACK}:0",
        "local-directory": scratch,
        "death-timeout": _START_S,
    }
    command = [sys.executable, "-P", "-m", "distributed.cli.dask_worker", scheduler, "--no-dashboard"]
    return subprocess.Popen(
        [*command, *(f"--{name}={value}" for name, value in options.items())],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=None if _log.isEnabledFor(logging.DEBUG) else subprocess.DEVNULL,
        start_new_session=True,
    )


def _stop(process: "subprocess.Popen[bytes]") -> None:
    try:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_STOP_S)
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
