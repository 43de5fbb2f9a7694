import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py import read_catalog, write_catalog
from scrtdd_py._catalog import Catalog, EventOutcomes, Events, PickOutcomes, Picks, Relocation, Stations
from scrtdd_py._errors import InputError
from scrtdd_py._formats.hypodd import (
    kind_of,
    read_control_model,
    read_differential_times,
    read_hypodd,
    write_hypodd,
)
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._formats.triplet import read_triplet
from scrtdd_py._formats.velocity import read_velocity_model

STATIONS = "CHAAA 46.10 7.10 1200\nCH.BBB 46.20 7.20\nCHAAA 46.10 7.10 1200\n"
PHASES = """\
# 1999 12 31 23 59 60.00 46.15 7.15 5.5 1.2 0.1 0.2 0.03 11
CHAAA 1.25 -0.5 P
CH.BBB 2.5 0.0 S
#04 2 29 1 2 3.45 46.16 7.16 6.5 -0.3 0.1 0.2 0.03 012
CH.BBB 1.75 1.0 P
GONE 1.5 0.25 P
"""
EVENTS = "20040229 1020350 46.17 7.17 7.0 0.5 0.1 0.2 0.03 12\n"
CONTROL = "* names\ndt.cc\n\nevent.sel\nstation.dat\n\n\n\n\n\n* data\n3 3 150\n"
SETS = "5 1 1 -9 -9 1 1 -9 -9 80\n" * 2
VERSION_1 = f"{CONTROL}0 8\n2 2 2\n{SETS}"
VERSION_2 = f"hypoDD_2\n{CONTROL}0 8 -9 -9 -9\n2 2 0 2\n{SETS}"


def saved(folder, *texts, encoding="utf-8"):
    paths = [folder / f"file{number}" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_bytes(text.encode(encoding))
    return paths


def times(*texts):
    return np.array(texts, "datetime64[us]").tolist()


def written(source, folder):
    with OutputFolder(folder) as output:
        write_hypodd(source, output)
    return read_hypodd([folder / "station.dat", folder / "phase.pha"])


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (STATIONS, "stations"),
        ("101 46.1 7.1\n102 46.2 7.2\n", "stations"),
        (PHASES, "phases"),
        (EVENTS, "events"),
        (VERSION_1 + "1 1.73\n0\n6\n", "control"),
        (VERSION_2, "control"),
        ("# 1 2 0.0\nAAA 0.1 0.9 P\n", "differences"),
        ("", None),
        ("depth,vp,vs\n0,5,3\n10,6,3.5\n", None),
        ("latitude,longitude,elevation,networkCode,stationCode\n46.1,7.1,0,,101\n", None),
        ("id,isotime,latitude,longitude,depth\n" + "1,2020-01-01T00:00:00Z,46.1,7.1,5\n" * 30, None),
        ("<?xml version='1.0'?>\n<seiscomp/>\n", None),
    ],
)
def test_kind_is_told_from_content(text, kind):
    assert kind_of(text) == kind


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (str, "utf-8"),
        (lambda text: text.replace("\n", "\r\n\r\n").replace(" ", "\t"), "utf-16"),
        (lambda text: text.replace(" ", ", "), "utf-8-sig"),
        (lambda text: text.replace(".", ",").replace("CH,", "CH."), "utf-8"),
        (lambda text: "# From the 2004 survey\n" + text.replace(" -", " −"), "utf-8"),
    ],
)
def test_stations_and_phases(tmp_path, change, encoding):
    catalog = read_hypodd(saved(tmp_path, change(PHASES), change(STATIONS), encoding=encoding))
    events, picks, stations = catalog.events, catalog.picks, catalog.stations
    assert list(events.id) == ["11", "12"]
    assert events.time.tolist() == times("2000-01-01", "2004-02-29T01:02:03.45")
    assert list(events.magnitude) == [1.2, -0.3]
    assert picks.time[:2].tolist() == times("2000-01-01T00:00:01.25", "2000-01-01T00:00:02.5")
    assert list(picks.enabled) == [True, False, True, True]
    np.testing.assert_allclose(picks.lower_uncertainty_s, [0.04, np.nan, 0.02, 0.08])
    assert (list(stations.network), list(stations.code)) == (["", "CH", ""], ["CHAAA", "BBB", "GONE"])
    np.testing.assert_array_equal(stations.elevation_m, [1200, 0, np.nan])
    assert list(picks.station) == [0, 1, 1, 2]


