from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from scrtdd_py import InputError, read_catalog, relocate
from scrtdd_py._arrays import add_seconds, seconds
from scrtdd_py._catalog import Catalog, Events, Picks, Stations
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile, load_settings
from scrtdd_py._formats.velocity import read_velocity_model
from scrtdd_py._locators.base import Constraints
from scrtdd_py._locators.geiger import Geiger
from scrtdd_py._traveltime import Homogeneous, Layers, Paths
from tests.scenes import distances_m, offsets_m, rotated

ROCK = Homogeneous(6.0, 3.5)
CRUST = Layers(np.array([0.0, 3, 12, 25]), np.array([4.0, 5.8, 6.5, 8]), np.array([2.3, 3.3, 3.7, 4.6]))


class WithDepthPhase:
    """pP follows P by the time that it takes to go up to the surface and back, as at a great distance."""

    name, depth_range_km = "mirror", (0.0, 100.0)

    def trace(self, sources, receivers, paths):
        direct = replace(paths, phase=0 * paths.phase, phases=("P",))
        rows = ROCK.trace(sources, receivers, direct)
        mirrored = np.array(paths.phases)[paths.phase] == "pP"
        rows[mirrored, 3] += 2 * sources.depth_km[paths.source[mirrored]] / 6
        rows[mirrored, 2] += 2 / 6
        return rows


def exact(count, model=ROCK, phases=("P", "S"), stations=12, ring_km=(5, 40), depths_km=(4, 16)):
    """Events within 10 km of the middle of a network, with picks that have no error."""
    random = np.random.default_rng(1)
    azimuth, radius = np.arange(stations) * 2.4, np.linspace(*ring_km, stations) / 111
    sites = Stations(
        network=["XX"] * stations,
        code=[f"S{number}" for number in range(stations)],
        latitude=radius * np.cos(azimuth),
        longitude=radius * np.sin(azimuth),
        elevation_m=0,
    )
    events = Events(
        id=[str(number) for number in range(count)],
        time=add_seconds(np.datetime64("2020-01-01", "us"), 600.3 * np.arange(count)),
        latitude=random.uniform(-0.06, 0.06, count),
        longitude=random.uniform(-0.06, 0.06, count),
        depth_km=random.uniform(*depths_km, count),
    )
    event, station, phase = np.indices((count, stations, len(phases)), np.int32).reshape(3, -1)
    paths = Paths(event, station, phase, phases)
    travel_s = model.trace(Places.of_events(events), Places.of_stations(sites), paths)[:, 3]
    time = add_seconds(events.time[event], travel_s)
    return Catalog(
        events, Picks(event=event, station=station, time=time, phase=np.array(phases)[phase]), sites
    )


def delayed(catalog, errors_s):
    return replace(catalog, picks=replace(catalog.picks, time=add_seconds(catalog.picks.time, errors_s)))


def noise_s(catalog, sigma_s):
    """Twice as large for S, as the defaults take it to be."""
    scale = np.where(catalog.picks.phase == "S", 2, 1)
    return np.random.default_rng(2).normal(0, sigma_s * scale)


def blank(catalog):
    nothing = {"latitude": np.nan, "longitude": np.nan, "depth_km": np.nan, "time": np.datetime64("NaT")}
    return replace(catalog, events=replace(catalog.events, **nothing))


def locate(catalog, model=ROCK, keys=(), **constraints):
    profile = load_settings(overrides={f"geiger.{key}": value for key, value in dict(keys).items()}).profile(
        None
    )
    return Geiger(profile, model).locate(catalog, Constraints(**constraints))


def errors_m(result, truth):
    return distances_m(result.catalog.events, truth.events)


@settings(max_examples=10)
@given(st.floats(-90, 90), st.floats(-180, 180), st.sampled_from(["L2", "L1", "Huber"]))
def test_exact_picks_give_the_truth_anywhere_on_earth(latitude, longitude, loss):
    truth = rotated(exact(5), latitude, longitude)
    result = locate(blank(truth), keys={"loss": loss})
    assert errors_m(result, truth).max() < 5
    assert np.abs(seconds(result.catalog.events.time - truth.events.time)).max() < 0.002


def test_calaveras_without_starts_fits_as_well_as_the_network(shared):
    data = shared / "data/calaveras"
    catalog, model = read_catalog(data), read_velocity_model(data / "velocity.csv")
    picks, result = catalog.picks, locate(blank(catalog), model)
    paths = Paths(picks.event, picks.station, (picks.phase == "S").astype(np.int32), ("P", "S"))

    def squares(events, *, best_time):
        travel_s = model.trace(Places.of_events(events), Places.of_stations(catalog.stations), paths)[:, 3]
        residual_s = seconds(picks.time - events.time[picks.event]) - travel_s
        weight = result.picks.used / (picks.uncertainty_s**2 + 0.05**2)
        mean_s = np.bincount(picks.event, weight * residual_s) / np.bincount(picks.event, weight)
        return np.bincount(picks.event, weight * (residual_s - best_time * mean_s[picks.event]) ** 2)

    assert result.events.relocated.all()
    assert (
        np.mean(squares(result.catalog.events, best_time=False) <= squares(catalog.events, best_time=False))
        >= 0.95
    )
    # Least squares wins even if the network's origin times are fitted to this model.
    ours = locate(blank(catalog), model, {"loss": "L2"}).catalog.events
    assert np.mean(squares(ours, best_time=False) <= squares(catalog.events, best_time=True)) >= 0.95


