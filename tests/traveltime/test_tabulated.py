import csv
from collections import defaultdict
from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from obspy.geodetics import gps2dist_azimuth
from obspy.taup import TauPyModel

import scrtdd_py
from scrtdd_py._catalog.geometry import KM_PER_DEGREE
from scrtdd_py._formats.locsat import read_locsat_tables
from scrtdd_py._formats.taup_cache import taup_travel_times
from scrtdd_py._traveltime import Paths
from scrtdd_py._traveltime.ellipticity import WithEllipticity
from tests.support import scores
from tests.traveltime.rays import one_sided_slopes, places, time_s, trace

model = cache(taup_travel_times)
taup = cache(TauPyModel)


def taup_time_s(name, phases, degrees, depth_km, sensor_km=0.0):
    arrivals = taup(name).get_travel_times(
        depth_km, degrees, phases.split(), receiver_depth_in_km=sensor_km, ray_param_tol=1e-4
    )
    return min(arrival.time for arrival in arrivals)


def chord_km(distance_km, depth_km, sensor_km=0.0):
    radii = (6371 - depth_km) * (6371 - sensor_km)
    return np.sqrt((depth_km - sensor_km) ** 2 + 4 * radii * np.sin(distance_km / 6371.0088 / 2) ** 2)


@given(st.floats(0, 30), st.floats(0, 19.9), st.sampled_from([1, 0.01]), st.sampled_from([0, 0.3, 4]))
def test_rays_in_the_upper_crust_are_straight(distance, depth, scale, sensor):
    distance, depth = distance * scale, depth * scale
    for phase, speed in (("P", 5.8), ("Sg", 3.36)):
        found = time_s(model("iasp91"), distance, depth, sensor, phase)
        assert found == pytest.approx(chord_km(distance, depth, sensor) / speed, abs=2e-4)


@given(st.floats(0.01, 3), st.floats(0.01, 49), st.sampled_from("PS"))
def test_first_arrivals_are_those_of_taup(degrees, depth, wave):
    expected = taup_time_s("iasp91", f"{wave.lower()} {wave}", degrees, depth)
    found = time_s(model("iasp91"), degrees * KM_PER_DEGREE, depth, phase=wave)
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("phase", "taup_phases", "degrees", "depth"),
    [
        ("P", "P", 21.3, 17),
        ("P", "p", 4, 655),
        ("P", "P", 61, 410),
        ("P", "Pdiff", 110, 33),
        ("P", "PKIKP", 121, 33),
        ("S", "SKS", 95, 8),
        ("pP", "pP", 47, 22),
        ("sP", "sP", 47, 0.5),
        ("PcP", "PcP", 0, 12),
        ("PP", "PP", 179.9, 12),
        ("PmP", "PvmP", 1, 12),
        ("PKPab", "PKP", 170, 12),
        ("PKKPbc", "PKKP", 90, 12),
    ],
)
def test_distant_phases_are_those_of_taup(phase, taup_phases, degrees, depth):
    found = time_s(model("iasp91"), degrees * KM_PER_DEGREE, depth, phase=phase)
    assert found == pytest.approx(taup_time_s("iasp91", taup_phases, degrees, depth), abs=3e-3)


def test_crustal_phases_run_at_the_speed_of_their_layer():
    station = places(0, 2, 0)
    for phase, speed in (("Pg", 5.8), ("Pb", 6.5), ("Pn", 8.04)):
        east = trace(model("iasp91"), places(0, 0, 5), station, phase)[0]
        assert -1 / east == pytest.approx(speed, rel=0.006)
    assert np.isnan(time_s(model("iasp91"), 30, 5, phase="Pn"))


@pytest.mark.parametrize(
    ("phase", "taup_phases", "degrees", "depth", "sensor"),
    [("S", "s S", 0.4, 30, 3), ("S", "s S", 2, 10, 4), ("pP", "pP", 40, 1, 4)],
)
def test_a_sensor_below_sea_level_is_timed_at_its_depth(phase, taup_phases, degrees, depth, sensor):
    found = time_s(model("iasp91"), degrees * KM_PER_DEGREE, depth, sensor, phase)
    assert found == pytest.approx(taup_time_s("iasp91", taup_phases, degrees, depth, sensor), abs=1e-3)


def test_what_is_above_sea_level_is_timed_there_and_the_rest_is_refused():
    iasp91 = model("iasp91")
    assert time_s(iasp91, 10, -1.5, -2) == pytest.approx(10 / 5.8, abs=1e-4)
    assert iasp91.depth_range_km == (0, 800)
    assert np.isfinite(time_s(iasp91, 10, 800))
    assert np.isnan([time_s(iasp91, 10, depth) for depth in (-12, 800.1, np.nan)]).all()
    assert np.isnan(time_s(iasp91, np.nan, 5))


def test_a_phase_that_taup_does_not_know_is_named_and_has_no_time(caplog):
    assert np.isnan(time_s(taup_travel_times("iasp91"), 10, 5, phase="IAML"))
    assert "no phase 'IAML'" in caplog.text


