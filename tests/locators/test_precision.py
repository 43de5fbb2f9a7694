"""The precision that the defaults must keep, by the published measures."""

import subprocess
import sys

import numpy as np
import pytest

import scrtdd_py
from tests.scenes import relative_errors_m
from tests.support import scores


@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("calaveras", {"horizontal": 40, "vertical": 120, "near": 90, "shift": 200}),
        ("ridgecrest", {"horizontal": 123, "vertical": 230}),
        ("synthetic", {"horizontal": 57, "vertical": 68}),
    ],
)
def test_default_settings(shared, tmp_path, name, limits):
    data = shared / "data" / name
    if name == "synthetic":
        data = tmp_path / name
        subprocess.run([sys.executable, shared / "make_catalog.py", data, "--events", "10000"], check=True)
    result = scrtdd_py.relocate(scrtdd_py.read_catalog(data), velocity_model=data / "velocity.csv")
    found = scores(shared, data, result, tmp_path)
    if name != "calaveras":
        assert (
            80 <= min(covered := (found["cover_horizontal"], found["cover_vertical"])) <= max(covered) <= 97
        )
    assert {key: found[key] for key in limits if found[key] > limits[key]} == {}


def test_classic_weighting_with_absolute_rows_has_the_shape_of_rtdds_result(shared):
    folder = shared / "data/seiscomp"
    result = scrtdd_py.relocate(
        scrtdd_py.read_catalog(folder / "dump-catalog"),
        config_files=[folder / "global.cfg", folder / "scrtdd.cfg"],
        profile="defaults",
        settings={"solver.weighting": "classic"},
    )
    others = [folder / "dump-catalog" / name for name in ("station.csv", "phase.csv")]
    theirs = scrtdd_py.read_catalog(folder / "reloc-defaults/reloc-event.csv", *others)
    assert np.median(relative_errors_m(result.catalog.events, theirs.events)) < 10
