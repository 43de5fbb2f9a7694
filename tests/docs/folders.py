"""Prepare the files that examples name, and look into those that they write."""

import csv
import shutil
import tomllib
from pathlib import Path

from tests.cli.test_origins import new_origins
from tests.docs.examples import PROJECT, block

EVENTS = 30
# The manual's profile lies in the Alps, and the sample on the Calaveras fault.
REGION = {"46.5, 8.0": "37.3, -121.7"}


def synthesize(page, folder=".", *flags):
    """Make a small station.csv, event.csv, phase.csv, velocity.csv and truth.csv."""
    page.shell(f"scrtdd-py --synthesize {folder} --events {EVENTS} {' '.join(flags)}")


def set_profile_up(path="scrtdd.cfg"):
    """Write the profile `alps`, for the files of the fixture `calaveras`."""
    ((alps, calaveras),) = REGION.items()
    profile = block("docs/single-event.md", "properties").replace(alps, calaveras)
    Path(path).write_text(f"{profile}performance.delayTime = 0\n")


def install_seiscomp(page):
    """Make an empty installation the page's own, and return its folder."""
    Path("seiscomp/etc").mkdir(parents=True)
    page.environment["SEISCOMP_ROOT"] = str(Path("seiscomp").resolve())
    return Path("seiscomp")


def copy_profiles():
    shutil.copytree(PROJECT / "profiles", "profiles")


def copy_scripts():
    """Make the working directory a checkout whose scripts use this environment, and install nothing."""
    shutil.copytree(PROJECT / "scripts", "scripts", ignore=shutil.ignore_patterns("benchmarks"))
    Path("scripts/environment.sh").write_text("root=$PWD\n")


def write_locator_package(site, pyproject, source):
    """Leave in `site` what pip would, for a package of the one module `simple`."""
    ((group, entries),) = tomllib.loads(pyproject)["project"]["entry-points"].items()
    (info := site / "simple-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: simple\nVersion: 1.0\n")
    lines = [f"[{group}]", *(f"{name} = {target}" for name, target in entries.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))
    (site / "simple.py").write_text(source)


def results(folder="."):
    return " ".join(f"{folder}/reloc-{table}.csv" for table in ("event", "phase", "station"))


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def relocated(folder="."):
    """Count the events that were moved."""
    return sum(row["relocated"] == "true" for row in rows(Path(folder, "reloc-event.csv")))


def sources(document):
    """Return the IDs of the origins that have a new one, in an SCML file or text."""
    return list(new_origins(document.read_bytes() if isinstance(document, Path) else document.encode()))
