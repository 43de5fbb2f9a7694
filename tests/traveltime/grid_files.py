"""Write NonLinLoc time grids from a formula, and load them as a configuration would."""

import numpy as np

from scrtdd_py._api.travel_times import load_travel_times
from scrtdd_py._config import load_settings

SPEEDS_KM_S = {"P": 5.0, "S": 2.9}
GRADIENT_PER_KM = 0.02
SIMPLE = "SIMPLE LatOrig 46 LongOrig 7 RotCW 0"


def gradient_time_s(distance_km, depth_km, sensor_km, wave="P"):
    """Return the exact time where the speed grows linearly with depth."""
    product = (1 + GRADIENT_PER_KM * depth_km) * (1 + GRADIENT_PER_KM * sensor_km)
    square = distance_km**2 + (depth_km - sensor_km) ** 2
    return np.arccosh(1 + GRADIENT_PER_KM**2 * square / (2 * product)) / (GRADIENT_PER_KM * SPEEDS_KM_S[wave])


def write_grid(
    folder,
    label="A",
    station=(0, 0, 0),
    transform=SIMPLE,
    *,
    wave="P",
    counts=(41, 41, 23),
    origin=(-20, -20, -2),
    spacing=(1, 1, 1),
    dtype="<f4",
    formula=None,
):
    """Write a grid, 2-D if it has one node along x, and return its header's path."""
    axes = (
        first + step * np.arange(count) for first, step, count in zip(origin, spacing, counts, strict=True)
    )
    x, y, z = np.meshgrid(*axes, indexing="ij")
    distance = y if counts[0] == 1 else np.hypot(x - station[0], y - station[1])
    times = formula(x, y, z) if formula else gradient_time_s(distance, z, station[2], wave)
    header = folder / f"m.{wave}.{label}.time.hdr"
    times.astype(dtype).tofile(header.with_suffix(".buf"))
    kinds = "TIME2D" if counts[0] == 1 else "TIME", "DOUBLE" if "8" in dtype else "FLOAT"
    lines = (*counts, *origin, *spacing, *kinds), (label, *station), ("TRANSFORM", transform)
    header.write_text("".join(" ".join(map(str, line)) + "\n" for line in lines))
    return header


def grid_settings(prefix, **keys):
    own = {f"ttt.NLLGrid.m.{key}": value for key, value in {"tablePath": prefix, **keys}.items()}
    return own | {"tableType": "NLLGrid", "tableModel": "m"}


def load_grids(folder, prefix="m", **keys):
    settings = load_settings(overrides=grid_settings(folder / prefix, **keys))
    return load_travel_times(settings, settings.profile(None), None)
