from dataclasses import replace

import numpy as np
import pytest

from scrtdd_py._api.references import read_ground_truth
from scrtdd_py._api.sources import CatalogReader
from scrtdd_py._arrays import add_seconds
from scrtdd_py._catalog import Catalog, Events, Picks, Stations
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._errors import InputError
from scrtdd_py._locators.base import Constraints
from scrtdd_py._locators.hypocentroidal import Hypocentroidal
from scrtdd_py._traveltime import Paths
from scrtdd_py._traveltime.bearings import bearings
from tests.scenes import distances_m, offsets_m, relative_errors_m, with_places

EVENTS, NEAR, FAR = 40, 8, 40
# Each phase's slowness along the surface, and by the source's depth, in s/km.
SLOWNESS = {"Pn": (1 / 8, -0.11), "Sn": (1 / 4.6, -0.18), "P": (0.07, -0.15), "pP": (0.07, 0.15)}
DIRECT = {"Pg": 6.0, "Sg": 3.5}


class Earth:
    """Direct waves, head waves and a depth phase, each by a formula."""

    name, depth_range_km = "formulas", (0.0, 100.0)

    def trace(self, sources, receivers, paths):
        east, north, depth_km, distance_km = bearings(sources, receivers, paths).T
        names = np.array(paths.phases)[paths.phase]
        along, down = np.array([SLOWNESS.get(name, (np.nan, np.nan)) for name in names]).reshape(-1, 2).T
        for name, speed in DIRECT.items():
            scale = 1 / speed / np.hypot(distance_km, depth_km)
            along = np.where(names == name, distance_km * scale, along)
            down = np.where(names == name, depth_km * scale, down)
        time_s = along * distance_km + down * depth_km + 10 * np.isin(names, list(SLOWNESS))
        return np.column_stack([along * east, along * north, down, time_s])


def around(offset_km):
    return Places(*np.array([[35.0], [50.0], [0.0]]).repeat(len(offset_km), axis=1)).moved(offset_km)


