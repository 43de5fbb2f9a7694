"""A real Dask scheduler and its workers, each a process of its own, on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

from distributed import Client

from scrtdd_py._work.packing import unpack

ON_LOOPBACK = "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--host", "127.0.0.1"


class Cluster:
    """Its processes work in a folder of their own, so that no relative path means anything to them."""

    def __init__(self, folder, stack):
        self._folder, self._stack, self.workers = folder, stack, []
        file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_workers(self, count):
        """With no nanny, one that is killed stays dead."""
        for _ in range(count):
            self.workers.append(self._start("worker", self.address, "--no-nanny", "--nthreads", "1"))
        wait_until(lambda: self.log.count("Registered to") == len(self.workers))

    @property
    def log(self):
        return (self._folder / "log").read_text()

    def _start(self, program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *ON_LOOPBACK, *arguments]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self._folder)}
        with (self._folder / "log").open("a") as log:
            process = subprocess.Popen(command, cwd=self._folder, env=environment, stdout=log, stderr=log)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process


@contextmanager
def running_cluster(folder, workers=2):
    folder.mkdir(exist_ok=True)
    with ExitStack() as stack:
        cluster = Cluster(folder, stack)
        cluster.add_workers(workers)
        yield cluster


class WatchedClient(Client):
    """Notes what it sends: each call, and each value that several calls share."""

    def __init__(self, address):
        super().__init__(address, set_as_default=False)
        self.calls, self.values = [], []

    def submit(self, function, *arguments, **options):
        self.calls += [argument for argument in arguments if isinstance(argument, bytes)]
        return super().submit(function, *arguments, **options)

    def scatter(self, data, **options):
        self.values.append(data)
        return super().scatter(data, **options)

    def arguments_of(self, name):
        """Return the arguments of each call of the function of this name."""
        calls = (unpack(bytearray(call)) for call in self.calls)
        return [call.arguments for call in calls if call.function.__name__ == name]

    def tasks_done(self):
        return self.run(lambda dask_worker: dask_worker.state.executed_count)


def wait_until(condition, limit_s=120):
    deadline = time.monotonic() + limit_s
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