@pytest.mark.parametrize("loss", ["L2", "Huber", "L1"])
@pytest.mark.parametrize(("sigma_s", "stations"), [(0.02, 7), (0.08, 15)])
def test_the_ellipsoid_holds_the_truth_nine_times_in_ten(loss, sigma_s, stations):
    truth = exact(1500, stations=stations)
    result = locate(blank(delayed(truth, noise_s(truth, sigma_s))), keys={"loss": loss})
    off_km = offsets_m(result.catalog.events, truth.events) / 1000
    squared = np.einsum("ei,eij,ej->e", off_km, np.linalg.inv(result.events.covariance_km2()), off_km)
    assert 0.87 <= np.mean(squared <= stats.chi2.ppf(0.9, 3)) <= 0.93


def test_robust_losses_beat_least_squares_on_outliers():
    truth, random = exact(300), np.random.default_rng(3)
    gross_s = (random.random(len(truth.picks)) < 0.1) * random.uniform(-3, 3, len(truth.picks))
    catalog = blank(delayed(truth, noise_s(truth, 0.03) + gross_s))
    l2, l1, huber = (
        np.median(errors_m(locate(catalog, keys={"loss": x}), truth)) for x in ("L2", "L1", "Huber")
    )
    assert max(l1, huber) < l2 / 2


def test_trial_depths_lead_out_of_false_minima():
    catalog = blank(exact(300, CRUST, stations=7, ring_km=(10, 80), depths_km=(0.5, 24)))
    # The picks are exact, so any misfit is that of a false minimum.
    trapped, freed = (
        np.sum(Geiger(Profile(geiger=keys), CRUST).locate(catalog).events.final_rms_s > 0.002)
        for keys in ({"trialDepths": ()}, {})
    )
    assert freed <= 1 < 5 < trapped


def test_s_minus_p_is_blind_to_wrong_clocks():
    truth = exact(100, stations=8)
    clocks_s = np.random.default_rng(0).normal(0, 0.5, (100, 8)) * (np.arange(8) < 3)
    catalog = blank(delayed(truth, clocks_s.repeat(2)))
    plain, paired = (
        np.median(errors_m(locate(catalog, keys=k), truth)) for k in ({}, {"differences": "S-P"})
    )
    assert paired < plain / 4


def test_pp_minus_p_fixes_the_depth_under_a_far_network():
    model = WithDepthPhase()
    truth = exact(100, model, ("P", "pP"), ring_km=(150, 300))
    paths_s = np.random.default_rng(4).normal(0, 0.3, len(truth.picks) // 2).repeat(2)
    catalog = blank(delayed(truth, paths_s + noise_s(truth, 0.02)))
    direct = replace(catalog, picks=catalog.picks.take(catalog.picks.phase == "P"))
    without, with_pp = (
        np.median(np.abs(locate(one, model).catalog.events.depth_km - truth.events.depth_km))
        for one in (direct, catalog)
    )
    assert with_pp < 0.1 < 2 < without


def test_fixed_depth_and_distance_limit():
    truth = exact(10, depths_km=(7, 7))
    far = truth.picks.station >= 10
    result = locate(
        blank(delayed(truth, 1.0 * far)), keys={"loss": "L2"}, fixed_depth_km=7, max_distance_km=24
    )
    assert errors_m(result, truth).max() < 5
    assert set(result.picks.reason[far]) == {"beyond the distance limit"}
    assert (result.catalog.events.depth_km == 7).all()
    assert result.events.depth_fixed.all()
    assert not result.events.depth_error_km.any()


def test_events_that_fail_stay_and_say_why():
    truth = exact(3)
    picks = truth.picks
    kept = (picks.event == 0) | ((picks.event == 1) & (picks.station < 2))
    start = replace(truth, picks=picks.take(kept), events=replace(truth.events, latitude=0.5))
    result = locate(start, keys={"maxIterations": 1})
    assert list(result.events.reason) == ["did not converge", "too few picks", "too few picks"]
    assert (result.catalog.events.latitude == 0.5).all()
    assert not result.picks.used.any()


def test_odd_picks_are_named_and_the_variance_reduction_is_stated():
    truth = exact(1)
    extra = replace(delayed(truth, np.array(1.0)).picks.take(np.arange(2)), phase=["P", "PKP"])
    start = Catalog(replace(truth.events, depth_km=30), Picks.joined([truth.picks, extra]), truth.stations)
    result = locate(start)
    assert list(result.picks.reason[-3:]) == ["", "duplicate", "no travel time"]
    assert result.events.comment_text[0] == "Variance reduction: 100.0 %"


def test_other_locators_ask_for_a_start():
    with pytest.raises(InputError, match="Locate it first"):
        relocate(blank(exact(3)), velocity_model=[(0, 6, 3.5)])
