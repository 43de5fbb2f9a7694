"""Sources, dumps, merges and XML, from the command line."""

import csv
import gzip
import io
import os
import shutil
import socket
from pathlib import Path

import numpy as np
import pytest

from scrtdd_py import read_catalog
from scrtdd_py._cli import converting
from scrtdd_py._cli.flags import FORMATS
from scrtdd_py._cli.main import main
from tests.support import run_cli

FILES = {
    "station.csv": "latitude,longitude,elevation,networkCode,stationCode,locationCode\n"
    "46.1,7.1,900,CH,AAA,00\n",
    "event.csv": "id,isotime,latitude,longitude,depth\n5,2021-07-20T16:14:18.5Z,46.15,7.2,4\n",
    "phase.csv": "eventId,isotime,type,networkCode,stationCode,locationCode\n"
    "5,2021-07-20T16:14:20.5Z,P,CH,AAA,00\n",
}


@pytest.fixture
def cli(tmp_path, monkeypatch, capsysbinary):
    """Run a command line beside a small catalog in the folder `a`. Return status, output and messages."""

    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        out, err = capsysbinary.readouterr()
        return status, out, err.decode()

    monkeypatch.chdir(tmp_path)
    write("a")
    return run


@pytest.fixture
def seiscomp(shared, tmp_path):
    """SeisComP's files, copied so that no mistake can touch the originals."""
    for name in ("origins.csv", "events.xml", "inventory.xml", "seiscomp.sqlite"):
        shutil.copy(shared / "data/seiscomp" / name, tmp_path)
    return shared / "data/seiscomp"


def write(folder, *changes):
    Path(folder).mkdir()
    for name, text in FILES.items():
        for old, new in changes:
            text = text.replace(old, new)
        Path(folder, name).write_text(text)


