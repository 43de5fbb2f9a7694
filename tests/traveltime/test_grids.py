import csv
import resource
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scrtdd_py
from scrtdd_py import InputError
from scrtdd_py._catalog.geometry import KM_PER_DEGREE, Places
from scrtdd_py._kernels import using_threads
from scrtdd_py._synthetic.catalog import Errors, synthesize
from scrtdd_py._traveltime import Paths
from tests.scenes import distances_m, relative_errors_m
from tests.traveltime.grid_files import gradient_time_s, grid_settings, load_grids, write_grid
from tests.traveltime.rays import one_sided_slopes, places, trace

STATION = places(46, 7, 0)
FLAT = {"counts": (1, 41, 23), "origin": (0, 0, -2)}
PLACED = "LatOrig 46 LongOrig 7 RotCW 35"


def near(east_km, north_km, depth_km):
    """Return the places that have these coordinates in the SIMPLE projection about the station."""
    latitude = 46 + np.asarray(north_km) / KM_PER_DEGREE
    return places(latitude, 7 + east_km / KM_PER_DEGREE / np.cos(np.radians(latitude)), depth_km)


def trace_all(model, sources, receiver=STATION):
    rows = np.arange(len(sources), dtype=np.int32)
    return model.trace(sources, receiver, Paths(rows, 0 * rows, 0 * rows, ("P",)))


