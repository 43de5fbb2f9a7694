from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._kernels import using_threads
from scrtdd_py._locators.base import UNCONSTRAINED, Constraints
from scrtdd_py._locators.bootstrap import with_bootstrap
from scrtdd_py._locators.multi_event import MultiEvent
from scrtdd_py._locators.single_event import SingleEvent
from scrtdd_py._synthetic.catalog import Errors, synthesize
from tests.scenes import offsets_m, relocated

CLASSIC = {"damping": 0.3, "absolute_constraint": 0, "solver_type": "CG"}
HELD = np.arange(0, 800, 4)


@pytest.fixture(scope="module")
def scene():
    """Without the path anomalies, which bend a whole cluster: the errors are relative to the neighbours."""
    return synthesize(800, 9, Errors(path_anomaly_s=0, station_delay_s=0))


@pytest.fixture(scope="module")
def result(scene):
    return relocated(scene)


def errors_m(result, truth):
    offsets = offsets_m(result.catalog.events, truth)
    return offsets - np.median(offsets, axis=0)


def inside_percent(result, truth):
    """How many true places lie in the 90 % ellipsoid: χ² with three degrees of freedom is below 6.251."""
    off_km, moved = errors_m(result, truth) / 1000, result.events.relocated
    inverse = np.linalg.inv(result.events.covariance_km2()[moved])
    return 100 * np.mean(np.einsum("ei,eij,ej->e", off_km[moved], inverse, off_km[moved]) < 6.251)


@pytest.mark.parametrize("solver", [{}, CLASSIC])
def test_the_ellipsoids_hold_the_truth_in_both_modes(scene, result, solver):
    reference = result.catalog.select(np.setdiff1d(np.arange(800), HELD))
    singly = SingleEvent(Profile(solver=solver), scene.model, reference).locate(scene.catalog.select(HELD))
    found = (
        inside_percent(relocated(scene, solver=solver), scene.truth),
        inside_percent(singly, scene.truth.take(HELD)),
    )
    assert 80 <= min(found) <= max(found) <= 99


def test_events_rated_worse_are_farther_off_from_their_neighbours(scene):
    random = np.random.default_rng(0)
    kept = random.random(len(scene.catalog.picks)) < random.uniform(0.4, 1, 800)[scene.catalog.picks.event]
    run = relocated(scene, replace(scene.catalog, picks=scene.catalog.picks.take(kept)))
    moved = run.events.relocated
    rating = np.einsum("eii->e", run.events.covariance_km2())[moved]
    order = np.array_split(np.argsort(rating), 5)
    off_m, points = errors_m(run, scene.truth)[moved], Places.of_events(scene.truth).cartesian_km[moved]
    off_m = np.linalg.norm(
        off_m - np.median(off_m[KDTree(points).query(points, 21)[1][:, 1:]], axis=1), axis=1
    )
    assert np.median(off_m[order[-1]]) > 1.5 * np.median(off_m[order[0]])


def test_more_neighbours_do_not_make_a_pick_count_more(scene):
    selections = ({"pair_selection": {"multi_event": {"max_neighbours": count}}} for count in (15, 60))
    few, many = (relocated(scene, system=system).events for system in selections)
    assert np.median(many.neighbours) > 3 * np.median(few.neighbours)
    assert np.median(many.depth_error_km) > 0.85 * np.median(few.depth_error_km)


def test_a_fixed_depth_has_no_error(scene, result):
    one, locator = scene.catalog.select([0]), SingleEvent(Profile(), scene.model, result.catalog)
    events = locator.locate(one, Constraints(fixed_depth_km=float(scene.truth.depth_km[0]))).events
    assert events.depth_error_km[0] == 0 < events.east_error_km[0] < 0.2


def test_the_bootstrap_agrees_and_is_seeded(scene):
    catalog, locator = scene.catalog.select(np.arange(300)), MultiEvent(Profile(), scene.model)

    def bootstrapped(runs, threads):
        with using_threads(threads):
            return with_bootstrap(
                locator.locate(catalog), lambda how: locator.locate(catalog, how), UNCONSTRAINED, runs
            ).events

    events = bootstrapped(16, 2)
    for axis in ("east_error_km", "north_error_km", "depth_error_km", "time_error_s"):
        ratio = np.nanmedian(getattr(events, f"bootstrap_{axis}")) / np.nanmedian(getattr(events, axis))
        assert 1 / 1.5 < ratio < 1.5
    assert np.array_equal(
        *(bootstrapped(2, threads).bootstrap_depth_error_km for threads in (1, 2)), equal_nan=True
    )


def test_held_out_picks_are_predicted_about_as_well_as_their_noise_allows(scene, result):
    noise_s = np.median(np.abs(np.random.default_rng(0).normal(0, scene.catalog.picks.uncertainty_s)))
    assert noise_s < result.checks.final_held_out_s < 1.35 * noise_s < result.checks.start_held_out_s
