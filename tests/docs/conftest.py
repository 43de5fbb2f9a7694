import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from tests.docs.examples import INSTALLED_PROGRAMS, OWN_PROGRAMS, examples_of
from tests.docs.reader import Reader

_HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def launchers():
    """A folder with our programs' names, behind which a warm process is forked."""
    # Not under pytest's own folder, whose path may be too long for a socket.
    with TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        for name in OWN_PROGRAMS:
            Path(folder, name).write_text(f"#!{sys.executable} -IS\n{(_HERE / 'launcher.py').read_text()}")
            Path(folder, name).chmod(0o755)
        listener.bind(f"{folder}/nursery")
        listener.listen()
        with subprocess.Popen(
            [sys.executable, "-P", _HERE / "nursery.py", str(listener.fileno())],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,  # a file's offset would be remembered by the forks
            pass_fds=[listener.fileno()],
        ) as nursery:
            listener.close()  # so that no launcher waits for a nursery that has died
            yield folder
            nursery.kill()


@pytest.fixture
def follow(launchers, tmp_path, monkeypatch):
    """Make a page's `Reader`, in an empty working directory and home, on a machine without SeisComP."""
    for name in "work", "home", "scratch":
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PATH", os.pathsep.join([launchers, str(INSTALLED_PROGRAMS), os.environ["PATH"]]))
    for name in "SEISCOMP_ROOT", "SEISCOMP_LOCAL_CONFIG", "XDG_STATE_HOME":
        monkeypatch.delenv(name, raising=False)
    return lambda page: Reader(examples_of(page), os.environ, tmp_path / "scratch")


@pytest.fixture
def calaveras(follow, shared):
    """Put SeisComP's sample into the working directory, under the names that the manual uses."""
    data = shared / "data/seiscomp"
    for name, source in {
        "events.xml": "events.xml",
        "inventory.xml": "inventory.xml",
        "new.xml": "incoming.xml",
        "origin.xml": "external-locator/stdin.xml",
        "origins.csv": "origins.csv",
        "seiscomp.sqlite": "seiscomp.sqlite",
        "velocity.csv": "../calaveras/velocity.csv",
        **{
            f"reference/reloc-{table}.csv": f"reloc-catalog/reloc-{table}.csv"
            for table in ("event", "phase", "station")
        },
    }.items():
        Path(name).parent.mkdir(exist_ok=True)
        shutil.copyfile(data / source, name)