def test_an_event_file_selects_and_gives_the_hypocentres(tmp_path, caplog):
    events, stations, phases = saved(tmp_path, EVENTS, STATIONS, PHASES)
    assert len(read_hypodd([events, stations]).picks) == 0
    catalog = read_hypodd([events, stations, phases])
    assert (list(catalog.events.id), list(catalog.events.depth_km)) == (["12"], [7])
    assert catalog.events.time.tolist() == times("2004-02-29T01:02:03.5")
    assert catalog.picks.time.tolist() == times("2004-02-29T01:02:05.2", "2004-02-29T01:02:04.95")
    assert "1 event(s) are left out" in caplog.text


@pytest.mark.parametrize(
    ("stations", "phases", "message"),
    [
        (STATIONS, PHASES.replace("1.75", "*****"), r"line 5: travel time in s '\*+' is not a number"),
        (STATIONS, PHASES.replace("2.5 0.0 S", "2.5"), "line 3: the line has 2 value"),
        (STATIONS, PHASES.replace("#04", "#03"), "line 4: the date 2003-02-29 does not exist"),
        (STATIONS, PHASES.replace("#04", "04"), "line 4: phase '1' is not a name"),
        (STATIONS, PHASES.replace("012", "11"), "line 4: event ID '11' is already on line 1"),
        (STATIONS, PHASES.replace("5.5", "5500"), "line 1: depth in km 5500"),
        (STATIONS + "CHAAA 46.3 7.1 1200", PHASES, "line 4: station CHAAA is already on line 1"),
        ("CHAAA 7.1 46.1\nCH.BBB 7.2 46.2", PHASES, "look swapped"),
        (STATIONS, STATIONS, "second file of stations"),
        (STATIONS, VERSION_2, "--velocity-model"),
    ],
)
def test_bad_input_is_named(tmp_path, stations, phases, message):
    with pytest.raises(InputError, match=message):
        read_catalog(saved(tmp_path, stations, phases))


def test_a_phase_file_needs_no_station_file(tmp_path):
    (phases,) = saved(tmp_path, PHASES)
    alone = read_catalog(phases)
    assert (len(alone.picks), alone.stations.placed.any()) == (4, False)
    (tmp_path / "sites").write_text("lat,lon,elev,net,sta\n46.1,7.1,900,CH,AAA\n46.2,7.2,800,CH,BBB\n")
    for catalog in (
        read_catalog(phases, inventory=tmp_path / "sites"),
        read_catalog(phases, tmp_path / "sites"),
    ):
        np.testing.assert_equal(catalog.stations.elevation_m[catalog.picks.station], [900, 800, 800, np.nan])


@pytest.mark.parametrize(
    "sites", ["CHAAA 46.1 7.1\nCHDDD 46 7\n", "lat,lon,elev,net,sta\n46.1,7.1,0,CH,AAA\n46,7,0,CH,DDD\n"]
)
def test_stations_without_picks_stay_for_differential_times(tmp_path, sites):
    phases, stations, other = saved(tmp_path, PHASES, sites, "CHAAA 46.1 7.1\n")
    for files, inventory in ([phases], stations), ([phases, stations], None), ([phases, stations], other):
        found = read_catalog(files, inventory=inventory).stations
        assert (found.network + found.code)[found.placed].tolist() == ["CHAAA", "CHDDD"]


def test_a_folder_without_coordinates_is_read_back(tmp_path):
    write_catalog(read_catalog(saved(tmp_path, PHASES)), tmp_path / "out", format="hypodd")
    assert len(read_catalog(tmp_path / "out").picks) == 4


