"""A cluster that is solved in tiles comes out as if it were solved whole."""

import csv
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from threading import Event
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from scrtdd_py import read_catalog
from scrtdd_py._catalog import DifferentialTimes
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._dd.tiling import cut, with_border
from scrtdd_py._formats.velocity import read_velocity_model
from scrtdd_py._locators import solving
from scrtdd_py._locators.multi_event import MultiEvent
from scrtdd_py._synthetic.catalog import synthesize
from scrtdd_py._work.resources import Resources, using
from tests.scenes import distances_m, offsets_m, relative_errors_m
from tests.work.cluster import WatchedClient, wait_until
from tests.work.runs import assert_same, on_log, run

SMALL_TILES = {"performance.tileEvents": 100}


def test_twenty_thousand_events_on_two_workers_of_which_one_is_killed(cluster, monkeypatch, shared, tmp_path):
    """One test, so that pytest's processes do not each make the three runs."""
    subprocess.run([sys.executable, shared / "make_catalog.py", tmp_path, "--events", "20000"], check=True)
    truth = read_catalog(*(tmp_path / f"{name}.csv" for name in ("truth", "station", "phase")))
    model, settings = read_velocity_model(tmp_path / "velocity.csv"), {"performance.tileEvents": 4000}
    scene = SimpleNamespace(catalog=read_catalog(tmp_path), truth=truth.events, model=model)
    whole = run(scene)
    tile = _watch_the_cut(scene, monkeypatch)
    with WatchedClient(cluster.address) as client:
        before = client.tasks_done()
        tiled = run(scene, scheduler=client, settings=settings)
        assert [done > before[worker] + 5 for worker, done in client.tasks_done().items()] == [True, True]
        assert len(client.values) == tile.max() >= 4, "each tile is sent once"
        # A pick takes some tens of bytes, and a tile has a fifth of them, and its border.
        assert max(map(len, client.values)) < 0.3 * sum(map(len, client.values))
        assert max(map(len, client.calls)) < 0.2 * max(map(len, client.values))

        assert_same(tiled.events.relocated, whole.events.relocated)
        assert np.median(distances_m(tiled.catalog.events, whole.catalog.events)) < 5
        _assert_no_seam(tile, tiled.catalog.events, whole.catalog.events, scene.truth)

        under_way = Event()
        with ThreadPoolExecutor(1) as pool, on_log("Cluster 1, iteration 1", under_way.set):
            killing = pool.submit(_kill_a_busy_worker, client, under_way)
            disturbed = run(scene, scheduler=cluster.address, settings=settings)
            assert killing.done()
        cluster.add_workers(1)
        killing.result()
    assert_same(disturbed, tiled)


def _watch_the_cut(scene, monkeypatch):
    """Return an array that is to hold the number of each event's tile, from 1."""
    tile, events = (
        np.zeros(len(scene.catalog), int),
        KDTree(Places.of_events(scene.catalog.events).cartesian_km),
    )

    def watched(members, points_km, *others):
        groups = cut(members, points_km, *others)
        for own in groups:
            tile[events.query(points_km[own])[1]] = tile.max() + 1
        return groups

    monkeypatch.setattr(solving, "cut", watched)
    return tile


def _assert_no_seam(tile, tiled, whole, truth):
    points_km = Places.of_events(truth).cartesian_km
    first, second = np.arange(len(tile)).repeat(10), KDTree(points_km).query(points_km, 11)[1][:, 1:].ravel()
    in_tiles = (tile[first] > 0) & (tile[second] > 0)
    across, within = in_tiles & (tile[first] != tile[second]), in_tiles & (tile[first] == tile[second])
    assert across.sum() > 2000

    def of_separations_m(events, others, pairs):
        offsets = offsets_m(events, others)
        return np.median(np.linalg.norm(offsets[first[pairs]] - offsets[second[pairs]], axis=1))

    apart_m, near = distances_m(tiled, whole), np.isin(np.arange(len(tile)), first[across])
    assert np.median(apart_m[near]) < min(5, 1.5 * np.median(apart_m[~near]))
    assert of_separations_m(tiled, whole, across) < 5
    across_ratio, within_ratio = (
        of_separations_m(tiled, truth, pairs) / of_separations_m(whole, truth, pairs)
        for pairs in (across, within)
    )
    assert across_ratio < 1.02 * within_ratio < 1.04


def _kill_a_busy_worker(client, under_way):
    processes = client.run(os.getpid)
    victim = min(processes)
    assert under_way.wait(120)
    wait_until(lambda: client.processing()[victim], 30)
    os.kill(processes[victim], signal.SIGKILL)


def assert_alike(scene, tiled, whole):
    """In shape, the two differ by far less than either does from the truth."""
    errors_m = [np.median(relative_errors_m(one.catalog.events, scene.truth)) for one in (tiled, whole)]
    apart_m = np.median(relative_errors_m(tiled.catalog.events, whole.catalog.events))
    assert 0 < apart_m < 0.2 * errors_m[1]
    assert errors_m[0] < 1.05 * errors_m[1]
    for column in "relocated", "cluster", "neighbours", "correlations":
        assert_same(getattr(tiled.events, column), getattr(whole.events, column), column)
    assert np.sum(tiled.picks.used != whole.picks.used) <= 0.01 * len(whole.picks)
    assert np.median(tiled.events.depth_error_km / whole.events.depth_error_km) == pytest.approx(1, abs=0.05)


