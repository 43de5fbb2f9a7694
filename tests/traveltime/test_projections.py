import numpy as np
import pytest

from scrtdd_py._formats.nll_grids import read_grid_headers
from tests.traveltime.grid_files import write_grid

ORIGIN = "LatOrig -38.5 LongOrig 179.5"


# x and y are what NonLinLoc's latlon2rect returns for 39.4° S, 179.2° W.
@pytest.mark.parametrize(
    ("transform", "x_km", "y_km"),
    [
        (f"SIMPLE {ORIGIN} RotCW 33", 39.175633, -144.767392),
        (f"SDC {ORIGIN} RotCW -70", 132.413915, 71.734137),
        (
            f"LAMBERT RefEllipsoid NAD-83 {ORIGIN} FirstStdParal -37 SecondStdParal -40 RotCW 20",
            70.768621,
            -132.888457,
        ),
        (
            f"TRANS_MERC RefEllipsoid Clarke-1880 {ORIGIN} RotCW 12 "
            "UseFalseEasting 1 FalseEasting 300000 ScaleFactor 0.9996",
            382.005365,
            -184.123415,
        ),
        (f"TRANS_MERC RefEllipsoid WGS-84 {ORIGIN} RotCW 0", 111.979397, -100.719493),
        (f"AZIMUTHAL_EQUIDIST RefEllipsoid International {ORIGIN} RotCW 100", -118.871638, -92.596513),
    ],
)
@pytest.mark.parametrize("longitude", [-179.2, 180.8])
def test_places_are_nonlinloc_s_to_two_millimetres(tmp_path, transform, x_km, y_km, longitude):
    write_grid(tmp_path, transform=transform, counts=(2, 2, 2))
    _, projection = read_grid_headers(tmp_path / "m")
    place = projection.project(np.array([-39.4]), np.array([longitude]))
    assert place.ravel() == pytest.approx([x_km, y_km], abs=2e-6)
