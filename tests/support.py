"""Helpers that tests of several layers share."""

import json
import os
import subprocess
import sys

import pytest

import scrtdd_py

OWN_PROGRAMS = ("scrtdd-py", "sclistorg-py")


def missing(reason):
    """Skip a test whose outside requirement is absent, except in CI, which must have it."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def run_cli(*arguments, cwd=None, **options):
    """Run scrtdd-py as a process of its own, and return it finished."""
    command = [sys.executable, "-m", "scrtdd_py", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False, **options)


def scores(shared, data, relocation, folder):
    """Return the published measures of a relocation of one of the reference catalogs."""
    scrtdd_py.write_catalog(relocation, folder)
    command = [sys.executable, shared / "score.py", data, folder / "reloc-event.csv"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