@pytest.mark.parametrize("wave", "PS")
def test_first_arrivals_have_no_holes(wave):
    random, rows = np.random.default_rng(1), np.arange(50_000, dtype=np.int32)
    zero, degrees = np.zeros(len(rows)), 180 * random.random(len(rows)) ** 3
    sources = places(zero, zero, random.uniform(0, 50, len(rows)))
    receivers = places(zero, degrees, random.choice([0, 3], len(rows)))
    times = model("iasp91").trace(sources, receivers, Paths(rows, rows, 0 * rows, (wave,)))
    assert np.isfinite(times).all()


@pytest.mark.parametrize("latitude", [0, 37, -75])
@pytest.mark.parametrize("offset", [(0.3, 0), (0, 0.3)])
def test_distances_go_by_geocentric_latitude(latitude, offset):
    station = latitude + offset[0], offset[1]
    found = trace(model("iasp91"), places(latitude, 0, 0), places(*station, 0))[3]
    radius_km = 6378.137 * (1 - np.sin(np.radians(latitude)) ** 2 / 298.257)
    angle = gps2dist_azimuth(latitude, 0, *station)[0] / 1000 / radius_km
    assert found == pytest.approx(angle * 6371 / 5.8, rel=1e-4)


@pytest.mark.parametrize("kind", ["libtau", "LOCSAT"])
@given(st.floats(-70, 70), st.floats(0.05, 49), st.floats(0.02, 4), st.floats(0, 7), st.sampled_from([0, 3]))
def test_derivatives_are_those_of_the_times(shared, kind, latitude, depth, degrees, azimuth, sensor):
    tables = model("iasp91") if kind == "libtau" else locsat(shared)
    source = places(latitude, 10, depth)
    receiver = places(latitude + degrees * np.cos(azimuth), 10 + degrees * np.sin(azimuth), sensor)
    backward, forward = one_sided_slopes(tables, source, receiver)
    assume(np.allclose(backward, forward, atol=1e-4))
    assert trace(tables, source, receiver)[:3] == pytest.approx(forward, abs=1e-4)


@cache
def locsat(shared):
    return read_locsat_tables(shared / "data/seiscomp/locsat-tables", "iasp91")


def seiscomp_rows(shared, tables, deepest_km=np.inf):
    """Return, by phase, rows of depth, degrees, our time and what SeisComP's time has more."""
    found = defaultdict(list)
    with (shared / "data/seiscomp/traveltimes.csv").open() as file:
        for row in csv.DictReader(file):
            depth, degrees = float(row["depth"]), float(row["distanceDegrees"])
            if f"{row['tableType']}:{row['tableModel']}" == tables.name and depth <= deepest_km:
                ours = time_s(tables, degrees * KM_PER_DEGREE, depth, phase=row["phase"])
                found[row["phase"]].append((depth, degrees, ours, float(row["time"]) - ours))
    assert set(found) == {"P", "S"}
    return {phase: np.array(rows) for phase, rows in found.items()}


def test_locsat_rows_are_seiscomps(shared):
    for rows in seiscomp_rows(shared, WithEllipticity(locsat(shared))).values():
        assert np.abs(rows[:, 3]).max() < 0.0005


@pytest.mark.parametrize(("latitude", "azimuth"), [(0, 0), (45, 0.5), (-60, 2.5), (85, 4)])
def test_ellipticity_at_short_range_follows_the_earths_radius(shared, latitude, azimuth):
    source = places(latitude, 0, 0)
    receiver = source.moved(200 * np.array([[np.sin(azimuth), np.cos(azimuth), 0]]))
    sphere, flattened = (
        trace(tables, source, receiver)[3] for tables in (locsat(shared), WithEllipticity(locsat(shared)))
    )
    larger = (1 / 3 - np.sin(np.radians(latitude)) ** 2) / 298.257
    assert flattened / sphere - 1 == pytest.approx(larger, rel=0.2, abs=1e-4)


@pytest.mark.parametrize("name", ["iasp91", "ak135"])
def test_libtau_rows_are_close_once_that_term_is_taken_off(shared, name):
    ellipticity = seiscomp_rows(shared, locsat(shared))
    for phase, rows in seiscomp_rows(shared, model(name), deepest_km=50).items():
        term = {(depth, degrees): excess for depth, degrees, _, excess in ellipticity[phase]}
        for depth, degrees, _, excess in rows:
            allowed_s = 0.135 if degrees < 2 else 0.002 if degrees <= 5 else 0.03
            assert excess == pytest.approx(term[depth, degrees], abs=allowed_s)


@pytest.mark.parametrize(
    "choice", [{"velocity_model": "IASP91"}, {"settings": {"tableType": "LOCSAT"}}], ids=["libtau", "LOCSAT"]
)
def test_calaveras_is_sharpened_in_a_global_model(shared, tmp_path, monkeypatch, caplog, choice):
    monkeypatch.setenv("SEISCOMP_LOCSAT_TABLE_DIR", str(shared / "data/seiscomp/locsat-tables"))
    data = shared / "data/calaveras"
    catalog = scrtdd_py.read_catalog([data / f"{name}.csv" for name in ("station", "event", "phase")])
    found = scores(shared, data, scrtdd_py.relocate(catalog, **choice), tmp_path)
    assert "no LOCSAT tables" not in caplog.text
    assert found["moved"] == 308
    assert found["near"] < 279  # that of the starting places
