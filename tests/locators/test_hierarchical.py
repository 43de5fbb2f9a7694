from dataclasses import replace

import numpy as np
import pytest

import scrtdd_py
from scrtdd_py._catalog import DifferentialTimes
from scrtdd_py._config import Profile
from scrtdd_py._errors import InputError
from scrtdd_py._locators.base import UNCONSTRAINED
from scrtdd_py._locators.bootstrap import with_bootstrap
from scrtdd_py._locators.hierarchical import JOINS_REFUSED, Hierarchical
from scrtdd_py._synthetic.catalog import Errors, synthesize
from tests.locators.differences import exact_pairs
from tests.scenes import distances_m, offsets_m, relative_errors_m
from tests.support import scores

COUNT = 60


@pytest.fixture(scope="module")
def scene():
    return synthesize(COUNT, 5, Errors(path_anomaly_s=0))


@pytest.fixture(scope="module")
def measured(scene):
    """Exact differences between all events, with a cycle skipped in one of ten."""
    exact, travel_s, first, second = exact_pairs(scene, 5)
    skipped_s = 0.1 * (np.random.default_rng(0).random(len(first)) < 0.1)
    apart_m = distances_m(scene.truth.take(exact.event[first]), scene.truth.take(exact.event[second]))
    return DifferentialTimes(
        first_event=exact.event[first],
        second_event=exact.event[second],
        station=exact.station[first],
        phase=exact.phase[first],
        difference_s=travel_s[first] - travel_s[second] + skipped_s,
        coefficient=0.5 + 0.4 * np.exp(-apart_m / 2000),
    )


def located(scene, table=None, **settings):
    locator = Hierarchical(Profile(hierarchical=settings), scene.model)
    return locator.locate(scene.catalog, differential_times=table)


def error_m(scene, events, rows=slice(None)):
    return np.median(relative_errors_m(events.take(rows), scene.truth.take(rows)))


def test_calaveras_is_as_sharp_as_growclust_makes_it(shared, tmp_path):
    data = shared / "data/calaveras"
    result = scrtdd_py.relocate(
        scrtdd_py.read_catalog(data / "hypodd/Calaveras.pha", data / "hypodd/station.dat"),
        locator="Hierarchical",
        velocity_model=data / "velocity.csv",
        differential_times=data / "hypodd/dt.cc",
    )
    assert scores(shared, data, result, tmp_path)["near"] <= 21


def test_skipped_cycles_do_no_harm_and_the_centre_stays(scene, measured):
    result = located(scene, measured)
    largest = result.events.cluster == 1
    assert largest.sum() > COUNT / 2
    assert error_m(scene, result.catalog.events, largest) < 10
    assert np.abs(offsets_m(result.catalog.events, scene.catalog.events).mean(axis=0)).max() < 1


def test_a_reversed_sign_is_found(scene, measured):
    flipped = located(scene, replace(measured, difference_s=-measured.difference_s))
    assert distances_m(flipped.catalog.events, located(scene, measured).catalog.events).max() < 1


def test_an_event_with_senseless_times_is_kept_out(scene, measured):
    its = (measured.first_event == 7) | (measured.second_event == 7)
    noise_s = np.random.default_rng(1).normal(0, 1, len(measured)) * its
    result = located(scene, replace(measured, difference_s=measured.difference_s + noise_s))
    assert (result.events.reason[7], result.events.relocated.sum()) == (JOINS_REFUSED, COUNT - 1)
    assert result.catalog.events.depth_km[7] == scene.catalog.events.depth_km[7]


def test_a_short_separation_leaves_several_clusters(scene, measured):
    wide, narrow = (located(scene, measured, max_separation_km=km).events.cluster for km in (50, 1))
    assert set(wide) == {1}
    assert narrow.max() > 1


def test_picks_alone_sharpen_a_catalog_and_have_a_bootstrap(scene):
    locator = Hierarchical(Profile(), scene.model)
    result = locator.locate(scene.catalog)
    result = with_bootstrap(result, lambda drawn: locator.locate(scene.catalog, drawn), UNCONSTRAINED, 8)
    largest, events = result.events.cluster == 1, result.catalog.events
    assert error_m(scene, events, largest) < 0.7 * error_m(scene, scene.catalog.events, largest)
    offsets = offsets_m(events, scene.truth)[largest, 2]
    actual_km = 1.48 * np.median(np.abs(offsets - np.median(offsets))) / 1000
    for stated_km in (result.events.depth_error_km, result.events.bootstrap_depth_error_km):
        assert 0.5 < np.median(stated_km[largest]) / actual_km < 2


def test_it_says_when_no_differential_time_is_usable(scene, measured):
    with pytest.raises(InputError, match="none of the differential times"):
        located(scene, measured, min_coefficient=0.95)
