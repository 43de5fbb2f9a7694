from dataclasses import replace

import numpy as np
import pytest

from scrtdd_py._catalog import DifferentialTimes
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._locators.multi_event import MultiEvent
from scrtdd_py._synthetic.catalog import Errors, synthesize
from tests.locators.differences import exact_pairs
from tests.scenes import distances_m, relative_errors_m

COUNT = 120


@pytest.fixture(scope="module")
def scene():
    return synthesize(COUNT, 5, Errors(path_anomaly_s=0))


@pytest.fixture(scope="module")
def measured(scene):
    """Differences of exact arrivals with 1 ms of noise, and a cycle skipped in one of twenty."""
    exact, travel_s, first, second = exact_pairs(scene, 5)
    places = Places.of_events(scene.truth)
    close = places.distance_km(places, exact.event[first], exact.event[second]) < 2.5
    first, second, random = first[close], second[close], np.random.default_rng(0)
    noise_s = random.normal(0, 0.001, len(first)) + 0.1 * (random.random(len(first)) < 0.05)
    return DifferentialTimes(
        first_event=exact.event[first],
        second_event=exact.event[second],
        station=exact.station[first],
        phase=exact.phase[first],
        difference_s=travel_s[first] - travel_s[second] + noise_s,
        coefficient=random.uniform(0.7, 1, len(first)),
    )


def located(scene, table, picks=True, **solver):
    catalog = scene.catalog if picks else replace(scene.catalog, picks=scene.catalog.picks.take(slice(0)))
    return MultiEvent(Profile(solver=solver), scene.model).locate(catalog, differential_times=table)


def error_m(scene, relocation):
    return np.median(relative_errors_m(relocation.catalog.events, scene.truth))


@pytest.mark.parametrize("picks", [True, False])
def test_correlations_sharpen_the_result_with_or_without_picks(scene, measured, picks):
    assert error_m(scene, located(scene, measured, picks)) < error_m(scene, located(scene, None)) / 5


def test_classic_weighting_uses_them_too(scene, measured):
    classic = {"damping": 0.1, "absolute_constraint": 0, "solver_type": "CG"}
    with_them, without = (error_m(scene, located(scene, table, **classic)) for table in (measured, None))
    assert with_them < without / 2


@pytest.mark.parametrize("picks", [True, False])
@pytest.mark.parametrize("correction_reversed_too", [True, False])
def test_a_reversed_sign_is_found_and_said(scene, measured, caplog, picks, correction_reversed_too):
    expected = located(scene, measured, picks).catalog.events
    assert "reversed" not in caplog.text
    correction_s = 0.5 * np.sin(measured.first_event) - 0.5 * np.sin(measured.second_event)
    written_s = -(measured.difference_s + correction_s)
    correction_s *= -1 if correction_reversed_too else 1
    flipped = replace(measured, difference_s=written_s - correction_s, correction_s=correction_s)
    assert np.median(distances_m(located(scene, flipped, picks).catalog.events, expected)) < 1
    assert "sign is reversed" in caplog.text


def test_the_order_of_rows_and_of_a_pairs_events_changes_nothing(scene, measured, caplog):
    swapped = replace(
        measured,
        first_event=measured.second_event,
        second_event=measured.first_event,
        difference_s=-measured.difference_s,
    )
    worse = replace(measured, difference_s=measured.difference_s + 0.01, coefficient=measured.coefficient / 2)
    both = DifferentialTimes.joined([worse.take(slice(100)), swapped.take(slice(None, None, -1))])
    assert (
        not distances_m(*(located(scene, table).catalog.events for table in (measured, both))).round(3).any()
    )
    assert "100 differential times are not used: they repeat a better one" in caplog.text


def test_an_event_with_too_few_measurements_stays(scene, measured, caplog):
    rows = np.flatnonzero(measured.first_event == 0)
    run = located(scene, measured.take(np.setdiff1d(np.arange(len(measured)), rows[3:])), picks=False)
    assert run.events.reason[0] == "too few picks"
    assert "3 differential times are not used" in caplog.text
