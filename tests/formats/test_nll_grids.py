from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py import InputError
from scrtdd_py._config import load_settings
from scrtdd_py._formats.nll_grids import read_grid_headers
from tests.traveltime.grid_files import SIMPLE, load_grids, write_grid

LAMBERT = "LAMBERT RefEllipsoid WGS-84 LatOrig 46 LongOrig 7 FirstStdParal 45 SecondStdParal 47 RotCW 0"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("41 41 23", "41 41", "line 1: three counts"),
        ("41 41 23", "41 1 23", "line 1: each axis needs"),
        ("1 1 1 TIME", "1 0 1 TIME", "line 1: each axis needs"),
        ("1 1 1 TIME", "1 0,5 1 TIME", "line 1: '0,5' is not a number"),
        ("TIME", "SLOW_LEN", "line 1: the grid's type is SLOW_LEN"),
        ("TIME", "TIME2D", "line 1: a 2-D grid must start at distance 0"),
        ("FLOAT", "INT", "line 1: the values' type is INT"),
        ("FLOAT", "DOUBLE", "cut short: it has 154,652 bytes, and its header describes 309,304"),
        ("41 41 23", "41 41 22", "too long"),
        ("A 0 0 0", "A 0 0", "line 2: the station's label"),
        ("A 0 0 0", "A 0 nan 0", "line 2: 'nan' is not a number"),
        ("TRANSFORM", "", "one with TRANSFORM"),
        ("LAMBERT", "UTM", "line 3: the projection 'UTM' is not one of GLOBAL"),
        ("WGS-84", "WGS84", "line 3: the ellipsoid 'WGS84' is not one of WGS-84"),
        (" RotCW 0", "", "line 3: the LAMBERT projection lacks RotCW"),
        ("LatOrig 46", "LatOrig 146", "line 3: LatOrig 146 is not between"),
        ("Paral 47", "Paral -45", "these numbers make no LAMBERT projection"),
        ("RotCW 0", "RotCW 0\nCASCADING_GRID 1 5.0,", "a cascading grid"),
    ],
)
def test_a_bad_header_is_named(tmp_path, old, new, message):
    header = write_grid(tmp_path, transform=LAMBERT)
    header.write_text(header.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"m\.P\.A\.time\..*{message}"):
        load_grids(tmp_path)


@given(st.integers(0, 27), st.sampled_from(["", "0", "1", "-1", "1e400", "²", "x", "\n", "9" * 30]))
def test_a_damaged_header_gives_no_traceback(tmp_path_factory, place, word):
    header = write_grid(tmp_path_factory.mktemp("grid"), transform=LAMBERT, counts=(2, 2, 2))
    words = header.read_text().replace("\n", " \n").split(" ")
    words[place] = word
    header.write_text(" ".join(words))
    with suppress(InputError):
        assert load_grids(header.parent).depth_range_km


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_header_saved_on_windows_or_by_an_old_version(tmp_path, encoding):
    header = write_grid(tmp_path)
    clean = read_grid_headers(tmp_path / "m")
    header.write_text(header.read_text().replace(" FLOAT", "").replace("\n", " \r\n\r\n"), encoding)
    assert read_grid_headers(tmp_path / "m") == clean


def test_bad_buffers(tmp_path):
    buffer = write_grid(tmp_path, formula=lambda x, y, z: 0 * x).with_suffix(".buf")
    with pytest.raises(InputError, match="holds no travel times"):
        load_grids(tmp_path)
    buffer.write_bytes(b"1234")
    with pytest.raises(InputError, match="cut short: it has 4 bytes"):
        load_grids(tmp_path)
    buffer.unlink()
    with pytest.raises(InputError, match=r"time\.buf: the grid cannot be read: No such file"):
        load_grids(tmp_path)


def test_grids_share_one_projection(tmp_path):
    write_grid(tmp_path, "A", transform=SIMPLE)
    write_grid(tmp_path, "B", transform=LAMBERT)
    with pytest.raises(InputError, match=r"B\.time\.hdr: the TRANSFORM line differs from that of m\.P\.A"):
        load_grids(tmp_path)


@pytest.mark.parametrize("prefix", ["", "other", "m.P"])
def test_a_path_that_matches_nothing_gets_the_right_one(tmp_path, prefix):
    write_grid(tmp_path)
    with pytest.raises(InputError, match=f"no time grids .* Set tablePath to {tmp_path}/m$"):
        load_grids(tmp_path, prefix)
    with pytest.raises(InputError, match="absent: the folder of the time grids cannot be read"):
        load_grids(tmp_path / "absent")


def test_the_path_is_tried_from_here_and_then_beside_the_configuration(tmp_path, monkeypatch):
    (folder := tmp_path / "project").mkdir()
    (config := folder / "a.cfg").write_text("ttt.NLLGrid.tables = m\nttt.NLLGrid.m.tablePath = m\n")
    monkeypatch.chdir(tmp_path)
    write_grid(folder)
    assert load_settings([config]).grids("m").table_path == str(folder / "m")
    write_grid(tmp_path)
    assert load_settings([config]).grids("m").table_path == "m"


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("ttt.NLLGrid.m.tablepath", "The nearest one is ttt.NLLGrid.m.tablePath"),
        ("ttt.nllgrid.m.tablePath", "The nearest one is ttt.NLLGrid.m.tablePath"),
        ("ttt.NLLGrid.m.swapBytes", "ttt.NLLGrid.m.tablePath is not set"),
        ("ttt.NLLGrid.other.tablePath", "no NLLGrid model 'm'. The configuration has: other"),
    ],
)
def test_bad_settings(key, message):
    with pytest.raises(InputError, match=message):
        load_settings(overrides={key: "true"}).grids("m")
