"""Helpers that tests of several layers share."""

import os
import subprocess
import sys

import pytest


def missing(reason):
    """Skip a test whose outside requirement is absent, except in CI, which must have it."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def run_cli(*arguments, cwd=None, **options):
    """Run scrtdd-py as a process of its own, and return it finished."""
    command = [sys.executable, "-m", "scrtdd_py", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False, **options)