def test_picks_that_are_all_at_unknown_stations_are_kept_with_a_warning(tmp_path, caplog):
    assert len(read_catalog(saved(tmp_path, "AAA 46.1 7.1", PHASES)).picks) == 4
    assert "'CHAAA' is not like 'AAA'" in caplog.text


def test_a_doubt_about_the_catalog_is_raised_once(tmp_path, caplog):
    read_catalog(saved(tmp_path, STATIONS, PHASES.replace(" 5.5", " -5.5").replace(" 6.5", " -6.5")))
    assert caplog.text.count("depth is positive downward") == 1


def test_calaveras_is_the_catalog_of_its_csv_files(shared):
    folder = shared / "data" / "calaveras"
    ours = read_hypodd([folder / "hypodd" / name for name in ("station.dat", "Calaveras.pha")])
    theirs = read_triplet([folder / f"{name}.csv" for name in ("station", "event", "phase")])

    def arrivals(catalog):
        picks = catalog.picks.take(catalog.stations.placed[catalog.picks.station])
        label = (catalog.stations.network + catalog.stations.code)[picks.station]
        return set(zip(catalog.events.id[picks.event], label, picks.phase, picks.time, strict=True))

    assert arrivals(ours) == arrivals(theirs)
    expected = read_velocity_model(folder / "velocity.csv")
    for name in ("hypoDD.inp", "hypoDD.inp.v1"):
        layers = read_control_model(folder / "hypodd" / name)
        np.testing.assert_allclose(layers.top_km, expected.top_km)
        np.testing.assert_allclose(layers.vs_km_s, expected.vs_km_s, atol=1e-3)


@pytest.mark.parametrize(
    ("text", "top_km", "vs_km_s"),
    [
        (VERSION_1 + "2 2.0\n0 3 99\n* speeds\n4.0, 6.0\n0\n", [0, 3], [2, 3]),
        (VERSION_2 + "0\n2 2.0 layers and ratio\n0 3\n4 6\n0\n", [0, 3], [2, 3]),
        (VERSION_2 + "1\n0 3 -9\n4 6 -9\n2 1.5 -9\n0\n", [0, 3], [2, 4]),
        (VERSION_2 + "1\n0 3\n4 6\n 2*2.0\n", [0, 3], [2, 3]),
        (VERSION_2 + "5\n0 3\n4 6\n2 1.5\n", [0], [2]),
    ],
)
def test_control_models(tmp_path, text, top_km, vs_km_s):
    layers = read_control_model(*saved(tmp_path, text))
    assert (list(layers.top_km), list(layers.vs_km_s)) == (top_km, vs_km_s)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("9\nvel3D.dat\n", "line 18: IMOD 9 is a 3D model"),
        ("0\n2 1.7\n0 3\n4\n", "line 21: 2 number"),
        ("0\n2 1.7\n3 0\n4 6\n", "line 20: the layers' tops do not increase"),
        ("0\n2 1.7\n0 3\n4000 6000\n", "4000 is not a P speed"),
        ("0\n", "ends before NLAY"),
    ],
)
def test_bad_control_models(tmp_path, model, message):
    with pytest.raises(InputError, match=message):
        read_control_model(*saved(tmp_path, VERSION_2 + model))


def network(labels, picked=()):
    """Three events, and a pick for each (event, station) given."""
    codes = [(*label.split("."), "")[:3] for label in labels]
    place = dict.fromkeys(("latitude", "longitude", "elevation_m"), np.zeros(len(labels)))
    stations = Stations(
        **dict(zip(("network", "code", "location"), zip(*codes, strict=True), strict=True)), **place
    )
    events = Events(
        id=["1", "2", "3"], time=["2020"] * 3, latitude=[0] * 3, longitude=[0] * 3, depth_km=[5] * 3
    )
    event, station = np.reshape(picked, (-1, 2)).T
    picks = Picks(event=event, station=station, time=["2020"] * len(event), phase=["P"] * len(event))
    return Catalog(events, picks, stations)


