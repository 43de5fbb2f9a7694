"""GridSearch and Bayesian, against xTreLoc's results, known places and a posterior on a dense grid."""

import csv
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from scrtdd_py import Constraints
from scrtdd_py._arrays import add_seconds, seconds
from scrtdd_py._catalog import Catalog, Events, Picks, StationPairs, Stations
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._cli.main import main
from scrtdd_py._config import Profile
from scrtdd_py._locators import grid_search, trials
from scrtdd_py._locators.bayesian import NO_SINGLE_PEAK, Bayesian
from scrtdd_py._locators.grid_search import GridSearch
from scrtdd_py._locators.ledger import NOT_CONVERGED
from scrtdd_py._locators.sampling.convergence import effective_size, r_hat
from scrtdd_py._synthetic.scene import places_at
from scrtdd_py._traveltime import Layers

SAMPLERS = ["metropolis", "hmc", "svgd"]
METHODS = ["GridSearch", *SAMPLERS]
SPEED_KM_S = 3.5
MODEL = Layers(np.zeros(1), np.array([6.0]), np.array([SPEED_KM_S]))
TIME = np.datetime64("2020-01-01", "us")
NETWORK_KM = np.array(
    [[2, 1, 0], [25, 4, 0], [9, 28, 0], [-19, 17, 0], [-30, -6, 0], [-5, -22, 0], [18, -19, 0], [-9, 6, 0]],
    float,
)
LINE_KM = np.array([[0, north, 0] for north in range(-35, 36, 10)], float)
FIRST, SECOND = np.array(list(combinations(range(8), 2))).T


def times_s(places_km, stations_km):
    return np.linalg.norm(places_km[..., None, :] - stations_km, axis=-1) / SPEED_KM_S


def differences_s(places_km, stations_km):
    times = times_s(places_km, stations_km)
    return times[..., SECOND] - times[..., FIRST]


def catalog_of(true_km, stations_km=NETWORK_KM, noise_s=0.1, picks=False):
    """Return events that start some km from the truth, with S picks or all pairs of them."""
    random, count = np.random.default_rng(1), len(true_km)
    start, sites = places_at(true_km + np.array([4.0, -3.0, 3.0])), places_at(stations_km)
    events = Events(
        id=np.arange(count).astype(str),
        time=TIME,
        latitude=start.latitude,
        longitude=start.longitude,
        depth_km=start.depth_km,
    )
    stations = Stations(
        network=["XX"] * 8,
        code=list("ABCDEFGH"),
        latitude=sites.latitude,
        longitude=sites.longitude,
        elevation_m=0,
    )
    if picks:
        arrival_s = 1 + times_s(true_km, stations_km).ravel() + random.normal(0, noise_s, 8 * count)
        event, station = np.divmod(np.arange(8 * count), 8)
        return Catalog(
            events,
            Picks(event=event, station=station, time=add_seconds(TIME, arrival_s), phase="S"),
            stations,
        )
    event, pair = np.divmod(np.arange(len(FIRST) * count), len(FIRST))
    observed_s = differences_s(true_km, stations_km).ravel() + random.normal(0, noise_s, len(event))
    pairs = StationPairs(event=event, first=FIRST[pair], second=SECOND[pair], difference_s=observed_s)
    return Catalog(events, Picks.empty(), stations, pairs)


def located(method, catalog, constraints=None, **keys):
    system = {"event_filtering": {"min_phases": 6}}
    if method == "GridSearch":
        locator = GridSearch(Profile(system=system, grid_search=keys), MODEL)
    else:
        locator = Bayesian(Profile(system=system, bayesian={"sampler": method, **keys}), MODEL)
    return locator.locate(catalog, constraints or Constraints())


def km_of(table):
    return places_at(np.zeros((len(table), 3))).offset_to(Places.of_events(table))


