from itertools import pairwise

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

from scrtdd_py._traveltime import Homogeneous, Layers
from tests.traveltime.rays import one_sided_slopes, places, time_s, trace


def layers(tops, speeds):
    return Layers(np.array(tops, float), np.array(speeds, float), np.array(speeds) / 1.75)


CRUST = layers([0, 10], [5, 8])
# Speeds in any order, so that low-velocity layers are common.
models = st.lists(st.tuples(st.floats(0.5, 4), st.floats(2, 8)), min_size=1, max_size=5).map(
    lambda rows: layers(np.cumsum([0] + [row[0] for row in rows[:-1]]), [row[1] for row in rows])
)
depths = st.floats(-2, 14)


def test_direct_and_head_wave_follow_the_textbook():
    assert time_s(CRUST, 12, 5) == pytest.approx(13 / 5)
    assert time_s(CRUST, 12, 5, phase="Sg") == pytest.approx(1.75 * 13 / 5)
    assert time_s(CRUST, 100, 4) == pytest.approx(100 / 8 + 16 * np.sqrt(1 / 25 - 1 / 64))


@pytest.mark.parametrize(
    ("distance", "depth", "sensor", "expected"),
    [
        (0, 14, -1, 11 / 5 + 4 / 8),
        (4, -2, 1, 1),
        (3, 2, 2, 0.6),
        (0, 2, 2, 0),
        (80, 10, 10, 10),
    ],
    ids=["vertical to a hill", "above sea level to a borehole", "level", "same place", "along a boundary"],
)
def test_unusual_geometry(distance, depth, sensor, expected):
    assert time_s(CRUST, distance, depth, sensor) == pytest.approx(expected, abs=1e-6)


def test_a_wave_runs_along_the_underside_of_a_fast_lid():
    lid = layers([0, 5], [6, 4])
    assert time_s(lid, 60, 7, 6) == pytest.approx(60 / 6 + 3 * np.sqrt(1 / 16 - 1 / 36))


def shortest_time_s(model, distance, depth, sensor):
    """Fermat's principle by brute force, on a graph of points along the boundaries."""
    along = np.linspace(0, distance, 120)
    x = np.concatenate([[0, distance], *[along] * (len(model.top_km) - 1)])
    z = np.concatenate([[depth, sensor], np.repeat(model.top_km[1:], len(along))])
    time = np.full((len(x), len(x)), np.inf)
    length = np.hypot(x - x[:, None], z - z[:, None]) + 1e-7
    for (top, bottom), speed in zip(
        pairwise([-np.inf, *model.top_km[1:], np.inf]), model.vp_km_s, strict=True
    ):
        inside = np.ix_(*[(z >= top) & (z <= bottom)] * 2)
        time[inside] = np.minimum(time[inside], length[inside] / speed)
    return dijkstra(time, indices=0)[1]


@given(models, st.floats(0.1, 30), depths, depths)
def test_the_time_is_that_of_the_fastest_path(model, distance, depth, sensor):
    time, bound = time_s(model, distance, depth, sensor), shortest_time_s(model, distance, depth, sensor)
    # The graph's paths are real ones, and miss the best by less than its spacing.
    assert bound - distance / 119 / 2 <= time <= bound + 1e-6
    assert time_s(model, distance, sensor, depth) == pytest.approx(time, abs=1e-6)


@given(models, st.floats(-90, 90), st.floats(-180, 180), st.floats(0, 7), st.floats(1, 400), depths, depths)
def test_derivatives_match_finite_differences(model, latitude, longitude, azimuth, distance, depth, sensor):
    source = places(latitude, longitude, depth)
    receiver = source.moved(
        np.array([[distance * np.sin(azimuth), distance * np.cos(azimuth), sensor - depth]])
    )
    backward, forward = one_sided_slopes(model, source, receiver)
    assume(np.abs(backward - forward).max() < 1e-3)  # not on a boundary or a crossover
    assert trace(model, source, receiver)[:3] == pytest.approx((backward + forward) / 2, abs=1e-3)


def test_no_answer_for_other_phases_or_outside_a_homogeneous_model():
    bay = Homogeneous(5, 2.9, origin=(0, 0), radius_km=50, depth_range_km=(-1, 20))
    assert time_s(bay, 300, 0, phase="S") == pytest.approx(300 / 2.9)
    assert np.isnan(time_s(bay, 10, 5, phase="PKP"))
    assert np.isnan(time_s(bay, 10, 21))
    assert np.isnan(trace(bay, places(0.5, 0, 5), places(0, 0, 0))).all()
