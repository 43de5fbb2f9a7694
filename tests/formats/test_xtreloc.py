"""xTreLoc's station table and .dat files."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scrtdd_py import InputError, read_catalog, write_catalog
from scrtdd_py._cli.main import main
from scrtdd_py._synthetic.files import median_errors_m

STATIONS = "A 39.0 142.2 -1000 0.4 0.7\nB 39.5 142.2 20 0.9 1.5\nC 40.0 142.5 0 0 0\n"
HEAD = "39.4 142.3 14.0 REF\n0.000 0.000 0.000 1.0\n"
EVENT = HEAD + "A B -0.5 2.0\nC A 1.25\n"


def read(folder, event=EVENT, stations=STATIONS, name="240131.120005.dat", encoding="utf-8"):
    (folder / "dat").mkdir(exist_ok=True)
    (folder / "station.tbl").write_bytes(stations.encode(encoding))
    (folder / "dat" / name).write_bytes(event.encode(encoding))
    return read_catalog(f"{folder / 'station.tbl'},{folder / 'dat'}")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "spelling", [("", ""), ("\n", "\r\n"), (" ", "\t "), ("\n", " # note\n\n"), ("-", "−")]
)
def test_the_values_are_read(tmp_path, encoding, spelling):
    catalog = read(tmp_path, EVENT.replace(*spelling), STATIONS.replace(*spelling), encoding=encoding)
    events, pairs = catalog.events, catalog.station_pairs
    assert (events.id[0], events.depth_km[0], events.is_reference[0]) == ("240131.120005", 14, True)
    assert events.time[0] == np.datetime64("2024-01-31T12:00:05")
    assert catalog.stations.elevation_m.tolist() == [-1000, 20, 0]
    assert (pairs.first.tolist(), pairs.second.tolist()) == ([0, 2], [1, 0])
    assert (pairs.difference_s.tolist(), pairs.weight.tolist()) == ([-0.5, 1.25], [2, 1])
    assert pairs.correction_s == pytest.approx([0.8, 0.7])


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"event": EVENT + "A X 1 1\n"}, "dat, line 5: the station X is not in"),
        ({"event": EVENT + "A A 1 1\n"}, "line 5: the station A is paired with itself"),
        ({"event": EVENT + "A B 1,5 1\n"}, "line 5: the time difference '1,5' is not a number"),
        ({"event": EVENT + "A B nan 1\n"}, "line 5: the time difference 'nan' is not a number"),
        ({"event": EVENT + "A B 1 -1\n"}, "line 5: the weight -1"),
        ({"event": EVENT + "A B\n"}, "line 5: the line has 2 fields"),
        ({"event": "39 142 14\nA B 1 1\n"}, "line 2: this is not the line of errors"),
        ({"event": EVENT.replace("39.4 142.3", "142.3 39.4")}, "line 1: the latitude 142.3"),
        ({"event": ""}, "empty or cut short"),
        ({"event": HEAD}, "no file in this folder has a station pair"),
        ({"name": "notes.txt"}, "has no .dat files"),
        ({"stations": STATIONS + "A 1 2 3 4 5\n"}, "tbl, line 4: the station A is listed before"),
        ({"stations": "A 39 142 0\n"}, "tbl, line 1: the line has 4 fields"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, **files)


@settings(max_examples=40)
@given(st.text("ABC 019.-e\n#", max_size=30))
def test_any_text_gives_finite_pairs_or_a_message(tmp_path_factory, text):
    with suppress(InputError):
        pairs = read(tmp_path_factory.mktemp("any"), EVENT + text).station_pairs
        assert np.isfinite(pairs.difference_s + pairs.weight).all()


def test_a_name_that_is_no_time_is_warned_of(tmp_path, caplog):
    assert read(tmp_path, name="quake.7.dat").events.id.tolist() == ["quake.7"]
    assert "1970-01-01" in caplog.text


@pytest.mark.parametrize("kind", ["csv", "hypodd", "scml", "parquet"])
def test_a_format_says_that_it_cannot_hold_pairs(tmp_path, caplog, kind):
    write_catalog(read(tmp_path), tmp_path / "out", format=kind)
    assert "2 station pairs are not written" in caplog.text


def test_made_up_pairs_are_relocated_from_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["--synthesize", "s", "--events", "100", "--station-pairs"]) == 0
    source = ["--reloc-catalog", "s/station.tbl,s/dat", "--velocity-model", "s/velocity.csv"]
    assert main([*source, "--locator", "StationPair,TripleDifference"]) == 0
    err = capsys.readouterr().err
    assert ("station pairs are not written" in err, "1970" in err) == (True, False)
    made, found = read_catalog("s").events, read_catalog("s/station.tbl,s/dat").events
    assert [name.partition("_")[2] for name in found.id] == made.id.tolist()
    np.testing.assert_array_equal(found.time, made.time.astype("datetime64[s]"))
    before, after = (median_errors_m(file, "s/truth.csv") for file in ("s/event.csv", "reloc-event.csv"))
    assert after[0] < before[0]