@pytest.mark.parametrize("label", ["AAA", "CHAAA", "CH.AAA"])
@pytest.mark.parametrize("known", [".AAA", ".CHAAA", "CH.AAA", "CH.AAA.00"])
def test_any_label_finds_any_spelling(tmp_path, label, known):
    (path,) = saved(tmp_path, f"# 1 2 0.0\n{label} 0.1 0.9 P\n")
    assert list(read_differential_times(path, network(["CH.BBB", known])).station) == [1]


def test_differential_times_and_what_is_left_out(tmp_path, caplog):
    text = (
        "# made by hand\n# 2 1 0.25\nA 0.75 0.9 S\nA 0.1 0.0 P\nZ 0.1 0.9 P\n"
        "# 1 3 -999\nA 0.1 0.9 P\n# 1 9 0\nA 0.1 0.9 P\nA 0.1 0.9 S\n#1 03\nA -0.5 0.7 P\n"
    )
    found = read_differential_times(*saved(tmp_path, text), network(["CH.A"]))
    assert (list(found.first_event), list(found.second_event), list(found.phase)) == (
        [1, 0],
        [0, 2],
        ["S", "P"],
    )
    assert (list(found.difference_s), list(found.correction_s)) == ([0.5, -0.5], [0.25, 0])
    assert list(found.coefficient) == [0.9, 0.7]
    counts = [message.split(": ")[1].split()[0] for message in caplog.messages]
    assert counts == ["1", "2", "1", "1"]
    assert "line 5, at Z" in caplog.text


def test_picks_settle_a_label_that_fits_several_stations(tmp_path, caplog):
    (path,) = saved(tmp_path, "# 1 2 0\nA 0.1 1 P\nB 0.1 1 P\n# 2 1 0\nA 0.1 1 P\n# 3 2 0\nA 0.1 1 P\n")
    catalog = network(["CH.A", "GE.A", "CH.B", "GE.B"], [(0, 1), (1, 0)])
    assert list(read_differential_times(path, catalog).station) == [1, 0, 0]
    assert "fits several stations" in caplog.text


