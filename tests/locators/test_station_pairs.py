"""StationPair and TripleDifference, against known truth and xTreLoc's results."""

import csv
from dataclasses import fields, replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scrtdd_py import Constraints, InputError, read_catalog, relocate
from scrtdd_py._arrays import add_seconds, seconds
from scrtdd_py._catalog import Catalog, Picks, StationPairs
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._locators.dbscan import dbscan
from scrtdd_py._locators.pair_problem import PairProblem
from scrtdd_py._locators.regions import joined, unmoved
from scrtdd_py._locators.triples import Triples
from scrtdd_py._synthetic.catalog import Errors, synthesize
from scrtdd_py._traveltime import Paths

EXACT = Errors(**{term.name: 0 for term in fields(Errors)})
START = replace(EXACT, start_km=1.0, start_s=0.05)


def run(locator, catalog, model, constraints=None, **keys):
    rows = list(zip(model.top_km, model.vp_km_s, model.vs_km_s, strict=True))
    keys = {name.replace("_", "."): value for name, value in keys.items()}
    return relocate(
        catalog, locator=locator, velocity_model=rows, constraints=constraints or Constraints(), settings=keys
    )


def offsets_km(truth, result):
    return Places.of_events(truth).offset_to(Places.of_events(result.catalog.events))


def median_km(offsets):
    return np.median(np.linalg.norm(offsets, axis=1))


def as_pairs(made, noise_s, delay_s=0.0):
    """Return 40 random S pairs of 14 stations for each event, each with its own noise, in either order."""
    random, catalog, count = np.random.default_rng(5), made.catalog, len(made.truth)
    source, receiver = np.divmod(np.arange(14 * count, dtype=np.int32), 14)
    places = Places.of_events(made.truth), Places.of_stations(catalog.stations)
    travel_s = made.model.trace(*places, Paths(source, receiver, 0 * source, ("S",)))[:, 3].reshape(count, 14)
    travel_s += delay_s * random.normal(size=14)
    every = np.array(list(combinations(range(14), 2)))
    chosen = np.vstack([random.permutation(every)[:40] for _ in range(count)])
    first, second = random.permuted(chosen, axis=1).T
    event = np.repeat(np.arange(count), 40)
    difference_s = travel_s[event, second] - travel_s[event, first] + noise_s * random.normal(size=len(event))
    pairs = StationPairs(event=event, first=first, second=second, difference_s=difference_s)
    return Catalog(catalog.events, Picks.empty(), catalog.stations, pairs)


def at_varied_depths(errors):
    """Return 200 made-up events, drawn out to depths from 3 to 14 km."""
    made = synthesize(200, 3, errors)
    catalog, picks = made.catalog, made.catalog.picks
    truth = replace(made.truth, depth_km=np.random.default_rng(2).uniform(3, 14, 200))
    paths = Paths(picks.event, picks.station, (picks.phase == "S").astype(np.int32), ("P", "S"))
    old_s, new_s = (
        made.model.trace(Places.of_events(events), Places.of_stations(catalog.stations), paths)[:, 3]
        for events in (made.truth, truth)
    )
    start = replace(catalog.events, depth_km=catalog.events.depth_km + truth.depth_km - made.truth.depth_km)
    picks = replace(picks, time=add_seconds(picks.time, new_s - old_s))
    return replace(made, truth=truth, catalog=replace(catalog, events=start, picks=picks))


@pytest.fixture(scope="module")
def made():
    return at_varied_depths(START)


def test_errors_on_xtrelocs_demo_are_below_its_own(shared):
    folder = shared / "data/station-pairs"
    catalog = read_catalog(folder / "station.tbl", folder / "dat")

    def places(name):
        with (folder / name).open() as file:
            rows = {row["file"].split("/")[-1].removesuffix(".dat"): row for row in csv.DictReader(file)}
        keys = "latitude", "longitude", "depth"
        return Places(*np.array([[float(rows[i][key]) for i in catalog.events.id] for key in keys]))

    truth = places("catalog_ground_truth.csv")
    lmo_km, trd_km = (median_km(truth.offset_to(places(f"peers/catalog_{n}.csv"))) for n in ("lmo", "trd"))
    for locator, limit_km in (
        ("StationPair", lmo_km),
        ("StationPair,TripleDifference", min(trd_km, lmo_km / 2)),
    ):
        result = relocate(catalog, locator=locator, velocity_model="prem")
        assert result.events.relocated.all()
        assert median_km(truth.offset_to(Places.of_events(result.catalog.events))) <= limit_km
        assert result.events.time_fixed.all()
        assert (result.catalog.events.time == catalog.events.time).all()
        assert "origin time" in result.checks.warnings[0]
    assert np.bincount(result.events.cluster).tolist() == [0, 20, 4]


