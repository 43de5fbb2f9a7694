from dataclasses import fields, replace

import numpy as np
import pytest

from scrtdd_py import Catalog, EventOutcomes, Relocation
from scrtdd_py._arrays import ranks, seconds
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._dd import tile
from scrtdd_py._kernels import using_threads
from scrtdd_py._locators.multi_event import MultiEvent
from scrtdd_py._synthetic.catalog import Errors, synthesize
from scrtdd_py._traveltime import Homogeneous
from tests.scenes import distances_m, joined, relative_errors_m, relocated, rotated, with_places

WEIGHTINGS = [{"weighting": "adaptive"}, {"weighting": "classic", "solver_type": "CG"}]


@pytest.fixture(scope="module")
def scene():
    return synthesize(300, 2)


@pytest.fixture(scope="module")
def result(scene):
    return relocated(scene)


def displaced(catalog, offsets_km):
    places = Places.of_events(catalog.events).moved(offsets_km)
    return replace(catalog, events=with_places(catalog.events, places))


@pytest.mark.parametrize("solver", WEIGHTINGS)
def test_exact_picks_give_the_truth_back(solver):
    exact = synthesize(150, 4, Errors(**{term.name: 0 for term in fields(Errors)}))
    start = displaced(exact.catalog, np.random.default_rng(1).normal(0, 0.3, (150, 3)))
    events = relocated(exact, start, solver=solver).catalog.events
    assert np.median(relative_errors_m(events, exact.truth)) < 1
    assert np.median(distances_m(events, exact.truth)) < 15  # the start is 50 m off as a whole
    assert np.std(seconds(events.time - exact.truth.time)) < 0.001


def test_noisy_picks_end_much_closer_to_the_truth(scene, result):
    before, after = (relative_errors_m(at.events, scene.truth) for at in (scene.catalog, result.catalog))
    assert np.median(after) < np.median(before) / 2.5
    assert result.final_double_difference_s < result.start_double_difference_s


@pytest.mark.parametrize("solver", WEIGHTINGS)
def test_the_result_is_the_same_for_any_row_order_and_thread_count(scene, solver):
    catalog, random = scene.catalog, np.random.default_rng(0)
    events, picks, stations = (
        random.permutation(len(table)) for table in (catalog.events, catalog.picks, catalog.stations)
    )
    moved = catalog.picks.take(picks)
    moved = replace(moved, event=ranks(events)[moved.event], station=ranks(stations)[moved.station])
    with using_threads(1):
        plain = relocated(scene, solver=solver).catalog.events.take(events)
    with using_threads(3):
        shuffled = Catalog(catalog.events.take(events), moved, catalog.stations.take(stations))
        other = relocated(scene, shuffled, solver=solver).catalog.events
    for name in ("id", "time", "latitude", "longitude", "depth_km"):
        assert np.array_equal(getattr(plain, name), getattr(other, name))


@pytest.mark.parametrize("place", [(-17, 180), (90, 0), (-89.98, 120)])
def test_the_result_is_the_same_on_the_date_line_and_at_the_poles(scene, result, place):
    start = rotated(scene.catalog, *place)
    moves = [distances_m(run.catalog.events, run.start.events) for run in (result, relocated(scene, start))]
    assert np.median(np.abs(moves[0] - moves[1])) < 5


def test_a_cluster_far_away_changes_nothing(scene, result):
    both = relocated(scene, joined(scene.catalog, rotated(scene.catalog, 10, 10)))
    assert not set(both.events.cluster[:300]) & set(both.events.cluster[300:]) - {0}
    assert np.median(distances_m(both.catalog.events.take(slice(300)), result.catalog.events)) < 5


def test_an_event_that_starts_too_far_off_for_neighbours_is_pulled_in(scene, result):
    offsets = np.zeros((300, 3))
    deepest = np.argmax(scene.truth.depth_km)
    offsets[deepest, 2] = 9
    start = displaced(scene.catalog, offsets)
    run = relocated(scene, start)
    assert distances_m(run.catalog.events, result.catalog.events)[deepest] < 150
    assert run.events.cluster[deepest] == result.events.cluster[deepest]
    assert relocated(scene, start, solver=WEIGHTINGS[1]).events.reason[deepest] == "too few neighbours"