@pytest.fixture(scope="module", params=[{}, FLAT], ids=["3-D", "2-D"])
def model(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("grids")
    write_grid(folder, **request.param)
    return load_grids(folder)


def test_times_are_those_that_rtdd_reads_from_grid2time_s_grids(shared):
    folder = shared / "data" / "nll-grids"
    rows = list(csv.DictReader((folder / "expected-times.csv").read_text().splitlines()))
    models = {name: load_grids(folder / name, "model") for name in {row["grid"] for row in rows}}
    assert (len(rows), len(models)) == (100, 5)
    for row in rows:
        source = places(row["latitude"], row["longitude"], row["depth"])
        station = places(
            row["stationLatitude"], row["stationLongitude"], -float(row["stationElevation"]) / 1000
        )
        time_s = trace(models[row["grid"]], source, station, row["phase"])[3]
        assert time_s == pytest.approx(float(row["time"]), abs=0.002), row


def test_name_and_depth_range(model):
    assert (model.name, model.depth_range_km) == ("NLLGrid:m", (-2, 20))
    rows = trace_all(model, near(np.full(6, 3.0), np.full(6, 4.0), [-2, 20, -2.001, 20.001, np.nan, np.inf]))
    assert np.isfinite(rows[:2]).all()
    assert np.isnan(rows[2:]).all()


def test_nothing_is_extrapolated_sideways(model):
    assert np.isnan(
        trace_all(model, near(np.array([41, -41, 0, 0, np.nan]), [0, 0, 41, -41, 0], [5] * 5))
    ).all()


@given(st.floats(-19, 19), st.floats(-19, 19), st.floats(-1.4, 19))
def test_times_and_slopes_follow_the_formula(model, east, north, depth):
    source = near(east, north, depth)

    def exact_s(place):
        x = (place.longitude - 7) * KM_PER_DEGREE * np.cos(np.radians(place.latitude))
        return gradient_time_s(np.hypot(x, (place.latitude - 46) * KM_PER_DEGREE), place.depth_km, 0)[0]

    slopes = [
        (exact_s(source.moved(s[None])) - exact_s(source.moved(-s[None]))) / 2e-3 for s in 1e-3 * np.eye(3)
    ]
    row, cells = trace(model, source, STATION), max(np.linalg.norm([east, north, depth]), 0.1)
    # Errors of second order: the time's curvature is slowness over distance.
    assert row[3] == pytest.approx(exact_s(source), abs=0.06 / cells)
    assert row[:3] == pytest.approx(slopes, abs=0.06 / cells**2 + 1e-4)


@pytest.mark.parametrize("axis", range(3))
def test_slopes_are_continuous_across_cells_and_through_the_station(model, axis):
    line = np.zeros((3, 3001))
    line[axis] = np.linspace(-1.5, 1.5, 3001)
    assert np.abs(np.diff(trace_all(model, near(*line)), axis=0)).max() < 1e-3


@pytest.mark.parametrize("is_flat", [False, True])
@pytest.mark.parametrize(
    ("transform", "station", "step"),
    [
        (f"SIMPLE {PLACED}", (0, 0), 10),
        (f"SDC {PLACED}", (0, 0), 10),
        (f"LAMBERT RefEllipsoid Bessel {PLACED} FirstStdParal 20 SecondStdParal 70", (0, 0), 10),
        (f"TRANS_MERC RefEllipsoid Airy {PLACED} ScaleFactor 0.9", (0, 0), 10),
        (f"AZIMUTHAL_EQUIDIST RefEllipsoid WGS-84 {PLACED}", (0, 0), 10),
        ("GLOBAL", (7, 46), 0.1),
        ("NONE", (7, 46), 0.1),
    ],
)
def test_slopes_are_finite_differences_by_true_east_and_north(tmp_path, transform, station, step, is_flat):
    shape = FLAT if is_flat else {"origin": (station[0] - 20 * step, station[1] - 20 * step, -2)}

    def plane(x, y, z):
        return 100 + (x + 2 * y) / step / 20 + z / 7

    write_grid(
        tmp_path, "A", (*station, 0), transform, spacing=(step, step, 1), dtype="<f8", formula=plane, **shape
    )
    model, source = load_grids(tmp_path), places(46.7, 8.1, 6.3)
    slopes = np.mean(one_sided_slopes(model, source, STATION, step_km=1e-2), axis=0)
    assert trace(model, source, STATION)[:3] == pytest.approx(slopes, rel=1e-5)


def test_global_grids_are_in_degrees_and_cross_the_date_line(tmp_path):
    station, source = places(0, -179, 0), places(0, -170, 5)
    write_grid(tmp_path, "A", (181, 0, 0), "GLOBAL", formula=lambda x, y, z: 10 * y, **FLAT)
    write_grid(
        tmp_path, "A", (181, 0, 0), "GLOBAL", wave="S", origin=(160, -20, -2), formula=lambda x, y, z: x
    )
    model = load_grids(tmp_path)
    assert trace(model, source, station) == pytest.approx([10 / KM_PER_DEGREE, 0, 0, 90], abs=1e-6)
    assert trace(model, places(30, -179, 5), station)[3] == pytest.approx(300)
    assert trace(model, source, station, "S") == pytest.approx([1 / KM_PER_DEGREE, 0, 0, 190], abs=1e-6)


@pytest.mark.parametrize("dtype", ["<f4", ">f4", "<f8", ">f8"])
def test_each_byte_order_and_precision(tmp_path, dtype):
    write_grid(tmp_path, dtype=dtype)
    is_big = dtype[0] == ">"
    time_s = trace(load_grids(tmp_path, swapBytes=is_big), near(3, 4, 6), STATION)[3]
    assert time_s == pytest.approx(gradient_time_s(5, 6, 0), abs=1e-6)
    with pytest.raises(InputError, match=f"other byte order. Set swapBytes = {str(is_big).lower()}"):
        load_grids(tmp_path, swapBytes=not is_big)


@pytest.mark.parametrize("mask", [-1, 1e30, np.nan])
def test_nodes_without_a_time_spoil_only_their_own_cells(tmp_path, mask):
    write_grid(tmp_path, formula=lambda x, y, z: np.where((z < 0) | (z > 9), mask, 1 + z / 5))
    rows = trace_all(load_grids(tmp_path), near(np.ones(4), np.ones(4), [-0.1, 9.1, 0.1, 8.9]))
    assert np.isnan(rows[:2]).all()
    np.testing.assert_allclose(rows[2:], [[0, 0, 0.2, 1.02], [0, 0, 0.2, 2.78]], atol=1e-6)


def test_a_station_without_a_grid_is_named_once(tmp_path, caplog):
    write_grid(tmp_path)
    model, source = load_grids(tmp_path), near(3, 4, 5)
    assert np.isfinite(trace(model, source, near(0.006, 0, -0.006), "Pg")).all()
    assert np.isnan(trace(model, source, STATION, "PKP")).all()
    assert not caplog.messages
    for _ in range(2):
        assert np.isnan(trace(model, source, near(0, 0, -0.035))).all()
        assert np.isnan(trace(model, source, STATION, "S")).all()
    high, without_s = caplog.messages
    assert high.endswith("46.00000, 7.00000, 35 m: no P grid (nearest: A, 35 m)")
    assert without_s.endswith("46.00000, 7.00000, 0 m: no S grid")
    assert np.isfinite(trace(load_grids(tmp_path, maxSearchDistance=40), source, near(0, 0, -0.035))).all()


def test_more_grids_than_file_handles(tmp_path):
    rows = np.arange(400, dtype=np.int32)
    for row in rows:
        shape = {"counts": (1, 2, 2), "origin": (0, 0, 0), "spacing": (1, 500, 10)}
        write_grid(tmp_path, f"N.{row}", (0, row, 0), formula=lambda x, y, z, row=row: x + row + 1, **shape)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (200, limits[1]))
    try:
        paths = Paths(0 * rows, rows, 0 * rows, ("P",))
        times = load_grids(tmp_path).trace(near(0, 0, 5), near(0 * rows, rows, 0 * rows), paths)[:, 3]
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    np.testing.assert_allclose(times, rows + 1)


