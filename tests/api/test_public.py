import shutil
from dataclasses import replace

import numpy as np
import pytest

import scrtdd_py
from scrtdd_py import InputError, OutputError
from scrtdd_py._synthetic.catalog import synthesize
from scrtdd_py._synthetic.files import median_errors_m, write_synthetic

MADE = synthesize(100, 1)
ROWS = np.column_stack([MADE.model.top_km, MADE.model.vp_km_s, MADE.model.vs_km_s]).tolist()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("with,comma")
    write_synthetic(MADE, folder)
    return folder


def test_every_public_name_is_listed_and_loads():
    assert set(dir(scrtdd_py)) == {*scrtdd_py.__all__, "__version__"}
    assert [getattr(scrtdd_py, name).__name__ for name in scrtdd_py.__all__] == scrtdd_py.__all__
    assert not hasattr(scrtdd_py, "relocator")


def test_every_way_to_name_a_catalog(folder, monkeypatch):
    monkeypatch.chdir(folder)
    names = ["station.csv", "event.csv", "phase.csv"]
    for source in (
        names,
        [names],
        [", ".join(names)],
        [folder],
        [str(folder)],
        [[folder / n for n in names]],
    ):
        np.testing.assert_array_equal(scrtdd_py.read_catalog(*source).picks.time, MADE.catalog.picks.time)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("nowhere", "no such file"), ("one.csv", "the file is empty"), (".", "no catalog in")],
)
def test_what_is_not_a_catalog(tmp_path, name, cause):
    (tmp_path / "one.csv").touch()
    with pytest.raises(InputError, match=cause):
        scrtdd_py.read_catalog(tmp_path / name)


def test_relocation_comes_closer_to_the_truth_from_a_file_or_from_rows(folder, tmp_path):
    catalog = scrtdd_py.read_catalog(folder)
    from_file = scrtdd_py.relocate(catalog, velocity_model=folder / "velocity.csv")
    from_rows = scrtdd_py.relocate(catalog, velocity_model=ROWS, threads=1)
    np.testing.assert_array_equal(from_rows.catalog.events.depth_km, from_file.catalog.events.depth_km)
    event_file, *_ = scrtdd_py.write_catalog(from_rows, tmp_path)
    before, after = (
        median_errors_m(path, folder / "truth.csv") for path in (folder / "event.csv", event_file)
    )
    assert np.all(np.array(after) < np.array(before) / 2)
    assert len(scrtdd_py.read_catalog(tmp_path)) == 100


def test_a_catalog_is_not_written_over_its_own_files(folder, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    with pytest.raises(OutputError, match="input would be overwritten"):
        scrtdd_py.write_catalog(scrtdd_py.read_catalog(tmp_path), tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no velocity model and no active profile. Give --velocity-model"),
        ({"velocity_model": [(0, 5, 3), (4, 6000, 3500)]}, r"^velocity_model\[1\]: vp 6000 looks like m/s"),
        ({"velocity_model": [(0, 5, 3), (4, np.nan, 3)]}, r"^velocity_model\[1\]: vp"),
        ({"velocity_model": [(0, 5, 3), (4, 6)]}, "rows of three numbers"),
        ({"velocity_model": []}, "rows of three numbers"),
        ({"velocity_model": ROWS, "threads": 0}, "threads must be"),
        ({"velocity_model": ROWS, "settings": {"solver.wieghting": "classic"}}, "solver.weighting"),
        ({"settings": {"tableType": "other"}}, "not available. Set tableType to LOCSAT"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        scrtdd_py.relocate(MADE.catalog, **options)


def test_to_obspy_and_back(folder):
    catalog = MADE.catalog.select(np.arange(3))
    again = scrtdd_py.read_catalog(catalog.to_obspy(), inventory=folder / "station.csv")
    np.testing.assert_array_equal(again.picks.time, catalog.picks.time)
    found, wanted = (each.stations.latitude[each.picks.station] for each in (again, catalog))
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-8)


def test_obspys_own_inventory_places_the_picks():
    from obspy import read_inventory

    catalog = MADE.catalog.select([0])
    picks = replace(catalog.picks, station=np.zeros(len(catalog.picks)))
    stations = scrtdd_py.Stations(network=["GR"], code=["FUR"])
    events = replace(catalog.events, latitude=[48.1], longitude=[11.2])
    source = scrtdd_py.Catalog(events, picks, stations).to_obspy()
    placed = scrtdd_py.read_catalog(source, inventory=read_inventory()).stations
    assert (placed.latitude.tolist(), placed.elevation_m.tolist()) == ([48.162899], [565])


def test_a_relocation_for_obspy_prefers_the_new_origins():
    relocation = scrtdd_py.relocate(synthesize(12, 1).catalog, velocity_model=ROWS)
    depths_m = [event.preferred_origin().depth for event in relocation.to_obspy()]
    assert relocation.events.relocated.any()
    np.testing.assert_allclose(depths_m, 1000 * relocation.catalog.events.depth_km)


def test_a_catalog_made_in_memory_is_checked():
    catalog = MADE.catalog
    stray = replace(catalog, picks=replace(catalog.picks, station=catalog.picks.station + 1000))
    with pytest.raises(InputError, match=r"picks.station\[0\] is not a row"):
        scrtdd_py.relocate(stray, velocity_model=ROWS)
    with pytest.raises(InputError, match="takes a Catalog, not a str"):
        scrtdd_py.relocate("event.csv", velocity_model=ROWS)