def test_events_and_picks_that_cannot_be_used_stay_with_their_reasons(scene, caplog):
    catalog = joined(scene.catalog, rotated(scene.catalog, 10, 10).select([0]))
    first = catalog.pick_start
    rows = np.r_[0:3, first[1] : len(catalog.picks), first[2]]
    picks = catalog.picks.take(rows)
    picks.time[-1] += np.timedelta64(1, "s")
    picks.phase[3], picks.time[4] = "Lg", catalog.events.time[1] - np.timedelta64(1, "s")
    run = relocated(scene, replace(catalog, picks=picks))

    assert list(run.events.reason[[0, 1, 300]]) == ["too few picks", "", "too few neighbours"]
    assert not distances_m(run.catalog.events, catalog.events)[[0, 300]].round(6).any()
    assert list(run.picks.reason[2:5]) == [
        "event not relocated",
        "phase not in profile",
        "before origin time",
    ]
    assert list(run.start.picks.time[run.picks.reason == "duplicate"]) == [picks.time[-1]]
    for text in ("1 pick not used, duplicate", "S-Phases: Lg", "1 event not relocated, too few picks: 1"):
        assert text in caplog.text


def test_of_two_picks_at_a_station_the_earlier_in_the_phase_list_wins(scene):
    first = np.flatnonzero(scene.catalog.picks.phase == "P")[0]
    picks = scene.catalog.picks.take(np.r_[first, : len(scene.catalog.picks)])
    picks.phase[0] = "Pn"
    for order, loser in ((["P", "Pn"], "Pn"), (["Pn", "P"], "P")):
        run = relocated(scene, replace(scene.catalog, picks=picks), p_phases=order)
        assert list(run.start.picks.phase[run.picks.reason == "duplicate"]) == [loser]


@pytest.mark.parametrize("solver", WEIGHTINGS)
def test_events_stay_inside_the_model(scene, solver):
    floor_km = np.median(scene.catalog.events.depth_km)
    model = Homogeneous(5.6, 3.2, depth_range_km=(0, floor_km))
    run = MultiEvent(Profile(solver=solver), model).locate(scene.catalog)
    assert set(run.events.reason[scene.catalog.events.depth_km > floor_km]) == {"outside the velocity model"}
    assert run.events.relocated.sum() > 100
    assert run.catalog.events.depth_km[run.events.relocated].max() <= floor_km


def test_a_failed_solve_costs_only_its_cluster(scene, monkeypatch):
    near = np.argsort(distances_m(scene.truth, scene.truth.take(np.zeros(300, int))))[:30]
    small = scene.catalog.select(near)
    solve = tile.solve_by_blocks

    def fail_in_the_south(system):
        return solve(system) * (np.nan if system.equations.rays.sources.latitude.min() < -60 else 1)

    monkeypatch.setattr(tile, "solve_by_blocks", fail_in_the_south)
    run = relocated(scene, joined(small, rotated(small, -70, 0)))
    assert set(run.events.reason[:30]) == {""}
    assert set(run.events.reason[30:]) == {"the solve failed"}


def test_events_that_all_start_at_one_point_spread_out(scene):
    near = np.argsort(distances_m(scene.truth, scene.truth.take(np.zeros(300, int))))[:60]
    catalog, truth = scene.catalog.select(near), scene.truth.take(near)
    start = replace(
        catalog, events=with_places(catalog.events, Places.of_events(truth).take(np.zeros(60, int)))
    )
    assert np.median(relative_errors_m(relocated(scene, start).catalog.events, truth)) < 200


def test_neighbours_are_chosen_again_when_the_start_is_kilometres_off(scene, result):
    rough = synthesize(300, 2, Errors(start_km=2, start_s=0.3))
    errors = [relative_errors_m(run.catalog.events, scene.truth) for run in (relocated(rough), result)]
    assert np.percentile(errors[0], 90) < 1.25 * np.percentile(errors[1], 90)


@pytest.mark.parametrize("solver", WEIGHTINGS)
def test_fixed_events_stay_and_hold_the_others(scene, solver):
    fixed = np.arange(300) % 3 > 0
    origins = {name: getattr(scene.truth, name) for name in ("time", "latitude", "longitude", "depth_km")}
    start = Relocation.of(scene.catalog, EventOutcomes(relocated=fixed), **origins).catalog
    run = MultiEvent(Profile(solver=solver), scene.model).locate(start, fixed=fixed)
    errors = distances_m(run.catalog.events, scene.truth)
    assert errors[fixed].max() < 1e-3
    assert np.median(errors[~fixed]) < np.median(distances_m(start.events, scene.truth)[~fixed]) / 2.5