@pytest.fixture(scope="module")
def scene():
    """Far paths are slow to the east, and each has an anomaly. Every fifth station is read badly."""
    random = np.random.default_rng(3)
    places = around(random.uniform([-15, -15, 8], [15, 15, 20], (EVENTS, 3)))
    reach_km = np.r_[
        random.uniform(15, 70, NEAR),
        random.uniform(300, 1200, FAR // 2),
        random.uniform(3500, 9000, FAR // 2),
    ]
    azimuth = 2.4 * np.arange(NEAR + FAR)
    sites = around(np.column_stack([reach_km * np.sin(azimuth), reach_km * np.cos(azimuth), 0 * azimuth]))
    phases = ("Pg", "Sg", "Pn", "Sn", "P", "pP")
    event, station, later = np.nonzero(random.random((EVENTS, NEAR + FAR, 2)) < 0.6)
    phase = 2 * np.digitize(reach_km, [100, 2000])[station] + later
    paths = Paths(*np.array([event, station, phase], np.int32), phases)
    anomaly_s = random.normal(0, 0.5, (NEAR + FAR, 2)) + 1.5 * np.sin(azimuth)[:, None]
    anomaly_s[:NEAR] = random.normal(0, 0.05, (NEAR, 2))
    noise_s = random.normal(0, np.where(station % 5, 0.1, 0.6)) + 8 * (np.arange(len(event)) % 50 == 0)
    travel_s = Earth().trace(places, sites, paths)[:, 3] + anomaly_s[station, later] + noise_s
    time = np.datetime64("2020-01-01", "us") + np.arange(EVENTS) * np.timedelta64(1, "D")
    truth = Events(
        id=np.arange(EVENTS).astype(str),
        time=time,
        latitude=places.latitude,
        longitude=places.longitude,
        depth_km=places.depth_km,
    )
    start = with_places(truth, places.moved(random.normal([-8, 3, 0], [5, 5, 2], (EVENTS, 3))))
    start = replace(start, time=add_seconds(time, random.normal(-0.5, 0.5, EVENTS)))
    picks = Picks(
        event=event, station=station, time=add_seconds(time[event], travel_s), phase=np.array(phases)[phase]
    )
    stations = Stations(
        network=np.full(NEAR + FAR, "XX"),
        code=np.arange(NEAR + FAR).astype(str),
        latitude=sites.latitude,
        longitude=sites.longitude,
        elevation_m=0,
    )
    return Catalog(start, picks, stations), truth


def located(catalog, depth_km=None, **settings):
    profile = Profile(hypocentroidal=settings)
    locator = Hypocentroidal(profile, Earth(), read_ground_truth(profile, CatalogReader(), list))
    return locator.locate(catalog, Constraints(fixed_depth_km=depth_km))


def bias_km(result, truth):
    return np.linalg.norm(offsets_m(result.catalog.events, truth).mean(axis=0)) / 1000


def write_truth(path, events):
    columns = events.id, events.time, events.latitude, events.longitude, events.depth_km
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    path.write_text("\n".join(["id,isotime,latitude,longitude,depth", *rows]))
    return path


@pytest.fixture(scope="module")
def uncalibrated(scene):
    return located(scene[0], centroid_degrees=(30, 90), iterations=4)


def test_the_shape_is_recovered_in_a_few_iterations(scene, uncalibrated):
    catalog, truth = scene
    assert uncalibrated.events.relocated.all()
    assert set(uncalibrated.events.reason) == {""}
    before, after = (relative_errors_m(found.events, truth) for found in (catalog, uncalibrated.catalog))
    assert np.median(after) < np.median(before) / 5


@pytest.mark.parametrize("kind", ["direct", "indirect"])
def test_calibration_removes_the_bias(scene, uncalibrated, tmp_path, kind):
    catalog, truth = scene
    known = write_truth(tmp_path / "known.csv", truth.take(slice(3)))
    result = located(catalog, **({"calibration": kind} if kind == "direct" else {"ground_truth_file": known}))
    assert bias_km(uncalibrated, truth) > 5
    assert bias_km(result, truth) < 0.2 * bias_km(uncalibrated, truth)


def test_reading_errors_are_learnt_and_give_honest_errors(scene):
    catalog, truth = scene
    result = located(catalog, calibration="direct")
    picks, gross = result.picks, np.arange(len(catalog.picks)) % 50 == 0
    assert set(picks.reason[gross]) == {"outlier"}
    assert picks.used[~gross].mean() > 0.99
    good, bad = (
        np.median(picks.weight[rows])
        for rows in (catalog.picks.station % 5 > 0, catalog.picks.station % 5 == 0)
    )
    assert 3 < good / bad < 9
    events = result.events
    stated_m = 1000 * np.column_stack([events.east_error_km, events.north_error_km, events.depth_error_km])
    assert 0.5 < np.sqrt(np.mean((offsets_m(result.catalog.events, truth) / stated_m) ** 2)) < 1.5


def test_an_event_that_does_not_converge_is_kept_and_marked(scene):
    result = located(scene[0], iterations=1)
    assert list(result.events.reason) == ["did not converge"] * EVENTS
    assert distances_m(result.catalog.events, scene[0].events).max() < 1e-3


def test_depths_can_be_fixed_and_phases_chosen(scene):
    result = located(scene[0], depth_km=12, phases="P, Pn")
    assert set(result.catalog.events.depth_km) == {12}
    assert set(scene[0].picks.phase[result.picks.used]) == {"P", "Pn"}


def test_a_lone_event_stays(scene):
    assert list(located(scene[0].select(np.array([0]))).events.reason) == ["too few neighbours"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"calibration": "direct", "near_km": 1}, "needs readings at 3 stations"),
        ({"calibration": "indirect"}, "no ground-truth events"),
        ({"phases": "PKP"}, "no pick of a phase"),
    ],
)
def test_it_says_what_it_lacks(scene, settings, message):
    with pytest.raises(InputError, match=message):
        located(scene[0], **settings)