def test_exact_picks_give_the_true_place_and_time(made):
    result = run("StationPair", made.catalog, made.model)
    assert result.events.relocated.all()
    assert np.quantile(np.linalg.norm(offsets_km(made.truth, result), axis=1), 0.9) < 0.005
    assert np.median(np.abs(seconds(result.catalog.events.time - made.truth.time))) < 0.001
    assert not result.events.time_fixed.any()


def test_removing_the_mean_equals_forming_all_pairs(made):
    data = PairProblem(made.catalog.select(np.arange(1)), Profile(name="x"), made.model).data
    raw_s, weight, expected = data.uncentred(data.sources)[:, 3], data.weight, 0
    for i, j in combinations(range(len(raw_s)), 2):
        if data.wave[i] == data.wave[j]:
            total = weight[data.wave == data.wave[i]].sum()
            expected += weight[i] * weight[j] / total * (raw_s[i] - raw_s[j]) ** 2
    assert data.misfit(data.sources)[0] == pytest.approx(expected)


def test_errors_match_the_scatter_of_noisy_pairs(made):
    result = run("StationPair", as_pairs(made, 0.02), made.model)
    events = result.events
    errors_km = np.column_stack([events.east_error_km, events.north_error_km, events.depth_error_km])
    ratio = np.median(np.abs(offsets_km(made.truth, result)) / errors_km, axis=0) / 0.6745
    assert ratio == pytest.approx(1, abs=0.3)


def test_a_wrong_pick_is_removed(made):
    catalog = made.catalog.select(np.argsort(-np.diff(made.catalog.pick_start))[:1])
    time = catalog.picks.time.copy()
    time[3] += np.timedelta64(2, "s")
    spoilt = replace(catalog, picks=replace(catalog.picks, time=time))
    clean, result = (run("StationPair", given, made.model) for given in (catalog, spoilt))
    assert result.picks.reason[3] == "outlier"
    assert median_km(offsets_km(clean.catalog.events, result)) < 0.01


def test_events_that_do_not_converge_are_kept_and_marked(made):
    result = run(
        "StationPair", made.catalog, made.model, stationPair_maxIterations=1, stationPair_outlierRounds=0
    )
    assert set(result.events.reason) == {"did not converge"}
    assert (result.catalog.events.depth_km == made.catalog.events.depth_km).all()


@pytest.mark.parametrize("locator", ["StationPair", "TripleDifference"])
@pytest.mark.parametrize("table", ["picks", "station_pairs"])
def test_too_little_data_is_a_reason(made, locator, table):
    catalog = (made.catalog if table == "picks" else as_pairs(made, 0)).select(np.arange(2))
    catalog = replace(catalog, **{table: getattr(catalog, table).take(slice(2))})
    assert all(reason.startswith("too few") for reason in run(locator, catalog, made.model).events.reason)


def test_a_fixed_depth_is_kept(made):
    result = run("StationPair", as_pairs(made, 0.02), made.model, Constraints(fixed_depth_km=7.0))
    assert (result.catalog.events.depth_km == 7).all()
    assert result.events.depth_fixed.all()


@pytest.mark.parametrize("table", ["picks", "station_pairs"])
def test_triple_differences_halve_the_error_that_station_delays_cause(table):
    made = at_varied_depths(replace(START, station_delay_s=0.15, pick_noise=0.3, outlier_share=0.01))
    catalog = made.catalog if table == "picks" else as_pairs(made, 0.02, delay_s=0.25)
    first = run("StationPair", catalog, made.model)
    second = run("TripleDifference", first.catalog, made.model)
    before, after = (offsets_km(made.truth, result) for result in (first, second))
    before_km, after_km = (median_km(error - np.median(error, axis=0)) for error in (before, after))
    assert after_km < before_km / 2
    assert np.median(after - before, axis=0) == pytest.approx(0, abs=0.01)


