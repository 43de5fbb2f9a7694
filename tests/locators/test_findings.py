import logging
import re
import runpy
import sys
from dataclasses import replace

import numpy as np
import pytest

import scrtdd_py
from scrtdd_py._arrays import add_seconds
from scrtdd_py._catalog import EventOutcomes, Relocation
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._cli.summary import describe_relocation
from scrtdd_py._locators.findings import with_warnings
from scrtdd_py._synthetic.catalog import synthesize
from tests.scenes import relocated, with_places

SCENE = synthesize(300, 3)
CATALOG = SCENE.catalog
BUSIEST = np.argsort(-np.bincount(CATALOG.picks.station), kind="stable")
LABELS, TIMES = CATALOG.stations.label, CATALOG.events.time


def warnings_of(catalog):
    return with_warnings(relocated(SCENE, catalog), SCENE.model).checks.warnings


def delayed(catalog, station, late_s):
    """`late_s` is by event."""
    picks = catalog.picks
    late_s = np.broadcast_to(late_s, len(catalog))[picks.event] * (picks.station == station)
    return replace(catalog, picks=replace(picks, time=add_seconds(picks.time, late_s)))


def misplaced(catalog, station, azimuth_deg):
    offset_km = np.zeros((len(catalog.stations), 3))
    offset_km[station, :2] = 5 * np.sin(np.radians(azimuth_deg)), 5 * np.cos(np.radians(azimuth_deg))
    places = Places.of_stations(catalog.stations).moved(offset_km)
    return replace(catalog, stations=with_places(catalog.stations, places))


def from_folder(folder):
    catalog = scrtdd_py.read_catalog([folder / f"{name}.csv" for name in ("station", "event", "phase")])
    return scrtdd_py.relocate(catalog, velocity_model=folder / "velocity.csv")


@pytest.mark.parametrize(("events", "seed"), [(30, 1), (100, 2), (300, 3), (1000, 4)])
def test_clean_catalogs_raise_no_warning(events, seed):
    assert warnings_of(synthesize(events, seed).catalog) == ()


@pytest.mark.parametrize(("events", "seed"), [(30, 2), (100, 4), (300, 8), (1000, 10)])
def test_station_delays_and_path_anomalies_raise_no_warning(shared, tmp_path, monkeypatch, events, seed):
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path), f"--events={events}", f"--seed={seed}"])
    runpy.run_path(str(shared / "make_catalog.py"), run_name="__main__")
    assert from_folder(tmp_path).checks.warnings == ()


def test_real_catalogs(shared, caplog):
    assert from_folder(shared / "data" / "ridgecrest").checks.warnings == ()
    relocation = from_folder(shared / "data" / "calaveras")
    # Its residuals are about -2.4 s up to 1985, and -0.65 s from 1986 on.
    (warning,) = relocation.checks.warnings
    assert re.match(r"Station NC.CDA: its picks are 1.7\d s later from about 1986", warning)
    assert (logging.WARNING, warning) in [record[1:] for record in caplog.record_tuples]
    assert describe_relocation(relocation)[-1].split(None, 1) == ["Warning", warning]


@pytest.mark.parametrize(("first", "stop", "late_s"), [(150, 300, 0.3), (60, 120, -0.3), (240, 300, 2.0)])
def test_a_clock_step_is_named_with_its_date_and_size(first, stop, late_s):
    during = (np.arange(300) >= first) & (np.arange(300) < stop)
    (warning,) = warnings_of(delayed(CATALOG, BUSIEST[3], late_s * during))
    assert warning.startswith(f"Station {LABELS[BUSIEST[3]]}:")
    size, way = re.search(r"([\d.]+) s (later|earlier)", warning).groups()
    assert float(size) * (1 if way == "later" else -1) == pytest.approx(late_s, abs=0.04)
    dates = np.array(re.findall(r"\d{4}-\d\d-\d\d \d\d:\d\d", warning), TIMES.dtype)
    assert np.searchsorted(TIMES, dates) == pytest.approx([first, stop] if stop < 300 else [first], abs=6)


