"""Runs the project's programs as forks of one warm process, which spares each a second or two of start-up.

`launcher.py` stands on the PATH under their names, and hands its arguments and files over.
"""

import gc
import json
import os
import signal
import socket
import sys
import threading
from contextlib import chdir, suppress
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from tempfile import TemporaryDirectory

from scrtdd_py._cli.main import main

_SLOW_IMPORTS = (
    "obspy",
    "scrtdd_py._formats.database",
    "scrtdd_py._cli.daemon",
    "scrtdd_py._realtime.zeromq.server",
    "scrtdd_py._cli.reporting",
)


def warm_up():
    for name in _SLOW_IMPORTS:
        import_module(name)
    model = "--velocity-model velocity.csv"
    with TemporaryDirectory() as folder, chdir(folder):
        for line in (
            "--synthesize . --events 20",
            f"--reloc-catalog . {model} --output-dir out",
            f"--reloc-catalog . {model} --locator SingleEvent --catalog.eventFile=out --format scml",
            f"--reloc-catalog reloc-catalog.scml,station.csv {model} --locator FixedHypocenter",
        ):
            assert main([*line.split(), "--threads", "1", "--quiet"]) == 0
    gc.freeze()


def serve(listener):
    """Return only in a fork that has taken a launcher's place."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while True:
        launcher, _ = listener.accept()
        with launcher:
            if os.fork():
                continue
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            request, files, *_ = socket.recv_fds(launcher, 1 << 20, 3)
            if not (program := os.fork()):
                return take_the_launchers_place(files, *json.loads(request))
            try:
                threading.Thread(target=pass_signals_on, args=(launcher, program)).start()
                status = os.waitstatus_to_exitcode(os.waitpid(program, 0)[1])
                launcher.send(bytes([status if status >= 0 else 128 - status]))
            finally:
                os._exit(0)


def pass_signals_on(launcher, program):
    while number := launcher.recv(1):
        os.kill(program, number[0])
    with suppress(ProcessLookupError):
        os.killpg(program, signal.SIGKILL)  # the launcher was killed


def take_the_launchers_place(files, arguments, folder, environment):
    sys.argv = arguments
    os.setpgid(0, 0)
    for number, file in enumerate(files):
        os.dup2(file, number)
        os.close(file)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))


if __name__ == "__main__":
    programs = entry_points(group="console_scripts")
    with socket.socket(fileno=int(sys.argv[1])) as listener:
        warm_up()
        serve(listener)
    programs[Path(sys.argv[0]).name].load()()