def scattered_km(count):
    return np.random.default_rng(2).uniform([-12, -12, 3], [12, 12, 30], (count, 3))


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def places_of(rows):
    columns = "latitude", "longitude", "depth"
    return {row.get("id") or Path(row["file"]).stem: [float(row[name]) for name in columns] for row in rows}


@pytest.mark.parametrize(("locator", "peer"), [("GridSearch", "grd"), ("Bayesian", "mcmc")])
def test_the_command_is_as_near_the_truth_as_xtreloc(locator, peer, shared, tmp_path):
    folder = shared / "data/station-pairs"
    truth = places_of(rows_of(folder / "catalog_ground_truth.csv"))

    def median_error_km(rows):
        found = places_of(rows)
        true, places = (Places(*np.array([table[name] for name in truth]).T) for table in (truth, found))
        return np.median(np.linalg.norm(true.offset_to(places), axis=1))

    source = f"{folder / 'station.tbl'},{folder / 'dat'}"
    flags = ["--locator", locator, "--velocity-model", "prem", "--output-dir", str(tmp_path)]
    # Far less work than by default, to keep the test quick.
    keys = ["chains=2", "warmUp=20", "samples=40", "minEffectiveSize=10", "maxRHat=1.3", "writeSamples=4"]
    flags += [*(f"--bayesian.{key}" for key in keys), "--gridSearch.pointsPerLevel=25"]
    assert main(["--reloc-catalog", source, *flags]) == 0
    events = rows_of(tmp_path / "reloc-event.csv")
    assert median_error_km(events) <= median_error_km(rows_of(folder / f"peers/catalog_{peer}.csv"))
    if locator == "Bayesian":
        written = [(row["eventId"], row["chain"]) for row in rows_of(tmp_path / "reloc-samples.csv")]
        assert written == [(row["id"], chain) for row in events for chain in "1122"]
        assert all(float(row["rHat"]) <= 1.3 for row in events if row["relocated"] == "true")