def test_threads_change_nothing(model):
    sources = near(*np.random.default_rng(0).uniform(-1, 22, (3, 20_000)))
    with using_threads(1):
        alone = trace_all(model, sources)
    with using_threads(3):
        np.testing.assert_array_equal(trace_all(model, sources), alone)


def test_relocation_on_grids_recovers_the_truth(tmp_path):
    made = synthesize(100, 1, Errors(station_delay_s=0, path_anomaly_s=0, pick_noise=0, outlier_share=0))
    picks, truth = made.catalog.picks, made.truth
    sources, stations = Places.of_events(truth), Places.of_stations(made.catalog.stations)
    latitude, longitude, turn = truth.latitude.mean(), truth.longitude.mean(), np.exp(-1j * np.radians(25))

    def plane(at):
        east = (at.longitude - longitude) * np.cos(np.radians(at.latitude))
        return (east + 1j * (at.latitude - latitude)) * KM_PER_DEGREE * turn

    here, there = plane(sources), plane(stations)
    points = np.array([here.real, here.imag, sources.depth_km])
    shape = {
        "origin": points.min(1) - 4,
        "counts": (2 * np.ptp(points, axis=1) + 17).astype(int),
        "spacing": [0.5] * 3,
    }
    transform = f"SIMPLE LatOrig {latitude} LongOrig {longitude} RotCW 25"
    time_s = np.empty(len(picks))
    for wave in "PS":
        for row, station in enumerate(zip(there.real, there.imag, stations.depth_km, strict=True)):
            write_grid(tmp_path, f"S{row}", station, transform, wave=wave, **shape)
        own = picks.phase == wave
        event, station = picks.event[own], picks.station[own]
        distance_km = abs(here[event] - there[station])
        time_s[own] = gradient_time_s(distance_km, sources.depth_km[event], stations.depth_km[station], wave)
    picks = replace(picks, time=truth.time[picks.event] + np.round(1e6 * time_s).astype("m8[us]"))

    result = scrtdd_py.relocate(replace(made.catalog, picks=picks), settings=grid_settings(tmp_path / "m"))
    assert np.median(distances_m(made.catalog.events, truth)) > 300
    assert np.median(relative_errors_m(result.catalog.events, truth)) < 5
    # Double differences do not promise the cluster's place, only that it is no worse than it was.
    common_m = 1000 * np.linalg.norm(sources.offset_to(Places.of_events(made.catalog.events)).mean(0))
    assert np.median(distances_m(result.catalog.events, truth)) < common_m