def test_a_pair_continues_across_blocks(tmp_path):
    rows = "A      0.125000      0.500000      P\n" * 40_000
    (path,) = saved(tmp_path, f"# 1 2 0\n{rows}# 3 2 1\n{rows}")
    found = read_differential_times(path, network(["CH.A"]))
    assert list(found.first_event) == [0] * 40_000 + [2] * 40_000
    assert list(found.difference_s) == [0.125] * 40_000 + [-0.875] * 40_000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# 1 2\nA 2.79 2.75 1.0 P\n", "line 2: this is a dt.ct"),
        ("# 7 8 0\nA 0.1 1 P\n", "nothing in it can be used: 1 .* not in the catalog"),
        ("A 0.1 1 P\n", "line 1: no event pair"),
        ("# 1 2 0\nA 0.1 1 X\n", "line 2: phase 'X'"),
        (PHASES, "phases file"),
        ("", "no differential times"),
    ],
)
def test_bad_differential_times(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_differential_times(*saved(tmp_path, text), network(["CH.A"]))


@given(
    ids=st.lists(
        st.integers(0, 10**10).map(str) | st.text("a/1 <=", min_size=1).map(str.strip).filter(len),
        min_size=1,
        max_size=4,
        unique=True,
    ),
    codes=st.lists(st.from_regex(r"[A-Z0-9]{1,9}", fullmatch=True), min_size=1, max_size=3, unique=True),
    start_us=st.integers(-(10**15), 2 * 10**15),
    rows=st.lists(
        st.tuples(
            st.integers(0, 11), st.floats(1, 30), st.sampled_from([0, 0.1, 0.5, 1]), st.sampled_from("PS")
        ),
        min_size=1,
        max_size=7,
    ),
    place=st.tuples(st.floats(-89, 89), st.floats(-180, 180), st.floats(-3, 50)),
)
def test_round_trip(tmp_path_factory, ids, codes, start_us, rows, place):
    folder = tmp_path_factory.mktemp("hypodd")
    latitude, longitude, depth_km = (np.full(len(ids), value) for value in place)
    time = (start_us + 59_999_000 * np.arange(len(ids))).astype("datetime64[us]")
    events = Events(id=ids, time=time, latitude=latitude, longitude=longitude, depth_km=depth_km)
    site = {"latitude": [place[0]] * len(codes), "longitude": [place[1]] * len(codes)}
    stations = Stations(network=["CH"] * len(codes), code=codes, elevation_m=np.arange(len(codes)), **site)
    number, travel_s, weight, phase = map(np.array, zip(*rows, strict=True))
    picks = Picks(
        event=number % len(ids),
        station=number % len(codes),
        time=time[number % len(ids)] + (1e6 * travel_s).astype("timedelta64[us]"),
        phase=phase,
        lower_uncertainty_s=0.02 / np.where(weight, weight, np.nan),
        enabled=weight > 0,
    )
    catalog = Catalog(events, picks, stations)
    back = written(catalog, folder)

    def mapped(name, key, value):
        lines = (folder / name).read_text().splitlines() if (folder / name).exists() else []
        return {row[key]: row[value].removeprefix("'") for row in csv.DictReader(lines)}

    names, labels = (
        mapped("event-ids.csv", "hypoddId", "id"),
        mapped("station-labels.csv", "label", "stationCode"),
    )
    assert [names.get(name, name) for name in back.events.id] == ids
    assert all(name.isdigit() and len(name) <= 9 for name in back.events.id)
    assert [labels.get(label, label[3:]) for label in back.stations.label] == codes
    assert max(map(len, back.stations.label)) <= 7
    assert np.abs(back.picks.time - catalog.picks.time).max() <= np.timedelta64(51, "us")
    for column in ("event", "station", "phase", "enabled", "lower_uncertainty_s"):
        np.testing.assert_array_equal(getattr(back.picks, column), getattr(catalog.picks, column))
    for found in (back.events, read_hypodd([folder / "station.dat", folder / "event.dat"]).events):
        assert np.abs(found.time - time).max() <= np.timedelta64(5, "ms")
        np.testing.assert_allclose([found.latitude, found.longitude], [latitude, longitude], atol=1e-7)
        np.testing.assert_allclose(found.depth_km, depth_km, atol=1e-4)


def test_a_relocation_is_written_in_hypodds_columns(tmp_path, caplog):
    catalog = read_hypodd(saved(tmp_path, STATIONS, PHASES.replace("0.25 P", "0.25 PmP")))
    events = EventOutcomes(relocated=[True, True], cluster=[1, 1], final_rms_s=[0.05, 0.06])
    relocation = Relocation(
        start=catalog, catalog=catalog, events=events, picks=PickOutcomes(used=[1, 0, 1, 0])
    )
    assert len(written(relocation, tmp_path).picks) == 3
    assert "left out: 1 PmP" in caplog.text
    row = np.loadtxt(tmp_path / "hypoDD.reloc")[1]
    # Half of 0.01 degrees east and north, and of 1 km down, from the centroid.
    np.testing.assert_allclose(row[:7], [12, 46.16, 7.16, 6.5, 385, 556, 500], rtol=1e-3)
    assert list(row[10:]) == [2004, 2, 29, 1, 2, 3.45, -0.3, 0, 0, 1, 0, -9, 0.06, 1]


@pytest.mark.parametrize(
    ("text", "cause"), [("", "is empty"), (" \r\n", "is empty"), ("# none\n", "comments")]
)
@pytest.mark.parametrize("name", ["station.dat", "phase.pha"])
def test_a_file_without_data_is_named_as_such(tmp_path, name, text, cause):
    files = {"station.dat": "AAA 46.1 7.2 500\n", "phase.pha": PHASES} | {name: text}
    for file, content in files.items():
        (tmp_path / file).write_text(content)
    with pytest.raises(InputError, match=f"{name}: the file .*{cause}"):
        read_catalog([tmp_path / file for file in files])
