from dataclasses import replace

import numpy as np
import pytest

import scrtdd_py
from scrtdd_py._arrays import add_seconds, seconds
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._locators.base import Constraints
from scrtdd_py._locators.single_event import SingleEvent
from scrtdd_py._synthetic.catalog import synthesize
from tests.scenes import distances_m, offsets_m, relocated, rotated, with_places

HELD = np.arange(0, 600, 10)
CLASSIC = {"damping": 0.3, "absolute_constraint": 0}


@pytest.fixture(scope="module")
def scene():
    return synthesize(600, 7)


@pytest.fixture(scope="module")
def together(scene):
    return relocated(scene).catalog


@pytest.fixture(scope="module")
def reference(together):
    return together.select(np.setdiff1d(np.arange(600), HELD))


@pytest.fixture(scope="module")
def locator(scene, reference):
    return SingleEvent(Profile(), scene.model, reference)


@pytest.fixture(scope="module")
def new(scene):
    return scene.catalog.select(HELD)


def errors_m(events, scene, together):
    """Distances from the truth, less the shift that the reference has as a whole."""
    shift = np.median(offsets_m(together.events, scene.truth), axis=0)
    return np.linalg.norm(offsets_m(events, scene.truth.take(HELD)) - shift, axis=1)


@pytest.mark.parametrize(("solver", "factor"), [({}, 1.15), (CLASSIC, 1.6)])
def test_singly_is_about_as_good_as_together(scene, together, reference, new, solver, factor):
    singly = SingleEvent(Profile(solver=solver), scene.model, reference).locate(new)
    assert singly.events.relocated.all()
    limit = factor * np.median(errors_m(together.events.take(HELD), scene, together))
    assert np.median(errors_m(singly.catalog.events, scene, together)) < limit


def test_an_origin_far_off_with_two_wrong_picks_is_pulled_in(locator, new):
    random = np.random.default_rng(0)
    direction = random.normal(size=(len(new), 3))
    off = Places.of_events(new.events).moved(6 * direction / np.linalg.norm(direction, axis=1)[:, None])
    events = replace(with_places(new.events, off), depth_km=np.abs(off.depth_km))
    events = replace(events, time=add_seconds(events.time, random.uniform(-1, 0.5, len(new))))
    late_s = np.zeros(len(new.picks))
    late_s[new.pick_start[:-1]], late_s[new.pick_start[:-1] + 5] = 2.0, -0.6
    spoilt = replace(new, events=events, picks=replace(new.picks, time=add_seconds(new.picks.time, late_s)))
    result = locator.locate(spoilt)
    apart_m = distances_m(result.catalog.events, locator.locate(new).catalog.events)
    assert np.median(apart_m) < 80
    assert apart_m.max() < 600
    assert np.nanmedian(result.picks.weight[late_s != 0]) < 0.1


def test_an_event_does_not_depend_on_those_that_come_with_it(locator, new):
    alone, batch = locator.locate(new.select([7])), locator.locate(new)
    assert distances_m(alone.catalog.events, batch.catalog.events.take([7]))[0] < 1e-3


def test_the_start_can_be_ignored(locator, new):
    nowhere = replace(new.events, latitude=np.zeros(len(new)), time=new.events.time + np.timedelta64(1, "h"))
    result = locator.locate(replace(new, events=nowhere), Constraints(ignore_start=True))
    expected = locator.locate(new).catalog.events
    assert np.percentile(distances_m(result.catalog.events, expected), 90) < 50
    assert np.abs(seconds(result.catalog.events.time - expected.time)).max() < 0.1
    assert not result.start.events.latitude.any()


@pytest.mark.parametrize("solver", [{}, CLASSIC])
def test_fixed_depth_and_distance_limit(scene, reference, new, solver):
    depth_km = float(np.median(new.events.depth_km))
    constraints = Constraints(fixed_depth_km=depth_km, max_distance_km=35)
    result = SingleEvent(Profile(solver=solver), scene.model, reference).locate(new, constraints)
    moved = result.events.relocated
    assert moved.sum() > 40
    assert set(result.catalog.events.depth_km[moved]) == {depth_km}
    assert np.array_equal(result.events.depth_fixed, moved)
    assert np.array_equal(result.catalog.events.depth_km[~moved], new.events.depth_km[~moved])
    events, stations = Places.of_events(new.events), Places.of_stations(new.stations)
    apart_km = events.take(new.picks.event).offset_to(stations.take(new.picks.station))
    assert np.array_equal(result.picks.reason == "beyond the distance limit", np.hypot(*apart_km.T[:2]) > 35)


def test_stations_come_from_the_reference_unless_they_have_moved(locator, new):
    stations = new.stations
    latitude = np.full(len(stations), np.nan)
    latitude[0] = stations.latitude[0] + 0.01
    result = locator.locate(replace(new, stations=replace(stations, latitude=latitude)))
    assert result.events.relocated.all()
    assert set(result.picks.reason[new.picks.station == 0]) == {"not shared with a neighbour"}


def test_an_automatic_origins_p_pairs_with_the_phase_that_the_profile_names(scene, reference, new):
    named = replace(reference, picks=replace(reference.picks, phase=reference.picks.phase + "g"))
    modes = np.where(np.arange(len(new)) < 30, "automatic", "manual")
    new = replace(new, events=replace(new.events, evaluation_mode=modes))
    profile = Profile(solver=CLASSIC, automatic_origin_p="Pg", automatic_origin_s="Sg")
    result = SingleEvent(profile, scene.model, named).locate(new)
    assert np.array_equal(result.events.relocated, modes == "automatic")
    assert set(result.catalog.picks.phase) == {"P", "S"}


def test_an_event_elsewhere_stays_and_says_why(locator, new):
    far = replace(new.select([0]), events=rotated(new, 0, 0).events.take([0]))
    assert list(locator.locate(far).events.reason) == ["too few neighbours"]


def test_a_reference_without_usable_picks_is_refused(scene, reference):
    with pytest.raises(scrtdd_py.InputError, match="no usable pick"):
        SingleEvent(Profile(p_phases=["Pb"], s_phases=["Sb"]), scene.model, reference)