def test_the_search_reaches_the_floor_of_a_narrow_valley():
    # Outside the network, distance and depth trade off.
    true_km = scattered_km(16) + np.array([60, 0, 5])
    result = located("GridSearch", catalog_of(true_km, noise_s=0))
    np.testing.assert_allclose(km_of(result.catalog.events), true_km, atol=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_finds_varied_depths_with_errors_of_the_right_size(method):
    true_km = scattered_km(16)
    result = located(method, catalog_of(true_km))
    error_km = km_of(result.catalog.events) - true_km
    squares = np.einsum("ei,eij,ej->e", error_km, np.linalg.inv(result.events.covariance_km2()), error_km)
    assert result.events.relocated.all()
    assert np.median(np.linalg.norm(error_km, axis=1)) < 0.6
    # χ² with three degrees of freedom has the mean 3.
    assert 1.5 < squares.mean() < 5


@pytest.mark.parametrize("method", ["GridSearch", "svgd"])
def test_picks_give_the_origin_time_and_honour_the_constraints(method):
    true_km = np.array([[1.0, 2.0, 9.0]])
    catalog = catalog_of(true_km, noise_s=0.002, picks=True)
    result = located(method, catalog, Constraints(fixed_depth_km=9.0, max_distance_km=33.0))
    assert km_of(result.catalog.events) == pytest.approx(true_km, abs=0.1)
    assert result.catalog.events.depth_km[0] == 9.0
    assert result.events.depth_fixed[0]
    assert seconds(result.catalog.events.time - TIME) == pytest.approx([1], abs=0.03)
    assert result.picks.used.tolist() == [True] * 4 + [False] + [True] * 3


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("depth_km", [2.0, 15.0])
def test_samplers_agree_with_a_dense_grid(sampler, depth_km):
    """The ground cuts the shallow event's posterior off, so that it is far from Gaussian."""
    true_km = np.array([[8.0, 9.0, depth_km]])
    catalog = catalog_of(true_km, noise_s=0.3)
    side = np.linspace(-1.6, 1.6, 25)
    axes = 8 + side, 9 + side, max(depth_km - 7, 0) + np.arange(0.125, 14, 0.25)
    grid_km = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    squares = np.square(catalog.station_pairs.difference_s - differences_s(grid_km, NETWORK_KM)).sum(axis=1)
    weight = (4 * 0.1**2 + squares) ** (-(4 + len(FIRST)) / 2)
    mean_km = np.average(grid_km, axis=0, weights=weight)
    spread_km = np.sqrt(np.diag(np.cov(grid_km.T, aweights=weight)))

    result = located(sampler, catalog)
    assert np.abs((km_of(result.catalog.events)[0] - mean_km) / spread_km).max() < 0.2
    assert np.sqrt(np.diag(result.events.covariance_km2()[0])) == pytest.approx(spread_km, rel=0.15)


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("fixed_depth_km", [8.0, None])
def test_a_line_of_stations_shows_both_sides_and_marks_the_event(sampler, fixed_depth_km):
    catalog = catalog_of(np.array([[12.0, 3.0, 8.0]]), LINE_KM)
    result = located(sampler, catalog, Constraints(fixed_depth_km=fixed_depth_km), written_samples=160)
    east_km = km_of(result.samples)[:, 0]
    assert result.events.reason[0] in (NOT_CONVERGED, NO_SINGLE_PEAK)
    assert result.catalog.events.latitude == catalog.events.latitude
    # A free depth joins the two places into an arc, of which the chains cover only a part.
    if fixed_depth_km:
        assert np.abs(east_km) == pytest.approx(12, abs=1.5)
        assert 0.1 < np.mean(east_km > 0) < 0.9


@pytest.mark.parametrize("method", METHODS)
def test_the_seed_alone_decides_an_events_result(method, monkeypatch):
    # The descent leads every seed to one place, and so would hide the random numbers.
    monkeypatch.setattr(grid_search, "_DESCENT_STEPS", 0)
    catalog = catalog_of(scattered_km(2))
    keys = (
        {}
        if method == "GridSearch"
        else {"warm_up": 20, "samples": 24, "max_r_hat": 99, "min_effective_size": 0}
    )
    together = km_of(located(method, catalog, **keys).catalog.events)
    assert np.abs(km_of(located(method, catalog, seed=1, **keys).catalog.events) - together).max() > 1e-4
    monkeypatch.setattr(trials, "_MOST_ROWS", 1)
    assert km_of(located(method, catalog, **keys).catalog.events) == pytest.approx(together, abs=1e-9)


@pytest.mark.parametrize("method", ["GridSearch", "svgd"])
def test_events_out_of_range_or_without_data_stay_and_say_why(method):
    catalog = catalog_of(scattered_km(2), noise_s=0.01)
    catalog = replace(catalog, station_pairs=catalog.station_pairs.take(slice(len(FIRST) + 1)))
    reasons = located(method, catalog, range_km=3.9).events.reason
    assert reasons.tolist() == [trials.AT_THE_EDGE, "too few station pairs"]
    assert not located(method, catalog.select(np.array([1]))).events.relocated.any()


@pytest.mark.parametrize("sampler", ["metropolis", "svgd"])
def test_too_short_a_run_has_not_converged(sampler):
    result = located(sampler, catalog_of(scattered_km(1)), warm_up=0, samples=8)
    assert result.events.reason[0] == NOT_CONVERGED


def test_diagnostics_follow_the_formulas_for_an_autoregressive_chain():
    drawn = np.random.default_rng(0).normal(size=(1, 8, 4000, 1))
    for step in range(1, 4000):
        drawn[:, :, step] = 0.8 * drawn[:, :, step - 1] + 0.6 * drawn[:, :, step]
    assert effective_size(drawn) == pytest.approx([32_000 * 0.2 / 1.8], rel=0.15)
    assert r_hat(drawn) < 1.01
    drawn[:, :4] += 2
    assert r_hat(drawn) == pytest.approx([np.sqrt(1 + 16 / 15)], rel=0.05)