def test_references_stay_and_pull_their_cluster_into_place(made):
    truth, is_reference = Places.of_events(made.truth), np.arange(200) % 10 == 0
    start = truth.replaced(~is_reference, truth.moved(np.tile([0.5, 0.5, 0.5], (200, 1))).take(~is_reference))
    events = replace(made.truth, latitude=start.latitude, longitude=start.longitude, depth_km=start.depth_km)
    catalog = replace(
        as_pairs(made, 0.002), events=replace(events, is_reference=is_reference & (np.arange(200) > 0))
    )
    result = run("TripleDifference", catalog, made.model, tripleDifference_referenceEvents="1")
    assert (result.events.epicentre_fixed == is_reference).all()
    assert (result.catalog.events.latitude[is_reference] == truth.latitude[is_reference]).all()
    assert median_km(offsets_km(made.truth, result)) < 0.05


def test_an_estimated_eps_leaves_out_a_lone_event(made):
    latitude = made.catalog.events.latitude + 0.15 * (np.arange(200) == 7)
    catalog = replace(as_pairs(made, 0.02), events=replace(made.catalog.events, latitude=latitude))
    events = run("TripleDifference", catalog, made.model, tripleDifference_eps=0).events
    assert events.reason[7] == "in no cluster"
    assert np.mean(events.cluster > 0) > 0.9


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tripleDifference_referenceEvents": "x"}, "names x"),
        ({"tripleDifference_distKm": "5"}, "every stage"),
    ],
)
def test_bad_keys_are_refused(made, keys, message):
    with pytest.raises(InputError, match=message):
        run("TripleDifference", made.catalog, made.model, **keys)


@pytest.mark.parametrize("locator", ["MultiEvent", "FixedHypocenter", "StationPair,MultiEvent"])
def test_a_locator_that_needs_picks_says_so(made, locator):
    with pytest.raises(InputError, match="needs picks"):
        run(locator, as_pairs(made, 0), made.model)


def test_pairs_survive_being_split_and_joined(made):
    catalog = as_pairs(made, 0).select(np.arange(4))
    parts = [(rows, unmoved(catalog.select(rows), "")) for rows in (np.array([1, 3]), np.array([0, 2]))]
    again = joined(catalog, parts).catalog
    assert (again.station_pairs.difference_s == catalog.station_pairs.difference_s).all()
    codes = [whole.stations.code[whole.station_pairs.second].tolist() for whole in (again, catalog)]
    assert codes[0] == codes[1]


@pytest.mark.parametrize("table", ["picks", "station_pairs"])
def test_the_transpose_is_one(made, table):
    catalog = made.catalog if table == "picks" else as_pairs(made, 0)
    data = PairProblem(catalog, Profile(name="x"), made.model).data
    triples, random = Triples.between(data, np.array([[0, 1], [0, 2], [1, 5]])), np.random.default_rng(1)
    rows, values = random.normal(size=len(data.event)), random.normal(size=len(triples))
    assert len(triples) > 20
    assert triples.of(rows) @ values == pytest.approx(rows @ triples.transposed(values))


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.floats(0.05, 3), st.integers(2, 6))
def test_dbscan_follows_its_definition(seed, eps, min_points):
    random = np.random.default_rng(seed)
    clumps = np.repeat(random.uniform(0, 8, (6, 2)), 12, axis=0) + random.normal(0, 0.03, (72, 2))
    points = np.vstack([clumps, random.uniform(0, 8, (10, 2))])
    near = np.linalg.norm(points[:, None] - points, axis=2) <= eps
    core = near.sum(axis=1) >= min_points
    connected = np.linalg.matrix_power(near[core][:, core], 128)
    cluster = dbscan(points, eps, min_points)
    assert ((cluster > 0) == near[:, core].any(axis=1)).all()
    assert ((cluster[core, None] == cluster[core]) == connected).all()
    assert (np.diff(np.bincount(cluster)[1:]) <= 0).all()