def rows_in(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def values(row, names):
    def value(name):
        if name == "isotime":
            return np.datetime64(row[name].rstrip("Z"), "us")
        return row[name] if name.endswith("Code") or name == "type" else f"{float(row[name] or 'nan'):.6f}"

    return [value(name) for name in names]


@pytest.mark.parametrize(
    "line",
    [
        "origins.csv -d sqlite3://seiscomp.sqlite",
        "origins.csv --config-file db.cfg",
        "origins.csv --ep events.xml --inventory-db inventory.xml",
        "origins.csv --ep events.xml --inventory-db sqlite3://seiscomp.sqlite",
        "inventory.xml,origins.csv --ep events.xml",
    ],
)
def test_a_dump_is_rtdds(cli, seiscomp, line):
    Path("db.cfg").write_text("database = sqlite3://seiscomp.sqlite\n")
    status, _, err = cli(f"--dump-catalog {line}")
    assert status == 0, err
    for name in FILES:
        ours, theirs = rows_in(name), rows_in(seiscomp / "dump-catalog" / name)
        names = list(theirs[0])
        assert list(ours[0])[: len(names)] == names
        assert sorted(values(row, names) for row in ours) == sorted(values(row, names) for row in theirs)
    assert [row["origin"] for row in rows_in("event.csv")] == Path("origins.csv").read_text().split()[1:]
    assert "2,037" in err


def test_unknown_origins_are_listed_and_the_rest_are_dumped(cli, seiscomp):
    Path("some.csv").write_text("Origin;note\nOrigin/16484;a\nnot'there;b\nOrigin/16484;c\n")
    status, _, err = cli("--dump-catalog some.csv -d seiscomp.sqlite")
    assert (status, len(rows_in("event.csv"))) == (0, 1)
    assert "not'there" in err
    assert "1 row(s) repeat" in err


def test_xmlout_is_read_by_obspy_and_refers_to_the_sources_picks(cli, seiscomp, shared):
    import obspy

    model = shared / "data/calaveras/velocity.csv"
    assert cli("--dump-catalog events.xml --inventory-db inventory.xml --output-dir dump")[0] == 0
    known = set(read_catalog("events.xml").picks.id)
    for source in ("events.xml --inventory-db inventory.xml", "dump"):
        status, out, err = cli(f"--reloc-catalog {source} --xmlout --agencyID=ME --velocity-model", model)
        assert status == 0, err
        events, rows = obspy.read_events(io.BytesIO(out)), rows_in("reloc-event.csv")
        assert len(events) == 56
        assert sum(row["relocated"] == "true" for row in rows) > 50
        for event, row in zip(events, rows, strict=True):
            origin = event.preferred_origin()
            assert origin.depth == pytest.approx(1000 * float(row["depth"]), abs=0.01)
            if row["relocated"] == "true":
                assert origin.creation_info.agency_id == "ME"
                assert "velocity.csv" in origin.earth_model_id.id
                assert {arrival.pick_id.id.split("/", 2)[-1] for arrival in origin.arrivals} <= known


def test_real_events_are_dumped_without_stations_but_not_relocated(cli, shared):
    for path in sorted((shared / "data/seiscomp/real-events").iterdir()):
        status, _, err = cli("--output-dir dump --dump-catalog", path)
        assert (status, "have no coordinates" in err) == (0, True)
        assert rows_in("dump/event.csv")[0]["event"] == path.stem
        assert len(read_catalog("dump").picks) == len(rows_in("dump/phase.csv")) > 5
    Path("velocity.csv").write_text("depth,vp,vs\n0,6,3.5\n")
    status, _, err = cli("--velocity-model velocity.csv --reloc-catalog", path)
    assert (status, "Give --inventory-db" in err) == (1, True)


@pytest.mark.parametrize("name", FORMATS)
def test_a_relocation_is_read_back_from_its_folder(cli, name):
    cli("--synthesize in --events 12")
    line = "--reloc-catalog in --velocity-model in/velocity.csv --output-dir"
    assert cli(line, "plain")[0] == cli(line, "out", "--format", name)[0] == 0
    found, wanted = read_catalog("out"), read_catalog("plain")
    assert np.abs(wanted.events.depth_km - read_catalog("in").events.depth_km).max() > 0.1
    np.testing.assert_allclose(found.events.depth_km, wanted.events.depth_km, atol=1e-3)
    assert (len(found.picks), found.stations.placed.all()) == (len(wanted.picks), True)


def test_hypodds_project_goes_in_as_it_is(cli, shared):
    folder = shared / "data/calaveras/hypodd"
    common = "--velocity-model", folder / "hypoDD.inp", "--dt-cc", folder / "dt.cc"
    status, _, err = cli("--reloc-catalog", folder / "event.sel", folder / "station.dat", *common)
    assert status == 0, err
    assert sum(row["relocated"] == "true" for row in rows_in("reloc-event.csv")) > 290
    status, _, err = cli("--reloc-catalog", folder / "event.sel", folder / "station.dat", *common[:2])
    assert (status, "has no picks. Give its phase file too, or" in err) == (1, True)


@pytest.mark.parametrize(
    ("source", "stations"),
    [
        ("a/event.csv,a/phase.csv --inventory-db stations", FILES["station.csv"]),
        ("a/event.csv,a/phase.csv --inventory-db stations", "CHAAA 46.1 7.1 900\n"),
        ("a/event.csv,stations,a/phase.csv", "CH.AAA 46.1 7.1 900\n"),
        ("stations,a/event.csv,a/phase.csv", "AAA 46.1 7.1 900\n"),
        ("stations,b/catalog.scml", FILES["station.csv"]),
        ("b/catalog.scml --inventory-db stations", FILES["station.csv"]),
        ("b/catalog.quakeml --inventory-db stations", FILES["station.csv"].replace(",00", ",0")),
        ("b/phase.pha --inventory-db stations", "CHAAA00 46.1 7.1 900\n"),
    ],
)
def test_stations_that_are_given_win_over_the_sources_own(cli, source, stations):
    write("higher", ("900", "1500"))
    for name in ("scml", "quakeml", "hypodd"):
        cli(f"--dump-catalog higher --output-dir b --format {name}")
    Path("stations").write_text(stations)
    status, _, err = cli(f"--dump-catalog {source}")
    assert status == 0, err
    assert [float(row["elevation"]) for row in rows_in("station.csv")] == [900]


def test_a_pick_gets_the_epoch_that_holds_it(cli):
    header = "lat,lon,elev,net,sta,loc,startTime,endTime\n"
    Path("a/station.csv").write_text(f"{header}46,7,1,CH,AAA,00,,2021-07-20\n46,7,2,CH,AAA,00,2021-07-20,\n")
    catalog = read_catalog("a")
    assert catalog.stations.elevation_m[catalog.picks.station].tolist() == [2]
    Path("a/station.csv").write_text(f"{header}46,7,1,CH,AAA,00,,2021-07-20\n")
    assert "1 more have no coordinates" in cli("--dump-catalog a")[2]


def test_plausibility_is_checked_whatever_the_source(cli):
    cli("--dump-catalog a --format scml")
    Path("swapped.csv").write_text(FILES["station.csv"].replace("46.1,7.1", "7.1,46.1"))
    status, _, err = cli("--dump-catalog catalog.scml --inventory-db swapped.csv")
    assert (status, "look swapped here or in swapped.csv" in err) == (1, True)


def test_pipes_and_standard_input_are_read_once(cli):
    cli("--dump-catalog a --format parquet")
    cli("--dump-catalog a --format scml")
    reading, writing = os.pipe()
    os.write(writing, Path("station.parquet").read_bytes())
    os.close(writing)
    assert read_catalog("a/event.csv", f"/dev/fd/{reading}", "phase.parquet").stations.placed.all()
    os.close(reading)
    Path("packed").write_bytes(gzip.compress(Path("catalog.scml").read_bytes()))
    Path("scratch").mkdir()
    with Path("packed").open("rb") as file:
        run = run_cli("--dump-catalog", "-", stdin=file, env=os.environ | {"TMPDIR": "scratch"})
    assert (run.returncode, len(rows_in("phase.csv")), os.listdir("scratch")) == (0, 1, [])  # noqa: PTH208
    assert "error: standard input" in run_cli("--dump-catalog", "-", input="<seiscomp><a></b>").stderr


def test_a_file_on_standard_input_is_not_overwritten(cli):
    shutil.copy("a/event.csv", ".")
    with Path("event.csv").open() as file:
        run = run_cli("--dump-catalog", "a/station.csv,-,a/phase.csv", stdin=file)
    assert (run.returncode, "input would be overwritten" in run.stderr) == (1, True)


def test_csv_needs_no_other_formats_library(cli):
    run = run_cli("--dump-catalog", "a", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert (run.returncode, "pyarrow.csv" in loaded) == (0, True)
    assert not loaded & {"obspy", "lxml", "sqlalchemy", "pyarrow.parquet", "pyarrow.compute"}


def test_merging(cli):
    write("b", ("900", "950"), ("16:14", "17:14"))
    write("c", ("\n5,", "\n8,"), ("AAA", "CCC"))
    triplets = "a/station.csv,a/event.csv,a/phase.csv,b/phase.csv,b/station.csv,b/event.csv,c"
    status, _, err = cli(f"--merge-catalogs {triplets}")
    assert status == 0
    assert "disagree on the place of 1 station(s), and the first is taken: CH.AAA.00" in err
    picks = [
        (row["eventId"], row["isotime"][11:13], row["stationCode"]) for row in rows_in("merged-phase.csv")
    ]
    assert picks == [("1", "16", "AAA"), ("2", "17", "AAA"), ("3", "16", "CCC")]
    assert [float(row["elevation"]) for row in rows_in("merged-station.csv")] == [900, 900]

    status, _, err = cli(f"--merge-catalogs-keepid {triplets}")
    assert "1 event(s) are passed over, as an earlier catalog has their ID: 5" in err
    picks = [(row["eventId"], row["isotime"][11:13]) for row in rows_in("merged-phase.csv")]
    assert (status, picks, len(read_catalog("."))) == (0, [("5", "16"), ("8", "16")], 2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--merge-catalogs a/event.csv,a/phase.csv,a", "a/event.csv: this table is not one of three"),
        ("--dump-catalog ids.csv", "list of origin IDs. Give the database"),
        ("--dump-catalog a/station.csv,a/phase.csv", "there is no event file"),
        ("--dump-catalog a/event.csv,ids.csv,notes", "cannot be read as one catalog"),
        ("--dump-catalog a --inventory-db a/event.csv", "a/event.csv: this is not a file of stations"),
        ("--dump-catalog a --inventory-db ftp://localhost/x", "of a kind that cannot be read"),
        ("--dump-catalog bare", "list of origin IDs. Give the database"),
        ("--dump-catalog notes", "error: notes: "),
        ("--dump-catalog a --output-dir a", "input would be overwritten"),
        ("--dump-catalog a --inventory-db station.csv", "input would be overwritten"),
        ("--dump-catalog event.dat --format hypodd", "input would be overwritten"),
        ("--dump-catalog ids.csv --ep station.csv", "input would be overwritten"),
        ("--dump-catalog ids.csv -d sqlite3://station.csv", "input would be overwritten"),
        ("--reloc-catalog a --dt-cc reloc-event.csv", "input would be overwritten"),
        ("--reloc-catalog a --tableType=layered --tableModel=reloc-event.csv", "input would be overwritten"),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(cli, line, message):
    files = {
        "ids.csv": "origin\nx\n",
        "bare": "Origin/1\nOrigin/2\n",
        "notes": "Dear all,\n",
        "event.dat": "unreadable, so that only a check before reading gives the message\n",
        "station.csv": FILES["station.csv"],
        "reloc-event.csv": "depth,vp,vs\n0,5,3\n",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    status, out, err = cli(line)
    assert (status, out, err.count("\n")) == (1, b"", 1)
    assert message in err
    assert {path.name: path.read_text() for path in Path().iterdir() if path.is_file()} == files


@pytest.mark.parametrize(
    "line",
    [
        "ids.csv -d mysql://{}/db",
        "ids.csv --database=postgresql://{}/db",
        "a --inventory-db mysql://{}/db",
        "a/event.csv,a/phase.csv --inventory-db http://{}/fdsnws/station/1/query",
        "a,mysql://{}/db",
        "ids.csv --ep mysql://{}/db",
        "a --config-file mysql://{}/db",
    ],
)
def test_no_password_is_shown(cli, line):
    Path("ids.csv").write_text("origin\nx\n")
    with socket.socket() as closed:  # ours, and not listening
        closed.bind(("127.0.0.1", 0))
        server = f"me:s3cret@127.0.0.1:{closed.getsockname()[1]}"
        status, _, err = cli(f"--debug --dump-catalog {line.format(server)}")
    assert (status, "s3cret" in err, "unexpected" in err) == (1, False, False)


def test_no_password_is_shown_by_an_unexpected_failure(cli, monkeypatch):
    def fail(source):
        raise RuntimeError(f"no way to {source[0]}")

    monkeypatch.setattr(converting, "catalog_files", fail)
    err = cli("--debug --dump-catalog mysql://me:s3c/r@et@host/db")[2]
    assert ("mysql://me:***@host/db" in err, "s3c" in err) == (True, False)
