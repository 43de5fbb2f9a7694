"""A real Dask scheduler and its workers, each a process of its own, on loopback."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager


class Cluster:
    """Its processes work in a folder of their own, so that no relative path means anything to them."""

    def __init__(self, folder, stack):
        self._folder, self._stack, self.workers = folder, stack, []
        file = folder / "scheduler.json"
        quiet = "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--host", "127.0.0.1"
        self._quiet = quiet
        self.scheduler = self._start("scheduler", *quiet, "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self):
        """With no nanny, one that is killed stays dead."""
        self.workers.append(
            self._start("worker", self.address, *self._quiet, "--no-nanny", "--nthreads", "1")
        )

    @property
    def log(self):
        return (self._folder / "log").read_text()

    def _start(self, *arguments):
        with (self._folder / "log").open("a") as log:
            command = [sys.executable, "-m", "dask", *map(str, arguments)]
            process = subprocess.Popen(command, cwd=self._folder, stdout=log, stderr=log)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process


@contextmanager
def running_cluster(folder, workers=2):
    folder.mkdir(exist_ok=True)
    with ExitStack() as stack:
        cluster = Cluster(folder, stack)
        for _ in range(workers):
            cluster.add_worker()
        wait_until(lambda: cluster.log.count("Registered to") == workers)
        yield cluster


def wait_until(condition, limit_s=120):
    deadline = time.monotonic() + limit_s
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