@pytest.fixture(scope="module")
def scene():
    """Large enough for a tile's border to leave some events out."""
    return synthesize(1000, 2)


def in_tiles_and_whole(scene, catalog=None, solver=None, **options):
    few_neighbours = {"pair_selection": {"multi_event": {"max_neighbours": 10}}}
    locator = MultiEvent(Profile(solver=solver or {}, system=few_neighbours), scene.model)
    with using(Resources(tile_events=250)):
        tiled = locator.locate(catalog or scene.catalog, **options)
    return tiled, locator.locate(catalog or scene.catalog, **options)


def test_classic_weighting(scene):
    assert_alike(scene, *in_tiles_and_whole(scene, solver={"weighting": "classic"}))


def test_fixed_events_stay(scene):
    fixed = np.arange(len(scene.catalog)) % 10 == 0
    catalog = replace(scene.catalog, events=scene.truth.where(fixed, scene.catalog.events))
    tiled, whole = in_tiles_and_whole(scene, catalog, fixed=fixed)
    assert distances_m(tiled.catalog.events, scene.truth)[fixed].max() < 1e-3
    assert_alike(scene, tiled, whole)


@pytest.mark.parametrize("has_picks", [True, False])
def test_differential_times(scene, has_picks):
    catalog, points_km = scene.catalog, Places.of_events(scene.truth).cartesian_km
    first, second = np.arange(len(catalog)).repeat(6), KDTree(points_km).query(points_km, 7)[1][:, 1:].ravel()
    late_s = (scene.truth.time - catalog.events.time) / np.timedelta64(1, "s")
    noise = np.random.default_rng(0)
    times = DifferentialTimes.joined(
        [
            DifferentialTimes(
                first_event=first,
                second_event=second,
                station=station,
                phase=phase,
                difference_s=travel_s[first] - travel_s[second] + noise.normal(0, 0.01, len(first)),
                coefficient=0.9,
            )
            for station in range(0, 20, 3)
            for phase, travel_s in zip("PS", scene.travel_s(station).T + late_s, strict=True)
        ]
    )
    catalog = catalog if has_picks else replace(catalog, picks=catalog.picks.empty())
    tiled, whole = in_tiles_and_whole(scene, catalog, differential_times=times)
    assert tiled.differential_times_used == whole.differential_times_used > 0.5 * len(times)
    assert_alike(scene, tiled, whole)


def test_workers_and_threads_do_not_change_what_tiles_give(medium, client):
    alone = run(medium, settings=SMALL_TILES, threads=1)
    assert_same(run(medium, settings=SMALL_TILES, threads=2), alone)
    assert_same(run(medium, settings=SMALL_TILES, scheduler=client), alone)
    assert len(client.values) == 2


def test_diagnostics_list_each_row_once(cli, cluster):
    assert cli("--dump-diagnostics --output-dir whole")[0] == 0
    flags = f"--performance.tileEvents=100 --scheduler {cluster.address} --verbosity 3"
    status, log = cli(f"--dump-diagnostics --output-dir tiled {flags}")
    assert (status, "2 tiles" in log) == (0, True)
    for stage in "initial", "final":
        whole, tiled = (_rows_listed(Path(out), stage) for out in ("whole", "tiled"))
        assert tiled == whole
        assert len(set(tiled)) == len(tiled) > 10_000


def _rows_listed(folder, stage):
    (table,) = folder.rglob(f"cluster-1-{stage}-double-difference.csv")
    return sorted(tuple(row[:6]) for row in csv.reader(table.read_text().splitlines()))


@given(st.integers(1, 200), st.integers(1, 12), st.sampled_from([0, 1e-9, 1]), st.integers(0, 99))
def test_a_cut_gives_each_event_to_one_tile_and_shares_the_cost(size, count, spread_km, seed):
    random = np.random.default_rng(seed)
    events, cost = random.choice(300, size, replace=False), random.uniform(1, 3, 300)
    groups = cut(events, 6000 + spread_km * random.normal(size=(300, 3)), cost, count)
    assert sorted(np.concatenate(groups)) == sorted(events)
    assert all(len(group) and (np.diff(group) > 0).all() for group in groups)
    assert len(groups) == count if size >= 4 * count else len(groups) <= count
    assert max(cost[group].sum() for group in groups) <= cost[events].sum() / count + 2 * cost.max()


@given(st.integers(2, 8), st.integers(0, 99))
def test_a_line_of_events_is_cut_across(count, seed):
    random = np.random.default_rng(seed)
    place = random.permutation(100)
    groups = cut(np.arange(100), np.outer(place, random.normal(size=3)), np.ones(100), count)
    assert all(np.ptp(place[group]) == len(group) - 1 for group in groups)


@given(st.lists(st.tuples(st.integers(0, 29), st.integers(0, 29))), st.sets(st.integers(0, 29), min_size=1))
def test_only_the_rim_of_a_tile_lacks_partners(links, own):
    first, second = np.array([*links, *(link[::-1] for link in links)], int).reshape(-1, 2).T
    pairs = SimpleNamespace(event_count=30, partners=lambda events: second[np.isin(first, events)])
    layout = with_border(np.array(sorted(own)), SimpleNamespace(picks=pairs, kinds=[pairs]))
    assert (np.diff(layout.events) > 0).all()
    assert set(layout.events[layout.own]) == own
    assert not layout.own[layout.rim].any()
    assert set(pairs.partners(np.delete(layout.events, layout.rim))) <= set(layout.events)
