"""Daemons as processes of their own. They are always given --listen, so none looks for scmaster."""

import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import zmq

CONFIGURED = ("--config-file", "global.cfg", "--config-file", "scrtdd.cfg")
PATIENCE_S = 120  # the first start may have to compile


def free_addresses(count):
    probes = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    addresses = [f"tcp://127.0.0.1:{probe.getsockname()[1]}" for probe in probes]
    for probe in probes:
        probe.close()
    return addresses


@contextmanager
def running_daemon(cwd, folder, address, *more):
    """Yield the process once it is ready. Its journal and its log are in `folder`."""
    words = [sys.executable, "-m", "scrtdd_py", "--listen", address, "--journal", folder / "journal.sqlite"]
    with (folder / "log").open("w") as log, subprocess.Popen([*words, *more], cwd=cwd, stderr=log) as process:
        try:
            deadline = time.monotonic() + PATIENCE_S
            while "Ready" not in (text := (folder / "log").read_text()):
                assert process.poll() is None, text
                assert time.monotonic() < deadline, text
                time.sleep(0.02)
            yield process
        finally:
            process.kill()


@contextmanager
def connected(kind, address, keys=None, **options):
    with zmq.Context() as context, context.socket(kind) as client:
        for name, value in ({"linger": 0, "rcvtimeo": 30_000} | options).items():
            setattr(client, name, value)
        if keys:
            keys.apply_to(client)
        client.connect(address)
        yield client