def test_a_constant_clock_error_is_told_from_a_misplaced_station():
    faulty = misplaced(delayed(CATALOG, BUSIEST[8], 1.0), BUSIEST[1], 45)
    found = dict(warning.split(": ", 1) for warning in warnings_of(faulty))
    clock, place = (found.pop(f"Station {LABELS[station]}") for station in BUSIEST[[8, 1]])
    assert not found
    assert "Check its clock." in clock
    assert "Check its coordinates" in place


@pytest.mark.parametrize("azimuth_deg", range(0, 360, 60))
def test_a_misplaced_station_is_named(azimuth_deg):
    (warning,) = warnings_of(misplaced(CATALOG, BUSIEST[0], azimuth_deg))
    assert warning.startswith(f"Station {LABELS[BUSIEST[0]]}:")
    assert "coordinates" in warning


def test_migration_into_slow_rock_is_no_clock_error():
    relocation = relocated(SCENE)
    events, picks = relocation.catalog.events, CATALOG.picks
    order = np.argsort(SCENE.truth.latitude)
    later = TIMES[np.argsort(order)] - TIMES
    timed = replace(
        CATALOG,
        events=replace(events, time=events.time + later),
        picks=replace(picks, time=picks.time + later[picks.event]),
    )

    late_s = 0.5 * np.tanh(111.2 * (SCENE.truth.latitude - np.median(SCENE.truth.latitude)) / 4)
    assert late_s[order[150:]].mean() - late_s[order[:150]].mean() > 0.2
    residual_s = relocation.picks.final_residual_s + late_s[picks.event] * (picks.station == BUSIEST[0])
    result = replace(relocation, catalog=timed, picks=replace(relocation.picks, final_residual_s=residual_s))
    assert not [warning for warning in with_warnings(result).checks.warnings if "clock" in warning]


def made_up(depth_km, **outcomes):
    events = EventOutcomes(relocated=np.ones(300, bool), cluster=1, **{"neighbours": 8, **outcomes})
    return with_warnings(Relocation.of(CATALOG, events, depth_km=depth_km), SCENE.model).checks.warnings


def test_a_cluster_that_moved_and_an_rms_that_grew():
    depth_km = CATALOG.events.depth_km
    assert made_up(depth_km + 0.3, start_rms_s=0.1, final_rms_s=0.11) == ()
    assert made_up(depth_km + 2, neighbours=0) == ()
    moved, grown = made_up(depth_km + 2, start_rms_s=0.1, final_rms_s=0.2)
    assert moved.startswith("Cluster 1 (300 events) has moved as a whole: 2.0 km down.")
    assert "from 100 to 200 ms" in grown


@pytest.mark.parametrize(
    ("level_km", "name"),
    [(0, "the surface"), (-0.8, "the surface"), (SCENE.model.top_km[1], "a layer boundary")],
)
def test_a_pile_is_named_unless_the_depths_were_fixed(level_km, name):
    piled = np.arange(300) < 30
    depth_km = np.where(piled, level_km, CATALOG.events.depth_km)
    (warning,) = made_up(depth_km)
    assert f"events have piled up at {name}, at a depth of {level_km:.1f} km" in warning
    assert made_up(depth_km, depth_fixed=piled) == ()


def test_absolute_locations_in_a_rough_model_blame_no_coordinates(shared):
    folder = shared / "data" / "calaveras"
    catalog = scrtdd_py.read_catalog(folder)
    relocation = scrtdd_py.relocate(catalog, locator="Geiger", velocity_model=folder / "velocity.csv")
    assert not [warning for warning in relocation.checks.warnings if "coordinates" in warning]
    assert any("NC.CDA" in warning for warning in relocation.checks.warnings)
