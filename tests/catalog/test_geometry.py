import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py._catalog.geometry import KM_PER_DEGREE, Places


def place(latitude, longitude, depth_km=0.0):
    return Places(*np.array([[latitude], [longitude], [depth_km]], float))


@given(st.floats(-90, 90), st.floats(-180, 360), st.tuples(*[st.floats(-500, 500)] * 3))
def test_offset_undoes_a_move_anywhere(latitude, longitude, offset):
    start = place(latitude, longitude)
    assert start.offset_to(start.moved(np.array([offset])))[0] == pytest.approx(offset, abs=1e-6)


@pytest.mark.parametrize(
    ("start", "east_north_degrees", "end"),
    [
        ((0, 179.5), (1, 0), (0, -179.5)),
        ((0, 359.5), (1, 0), (0, 0.5)),
        ((0, 240), (1, 0), (0, 241)),
        ((89.5, 10), (0, 1), (89.5, -170)),
    ],
)
def test_moves_cross_the_date_line_and_the_pole(start, east_north_degrees, end):
    moved = place(*start).moved(KM_PER_DEGREE * np.array([[*east_north_degrees, 0.0]]))
    assert (moved.latitude[0], moved.longitude[0]) == pytest.approx(end, abs=1e-9)
