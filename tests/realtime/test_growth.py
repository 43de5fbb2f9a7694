import time
from dataclasses import replace

import numpy as np
import pytest

from scrtdd_py import InputError
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._formats.grown import read_grown
from scrtdd_py._locators.single_event import SingleEvent
from scrtdd_py._realtime.growth import GrowingLocator
from scrtdd_py._synthetic.catalog import synthesize
from tests.scenes import distances_m, relative_errors_m, relocated


@pytest.fixture(scope="module")
def scene():
    return synthesize(3000, 3)


@pytest.fixture(scope="module")
def parts(scene):
    """The events at one end of the catalog, and a swarm at the other that is out of their reach."""
    points = Places.of_events(scene.truth).cartesian_km
    centred = points - points.mean(0)
    order = np.argsort(centred @ np.linalg.svd(centred, full_matrices=False)[2][0])
    old, swarm = order[:200], np.sort(order[-200:])
    assert np.linalg.norm(points[old, None] - points[swarm], axis=2).min() > 7
    return relocated(scene, scene.catalog.select(old)).catalog, swarm


@pytest.fixture
def start(scene, parts, tmp_path):
    started = []

    def start():
        started.append(GrowingLocator(SingleEvent(Profile(), scene.model, parts[0]), tmp_path / "grown"))
        return started[-1]

    yield start
    for locator in started:
        locator.close()


def test_a_swarm_outside_the_reference_ends_up_as_good_as_offline(scene, parts, start, tmp_path):
    swarm, truth, locator, answers = scene.catalog.select(parts[1]), scene.truth.take(parts[1]), start(), []
    for event in range(len(swarm)):
        answers.append(locator.locate(swarm.select([event])))
        if event % 10 == 9:
            locator.refresh()
    assert answers[0].events.reason[0] == "too few neighbours"
    assert np.mean([answer.events.relocated[0] for answer in answers[50:]]) > 0.95

    offline = np.median(relative_errors_m(relocated(scene, swarm).catalog.events, truth))
    grown, joined = read_grown(tmp_path / "grown")
    assert joined.sum() > 0.95 * len(swarm)
    same = np.abs(grown.events.time[:, None] - truth.time).argmin(1)
    assert np.median(relative_errors_m(grown.events, truth.take(same))) < 1.25 * offline
    live = truth.joined([answer.catalog.events for answer in answers[100:]])
    assert np.median(relative_errors_m(live, truth.take(slice(100, None)))) < 1.25 * offline


def test_growth_happens_by_itself_and_outlasts_a_restart(scene, parts, start):
    swarm, locator = scene.catalog.select(parts[1]), start()
    assert not locator.locate(swarm.select(np.arange(40))).events.relocated.any()
    deadline = time.monotonic() + 120
    while not locator.status()["joined"] and time.monotonic() < deadline:
        time.sleep(0.05)
    locator.close()
    assert start().locate(swarm.select([50])).events.relocated.all()


def test_an_earthquake_joins_once_and_the_users_events_stay(scene, parts, start, tmp_path):
    reference, locator = parts[0], start()
    known = reference.select([0])
    day = np.timedelta64(1, "D")
    again = replace(
        known,
        events=replace(known.events, time=known.events.time + day),
        picks=replace(known.picks, time=known.picks.time + day),
    )
    for catalog in (known, again, again):
        locator.locate(catalog)
        locator.refresh()
    assert locator.status()["joined"] == 1
    assert distances_m(read_grown(tmp_path / "grown")[0].events, known.events)[0] < 50
    assert (
        not distances_m(locator._current.reference.events.take(slice(200)), reference.events).round(6).any()
    )


def test_a_poorly_observed_origin_does_not_join(scene, parts, start):
    one, locator = scene.catalog.select(parts[1][:1]), start()
    east = one.stations.longitude[one.picks.station] > one.events.longitude[0] + 0.15
    for rows in (slice(5), east):
        locator.locate(replace(one, picks=one.picks.take(rows)))
    locator.refresh()
    assert locator.status() == {"joined": 0, "waiting": 0, "refreshes": 0}


def test_another_format_is_refused(start, tmp_path):
    (tmp_path / "grown/7").mkdir(parents=True)
    (tmp_path / "grown/7/version").write_text("2\n")
    with pytest.raises(InputError, match="not format 1"):
        start()
