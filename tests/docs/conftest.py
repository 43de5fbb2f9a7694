import os
import shutil
from pathlib import Path

import pytest

from tests.docs.examples import INSTALLED_PROGRAMS, examples_of
from tests.docs.reader import Reader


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
