"""The run whose parts are in `format_1`. `python -m tests.work.stored_run` wrote them.

They stand for what users have on disk. Once a release has had the format, leave them as they are.
"""

import shutil
from pathlib import Path
from unittest.mock import patch

import numpy as np

import scrtdd_py
from scrtdd_py._dd.iteration import Course
from scrtdd_py._locators.base import Locator
from scrtdd_py._locators.solving import _Outcomes
from scrtdd_py._work.parts import Parts
from scrtdd_py._work.records import write_record
from scrtdd_py._xcorr.correlator import Measured

FOLDER = Path(__file__).with_name("format_1")
KINDS = {
    "events-*": scrtdd_py.Relocation,
    "*-course": Course,
    "clusters-*-1-1": _Outcomes,
    "boot*": np.ndarray,
}
MEASURED = Measured(failure=[0, 1], lag_s=[0.25, np.nan], coefficient=[0.75, np.nan])
_MODEL = {
    "origin": "42.7, 13.2",
    "radius": 200,
    "minDepth": -5,
    "maxDepth": 50,
    "P-velocity": 5.4,
    "S-velocity": 3.1,
}


def relocate(folder, **options):
    settings = {f"ttt.homogeneous.m.{key}": value for key, value in _MODEL.items()}
    settings |= {"tableType": "homogeneous", "tableModel": "m", "performance.workDirectory": folder}
    catalog = scrtdd_py.read_catalog([folder / f"{table}.csv" for table in ("station", "event", "phase")])
    with patch.object(Locator, "_part_events", 3):
        return scrtdd_py.relocate(catalog, locator="Geiger,MultiEvent", settings=settings, **options)


if __name__ == "__main__":
    from dataclasses import replace

    from scrtdd_py._synthetic.catalog import synthesize

    shutil.rmtree(FOLDER, ignore_errors=True)
    made = synthesize(6, 1).catalog
    near = replace(made, picks=made.picks.take(made.picks.station < 9), stations=made.stations.take(slice(9)))
    scrtdd_py.write_catalog(near, FOLDER)
    with patch.object(Parts, "close"):
        relocate(FOLDER, bootstrap=2)
    with (FOLDER / "unfinished-run/lags-0.part.npz").open("wb") as file:
        write_record(file, MEASURED)
