"""Both installs, made read-only, and run from elsewhere by a user who has no name and no home."""

import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import scrtdd_py
from scrtdd_py._synthetic.catalog import synthesize
from tests.package.building import ROOT, build, call, install, repository_of_working_tree, wheel_of_sdist
from tests.support import missing

# The same files are within reach, but root's right to ignore their modes is gone, and so is the passwd entry.
AS_STRANGER = ["unshare", "--user", "--map-user=54321", "--map-group=54321"]
ONE_KERNEL = """
import numpy as np
from scrtdd_py._dd.blocks import apply_blocks
print(apply_blocks(np.ones((1, 4, 4)), np.ones((1, 4))).sum())
"""


@dataclass
class Installed:
    venv: Path
    package: Path
    temporary: Path

    def run(self, program, *arguments, cwd, status=0, **variables):
        environment = {"PATH": os.defpath, "TMPDIR": self.temporary, "PYTHONPATH": ROOT / "tests/guard"}
        done = subprocess.run(
            [*AS_STRANGER, self.venv / "bin" / program, *arguments],
            cwd=cwd,
            env=environment | variables,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert done.returncode == status, done.stderr
        return done


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    """One place for both installs in turn, so that the second finds the kernels that the first compiled."""
    if not shutil.which("git"):
        missing("git is not installed")
    if not shutil.which("unshare") or subprocess.run([*AS_STRANGER, "true"], capture_output=True).returncode:
        missing("unshare cannot make a user namespace here")
    folder = tmp_path_factory.mktemp("installed")
    (folder / "temporary").mkdir()
    return folder


@pytest.fixture(scope="module", params=["wheel", "git"])
def installed(request, place, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "wheel":
        source = wheel_of_sdist(build(ROOT, "sdist", folder / "sdist"), folder / "wheel")
    else:
        source = f"git+{repository_of_working_tree(folder).as_uri()}"
    venv = place / "venv"
    package = install(source, venv)
    call("chmod", "-R", "a-w", venv)  # which does not follow the links to the dependencies
    yield Installed(venv, package, place / "temporary")
    call("chmod", "-R", "u+w", venv)


def test_the_user_is_as_badly_off_as_meant(installed, tmp_path):
    program = """
import importlib.util, os, scrtdd_py
print(*scrtdd_py.__path__, os.access(scrtdd_py.__path__[0], os.W_OK), os.path.expanduser("~"))
print(*(importlib.util.find_spec(name) for name in ("pytest", "distributed", "hatchling")))
"""
    seen = installed.run("python", "-c", program, cwd=tmp_path).stdout
    assert seen == f"{installed.package} False ~\nNone None None\n"


@pytest.mark.parametrize("program", ["scrtdd-py", "sclistorg-py"])
def test_the_programs_start(installed, program, tmp_path):
    assert installed.run(program, "--version", cwd=tmp_path).stdout == f"{program} {scrtdd_py.__version__}\n"


def test_every_module_and_data_file_loads(installed, tmp_path):
    program = """
import importlib, importlib.resources, pkgutil, scrtdd_py, sqlalchemy
for module in pkgutil.walk_packages(scrtdd_py.__path__, "scrtdd_py."):
    try:
        module.name.endswith("__main__") or importlib.import_module(module.name)
    except ModuleNotFoundError as error:
        assert error.name in ("dask", "distributed"), error
for url in "mysql+pymysql://", "postgresql+psycopg://":
    sqlalchemy.create_engine(url)  # loads the driver, and does not connect
print(importlib.resources.files("scrtdd_py._traveltime").joinpath("ellipticity.csv").read_text(), end="")
"""
    table = installed.run("python", "-c", program, cwd=tmp_path).stdout
    assert table == (ROOT / "scrtdd_py/_traveltime/ellipticity.csv").read_text()


def test_a_shipped_profile_relocates_and_reports_and_a_second_run_compiles_nothing(installed, tmp_path):
    (tmp_path / "seiscomp/etc").mkdir(parents=True)
    installed.run("scrtdd-py", "--install-plugin", "seiscomp", cwd=tmp_path)
    scrtdd_py.write_catalog(synthesize(30, seed=1).catalog, tmp_path / "catalog")
    job = "scrtdd-py", "--reloc-catalog", "catalog", "--profile", "layered", "--config-file"
    profile = "seiscomp/share/scrtdd-py/profiles/layered.cfg"

    installed.run(*job, profile, "--output-dir", "first", "--report", cwd=tmp_path)
    assert "Compiling" not in installed.run(*job, profile, "--output-dir", "second", cwd=tmp_path).stderr

    assert set(os.listdir(tmp_path)) == {"seiscomp", "catalog", "first", "second"}  # noqa: PTH208
    page = (tmp_path / "first/report.html").read_text()
    for asset in "report.css", "report.js":
        assert (ROOT / "scrtdd_py/_report" / asset).read_text() in page
    start, result = (scrtdd_py.read_catalog(tmp_path / name).events for name in ("catalog", "second"))
    assert len(result) == 30
    assert np.median(np.abs(result.depth_km - start.depth_km)) > 0.05


def test_the_plugin_is_installed_and_its_launcher_runs(installed, tmp_path):
    (tmp_path / "etc").mkdir()
    installed.run("scrtdd-py", "--install-plugin", tmp_path, cwd=tmp_path)
    assert "scrtdd-py-locator" in (tmp_path / "etc/global.cfg").read_text()
    description = (tmp_path / "etc/descriptions/scrtdd.xml").read_text()
    assert description.startswith((ROOT / "plugins/scrtdd.xml").read_text())
    launched = installed.run(tmp_path / "bin/scrtdd-py-locator", "--version", cwd=tmp_path)
    assert launched.stdout == f"scrtdd-py {scrtdd_py.__version__}\n"


@pytest.mark.parametrize("installed", ["wheel"], indirect=True)
class TestCaches:
    def test_travel_times_are_tabulated_once(self, installed, tmp_path):
        program = "from scrtdd_py._formats.taup_cache import _Tables; _Tables('iasp91').table('Pg', 0)"
        runs = [installed.run("python", "-c", program, cwd=tmp_path) for _ in range(2)]
        assert "Tabulating" in runs[0].stderr
        assert (runs[1].stderr, list(tmp_path.iterdir())) == ("", [])

    @pytest.mark.parametrize(
        ("variable", "below"), [("HOME", ".cache/scrtdd-py/kernels"), ("NUMBA_CACHE_DIR", "")]
    )
    def test_kernels_go_where_the_user_says(self, installed, tmp_path, variable, below):
        installed.run("python", "-c", ONE_KERNEL, cwd=tmp_path, **{variable: tmp_path / "mine"})
        assert list((tmp_path / "mine" / below).glob("*/*.nbc"))

    def test_with_no_safe_folder_kernels_are_compiled_and_the_remedy_is_named(self, installed, tmp_path):
        open_to_all = tmp_path / "scrtdd-py-kernels-54321"
        open_to_all.mkdir()
        open_to_all.chmod(0o777)
        nowhere = dict.fromkeys(("HOME", "NUMBA_CACHE_DIR"), installed.venv / "absent")
        done = installed.run("python", "-c", ONE_KERNEL, cwd=tmp_path, TMPDIR=tmp_path, **nowhere)
        assert (done.stdout, "on every run until XDG_CACHE_HOME" in done.stderr) == ("16.0\n", True)
        assert list(tmp_path.rglob("*")) == [open_to_all]

    def test_a_daemon_that_cannot_keep_a_journal_names_the_flag(self, installed, tmp_path):
        daemon = "--listen", "tcp://127.0.0.1:*", "--locator", "Geiger", "--velocity-model", "iasp91"
        done = installed.run("scrtdd-py", *daemon, cwd=tmp_path, status=1, HOME=installed.venv / "absent")
        assert done.stderr.endswith("Permission denied. Give --journal another file\n")
        homeless = installed.run("scrtdd-py", *daemon, cwd=tmp_path, status=1)
        assert homeless.stderr.endswith("no home to keep the journal in. Give --journal a file\n")
