"""Build and install the working tree as a user would, but with no package index."""

import os
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib.metadata import distribution
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[2]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PIP = [sys.executable, "-m", "pip", "--isolated", "--disable-pip-version-check", "--no-cache-dir"]
OFFLINE = ["--no-index", "--no-build-isolation"]


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def build(source, target, folder):
    call(sys.executable, "-m", "hatchling", "build", "--target", target, "--directory", folder, cwd=source)
    (built,) = folder.iterdir()
    return built


def wheel_of_sdist(sdist, folder):
    call(*PIP, "wheel", *OFFLINE, "--no-deps", "--wheel-dir", folder, sdist)
    (wheel,) = folder.iterdir()
    return wheel


def repository_of_working_tree(folder):
    """Commit the tree as it is to a new repository. The checkout's own is not touched, and may be absent."""
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    environment = _without_git() | {"GIT_CONFIG_GLOBAL": os.devnull}
    call(*git, "init", "--bare", folder, env=environment)
    git += ["--git-dir", folder, "--work-tree", ROOT]
    needed = "pyproject.toml", ".gitignore", "README.md", "LICENSE", "scrtdd_py", "plugins", "profiles"
    call(*git, "add", *needed, cwd=ROOT, env=environment)
    call(*git, "commit", "--message", "The working tree", cwd=ROOT, env=environment)
    return folder


def install(source, folder):
    """Install into a new environment that holds the declared dependencies alone. Return the package."""
    venv.create(folder, symlinks=True, clear=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
    _lend(PYPROJECT["project"]["dependencies"], packages)
    _lend(PYPROJECT["build-system"]["requires"], folder / "builder")
    environment = _without_git() | {"PYTHONPATH": str(folder / "builder")}
    call(*PIP, "--python", folder / "bin/python", "install", *OFFLINE, source, cwd=folder, env=environment)
    return packages / "scrtdd_py"


def _lend(requirements, folder):
    """Link what is required, and what that requires in turn, from the environment that runs the tests."""
    folder.mkdir(exist_ok=True)
    waiting, seen = list(map(Requirement, requirements)), set()
    while waiting:
        if (requirement := waiting.pop()) in seen:
            continue
        seen.add(requirement)
        found = distribution(requirement.name)
        for name in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
            if not (folder / name).is_symlink():
                (folder / name).symlink_to(found.locate_file(name))
        extras = [{"extra": extra} for extra in ("", *requirement.extras)]
        for further in map(Requirement, found.requires or []):
            if not further.marker or any(map(further.marker.evaluate, extras)):
                waiting.append(further)


def _without_git():
    # A git hook that runs the tests sets variables that point at the checkout's repository.
    return {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
