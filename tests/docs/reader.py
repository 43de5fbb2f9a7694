"""Follows a page as its reader would: one example after another, in one folder and one shell."""

import os
import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from tests.realtime.zeromq_daemons import PATIENCE_S

_ADDRESS = re.compile(r"\b(?!sdsarchive|file|sqlite3)\w+://\S*|(-H|--host)[ =]\S+|localhost|\d+(\.\d+){3}")


class Output(NamedTuple):
    out: str
    err: str


class Reader:
    """Each method takes the first example that holds `words` and has not been taken yet.

    As a context manager, it fails at the end if an example is left that `NOT_RUN` does not excuse.
    """

    def __init__(self, examples, environment, scratch):
        self.left = [example for example in examples if not example.excuse]
        self.environment = dict(environment)
        self.names = {"__name__": "__main__"}  # what the Python blocks share
        self._replacements = {}
        self._files = (scratch / str(number) for number in count())

    def __enter__(self):
        return self

    def __exit__(self, error, *_):
        left = "\n".join(example.text for example in self.left)
        assert error or not left, f"no test runs these examples:\n{left}"

    def replace(self, replacements):
        """From now on, put these in the place of the page's own addresses and placeholders."""
        self._replacements |= {old: str(new) for old, new in replacements.items()}

    def take(self, language, words=""):
        """Return an example's text, which the caller has to put to use."""
        example = next((e for e in self.left if e.language == language and words in e.text), None)
        assert example, f"no {language} example with {words!r} is left"
        self.left.remove(example)
        longest_first = sorted(self._replacements, key=len, reverse=True)
        replaced = re.compile("|".join(map(re.escape, longest_first)) or "(?!)")
        if address := _ADDRESS.search(replaced.sub(" ", example.text)):
            raise AssertionError(f"replace {address[0]} by the address of a mock in: {example.text}")
        return replaced.sub(lambda old: self._replacements[old[0]], example.text)

    def run(self, words, **expected):
        """Run a command of the page, and check it as `shell` does."""
        return self.shell(self.take("sh", words), **expected)

    def shell(self, command, *, makes="", warns=None):
        """Run any command. It must succeed, write the files that `makes` names, and warn only of `warns`."""
        before = {path: path.stat().st_mtime_ns for name in makes.split() for path in Path().glob(name)}
        kept = next(self._files)
        with self._started(f"{command}\nenv -0 >{shlex.quote(str(kept))}") as (process, output):
            process.wait(PATIENCE_S)
        _check(command, process.returncode, output().err, warns)
        for name in makes.split():
            new = [path for path in Path().glob(name) if path.stat().st_mtime_ns != before.get(path)]
            assert any(path.stat().st_size for path in new), f"{command}\ndid not write {name}"
        self.environment = dict(entry.split("=", 1) for entry in kept.read_text().split("\0")[:-1])
        os.chdir(self.environment["PWD"])
        return output()

    @contextmanager
    def running(self, words, *, ready="Ready", warns=None):
        """Keep a server of the page running, from when it logs `ready`. Yield a function that gives its log.

        It must then end cleanly on SIGTERM.
        """
        command = re.sub(r"&\s*(#.*)?$", "", self.take("sh", words))
        with self._started(command) as (process, output):
            deadline_s = time.monotonic() + PATIENCE_S
            while ready not in output().err:
                assert process.poll() is None, f"{command}\nhas ended:\n{output().err}"
                assert time.monotonic() < deadline_s, output().err
                time.sleep(0.02)
            yield lambda: output().err
            os.killpg(process.pid, signal.SIGTERM)
            process.wait(PATIENCE_S)
        _check(command, process.returncode, output().err, warns)

    def python(self, words=""):
        """Run a block in this process, after the earlier ones. Return the names that they have set."""
        exec(compile(self.take("python", words), "<example>", "exec"), self.names)
        return self.names

    def script(self, words="", **expected):
        """Run a Python block as a program of its own, and check it as `shell` does."""
        (path := next(self._files)).write_text(self.take("python", words))
        return self.shell(shlex.join([sys.executable, str(path)]), **expected)

    @contextmanager
    def _started(self, command):
        out, err = next(self._files), next(self._files)
        # The trap makes bash outlive SIGTERM, and so report how the command took it.
        bash = ["bash", "-aeuo", "pipefail", "-c", f"trap : TERM\n{command}"]
        with out.open("w") as stdout, err.open("w") as stderr:
            streams = {"stdin": subprocess.DEVNULL, "stdout": stdout, "stderr": stderr}
            process = subprocess.Popen(bash, env=self.environment, process_group=0, **streams)
        try:
            yield process, lambda: Output(out.read_text(errors="replace"), err.read_text(errors="replace"))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _check(command, status, log, warns):
    assert status == 0, f"{command}\nended with status {status}:\n{log}"
    warnings = re.findall(r"(?im)^(?:\S+Z )?warning\b.*", log)
    unexpected = [line for line in warnings if not (warns and re.search(warns, line))]
    assert not unexpected, f"{command}\nwarns:\n{log}"
