"""Lets `seiscomp start scrtdd-py` run the daemon. It belongs in $SEISCOMP_ROOT/etc/init."""

import fcntl
import os
import signal
import subprocess
import time
from pathlib import Path

import seiscomp.kernel

# `scrtdd-py --install-plugin` fills this in.
PYTHON = "python3"


class Module(seiscomp.kernel.Module):
    """The daemon inherits a lock on the PID file, so the lock is held exactly as long as it runs."""

    def __init__(self, env):
        super().__init__(env, env.moduleName(__file__))
        self.killTimeout = 60
        self._pid_file = Path(env.SEISCOMP_ROOT, "var/run", self.name + ".pid")

    def isRunning(self):  # noqa: N802
        if not self._pid_file.exists():
            return False
        with self._pid_file.open() as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
        return False

    def _run(self):
        log_file = Path(self.env.SEISCOMP_ROOT, "var/log", self.name + ".log")
        with self._pid_file.open("a") as lock, log_file.open("a") as log:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            daemon = subprocess.Popen(
                [PYTHON, "-P", "-m", "scrtdd_py"],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[lock.fileno()],
                start_new_session=True,
            )
            lock.truncate(0)
            lock.write(f"{daemon.pid}\n")
        return 0

    def stop(self):
        if not self._signal(signal.SIGTERM, "shutting down"):
            return 1
        deadline_s = time.monotonic() + self.killTimeout
        while self.isRunning():
            if time.monotonic() > deadline_s:
                self._signal(signal.SIGKILL, "killing")
                break
            time.sleep(0.1)
        return 0

    def reload(self):
        return 0 if self._signal(signal.SIGHUP, "reloading") else 1

    def _signal(self, number, action):
        if not self.isRunning():
            self.env.log(f"{self.name} is not running")
            return False
        self.env.log(f"{action} {self.name}")
        os.kill(int(self._pid_file.read_text()), number)
        return True
