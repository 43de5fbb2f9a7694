import csv
import io
import shlex
import socket

import pytest

from scrtdd_py._cli.listing import main
from scrtdd_py._formats.spellings import parse_text
from tests.formats.database.fixtures import ODD_ID, odd

__all__ = ["odd"]

HEADER = (
    "origin,event,eventType,evalMode,evalStat,agencyID,author,methodID,RMS,numPhases,"
    "latitude,longitude,depth,time,creationTime,modificationTime"
)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", "A2 B1 C1 D1"),
        ("--begin '2020-01-02 00:00:00' --end 2020-01-03T00:00:00Z", "B1 C1"),
        ("--begin 2020-01-02T00:00:01", "C1 D1"),
        ("--end 2020-01-02T00:30:00+01:00", "A2"),
        ("--end 2020-01-01 --org-type last", "A3"),
        ("--modified-after 2021-01-01", "A2 B1"),
        ("--modified-after 2021-01-01T00:00:01", "B1"),
        ("--ev-type 'quarry blast'", "B1"),
        ("--ev-type earthquake,", "A2 C1 D1"),
        ("--ev-type ''", "C1"),
        ("--org-type first", "A1 B1 C1 D1"),
        ("--org-type last", "B1 C1 D1 A3"),
        ("--org-type maxPhases", "A2 C1 D1"),
        ("--org-type minPhases", "C1 D1 A3"),
        ("--org-type maxRMS", "A1 C1 D1"),
        ("--org-type minRMS", "C1 D1 A3"),
        ("--manual-only", "A2 B1 D1"),
        ("--auto-only", ""),
        ("--auto-only --org-type maxPhases", "A1"),
        ("--inc-status Confirmed,final", "A2 D1"),
        ("--excl-status REJECTED", "A2 C1 D1"),
        ("--inc-author ann", "A2 D1"),
        ("--inc-author ANN", ""),
        ("--excl-author ann", "B1 C1"),
        ("--inc-agency A,B", "A2 B1"),
        ("--excl-agency A,B", "C1 D1"),
        ("--inc-method by-automatic --org-type first", "A1"),
        ("--excl-method by-manual", "C1"),
        ("--area -20,0,-10,10", "A2 D1"),
        ("--area -30,170,0,-170", "B1 C1"),
        ("--area -19,-180,90,180", ""),
        ("--area -90,-180,90,180", "A2 B1 C1 D1"),
    ],
)
def test_filters(odd, capsys, flags, expected):
    assert main(["-d", odd.url, "--simple", *shlex.split(flags)]) == 0
    out, err = capsys.readouterr()
    listed = [parse_text(id).replace(ODD_ID, "D1") for (id,) in csv.reader(io.StringIO(out))]
    assert listed == expected.split()
    assert ("no origin matches" in err) == (not expected)


def test_the_table(odd, capsys):
    assert main(["-d", odd.url]) == 0
    header, a, b, c, d = capsys.readouterr().out.splitlines()
    assert header == HEADER
    assert a == (
        "A2,A,earthquake,manual,confirmed,A,ann,by-manual,0.3,30,-20.0,10.0,5.0,"
        "2020-01-01T00:00:00.000250Z,2020-02-01T00:00:00.000002Z,"
    )
    assert ',"\'=bob, jr",by-manual,,,' in b
    assert c.startswith("C1,C,,,,C,auto,by-None,0.2,5,-20.0,179.0,,2020")
    assert d.startswith("\"'=Origin/")


def test_the_sample_by_a_configuration_file(shared, tmp_path, capsys):
    folder = shared / "data/seiscomp"
    (tmp_path / "a.cfg").write_text(f"database = sqlite3://{folder}/seiscomp.sqlite\n")
    (tmp_path / "b.cfg").touch()
    assert main(["--config-file", f"{tmp_path}/a.cfg,{tmp_path}/b.cfg", "--simple"]) == 0
    assert capsys.readouterr().out.split() == (folder / "origins.csv").read_text().split()[1:]


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("", 1, "no database is given"),
        ("--begin 01/02/2020", 2, "is not a time"),
        ("--begin 2021-01-01 --end 2020-01-01", 2, "after --end"),
        ("--area 1,2,3", 2, "minLat,minLon"),
        ("--area 5,0,1,9", 2, "minLat <= maxLat"),
        ("--org-type best", 2, "maxPhases"),
        ("--manual-only --auto-only", 2, "not allowed"),
        ("mysql://me:hunter2@db", 2, "mysql://me:***@db"),
        ("--databse=me:hunter2@db", 2, "me:***@db"),
    ],
)
def test_mistakes_get_one_line(capsys, flags, status, message):
    assert main(flags.split()) == status
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_a_traceback_shows_no_password(capsys):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = closed.getsockname()[1]
    url = f"mysql://me:hunter2@127.0.0.1:{port}"
    assert main(["-d", url, "--debug"]) == 1
    err = capsys.readouterr().err
    assert "Traceback" in err
    assert "hunter2" not in err
