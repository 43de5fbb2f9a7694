import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py._config import Profile, Solver


def test_defaults_are_rtdds():
    profile = Profile()
    pairs, solver, correlation = profile.system.pair_selection, profile.solver, profile.cross_correlation
    assert tuple(pairs.multi_event.model_dump().values()) == (40, 5, 0)
    assert tuple(pairs.single_event.model_dump().values()) == (80, 5, 5)
    assert tuple(profile.system.phase_filtering.model_dump().values()) == (3, 0, math.inf)
    assert (solver.damping, solver.absolute_constraint) == ((0.01, 0.01), (0.3, 0.3))
    assert solver.residual_cutoff == (10, 5)
    assert tuple(correlation.s_phase.model_dump().values()) == (0.7, -0.5, 1.0, 0.04, 0.5, ("L2",))


def test_one_key_keeps_its_groups_other_defaults(load):
    profile = load("""
        profile.a.doubleDifferenceSystem.eventPairSelection.singleEvent.numEllipsoids = 2
        profile.a.crossCorrelation.s-phase.winStart = 0.7
    """).profile("a")
    single, s_phase = profile.system.pair_selection.single_event, profile.cross_correlation.s_phase
    assert (single.max_neighbours, single.ellipsoids) == (80, 2)
    assert (s_phase.window_start_s, s_phase.window_end_s) == (0.7, 1.0)


@pytest.mark.parametrize("distance", ["0", "-1", '""'])
def test_no_limit(load, distance):
    profile = load(f"""profile.a {{
        doubleDifferenceSystem.phaseFiltering.maxStationDistance = {distance}
        doubleDifferenceSystem.eventPairSelection.multiEvent.maxNumNeighbours = -1
        crossCorrelation.maxInterEventDistance = -1
    }}""").profile("a")
    assert profile.system.phase_filtering.max_station_distance_km == math.inf
    assert profile.system.pair_selection.multi_event.max_neighbours == 0
    assert profile.cross_correlation.max_event_distance_km == math.inf


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, ("adaptive", "CG")),
        ({"algoIterations": 3, "usePickUncertainties": True}, ("adaptive", "CG")),
        ({"dampingFactor": 0.01}, ("classic", "LSMR")),
        ({"absolute_constraint": 0}, ("classic", "LSMR")),
        ({"downWeightingByResidual": "10,5", "solverType": "lsqr"}, ("classic", "LSQR")),
        ({"weighting": "Classic"}, ("classic", "LSMR")),
        ({"weighting": "ADAPTIVE", "dampingFactor": 1}, ("adaptive", "CG")),
    ],
)
def test_weighting_and_solver_follow_the_keys_that_are_set(keys, expected):
    solver = Solver(**keys)
    assert (solver.weighting, solver.solver_type) == expected


def test_a_profile_survives_being_dumped():
    assert Profile(**Profile().model_dump()) == Profile()


@pytest.mark.parametrize("east", [-170, 190])
@given(longitude=st.integers(-180, 180), turns=st.integers(-1, 1))
def test_box_across_the_date_line(east, longitude, turns):
    box = Profile(region_type="rectangular", region=(-20, 170, -10, east))
    assert box.contains(-15, longitude + 360 * turns) == (abs(longitude) >= 170)
    assert not box.contains(-21, longitude)


def test_whole_globe():
    assert Profile().contains(89, 179)
    assert Profile(region_type="RECTANGULAR", region=(-90, -180, 90, 180)).contains(0, 12)


def test_circle_across_the_date_line_and_the_pole():
    # A degree of arc is 111.2 km.
    assert Profile(region=(0, 179.5, 112)).contains(0, -179.5)
    assert not Profile(region=(0, 179.5, 111)).contains(0, -179.5)
    assert Profile(region=(89.5, 0, 112)).contains(89.5, 180)
