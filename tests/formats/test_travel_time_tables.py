import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py import InputError
from scrtdd_py._api.travel_times import load_travel_times
from scrtdd_py._cache import cache_folder
from scrtdd_py._catalog.geometry import KM_PER_DEGREE
from scrtdd_py._config import load_settings
from scrtdd_py._formats.locsat import read_locsat_table, read_locsat_tables
from scrtdd_py._formats.taup_cache import taup_travel_times
from scrtdd_py._formats.taup_model import read_taup_model
from tests.traveltime.rays import time_s

# T = 1 + 10 s/degree + 0.1 s/km, with a hole at the far, deep corner.
TABLE = "n # title\n2 # depths\n0 10\n3 # distances\n0 1\n2\n# z = 0\n1\n11 P\n21\n# z = 10\n2\n12\n-1 none\n"
EARTH = (
    "0 5 3 2.6\n30 5 3 2.6\nmantle\n30 8 4.5 3.3\n2890 13 7 5\n"
    "outer-core\n2890 8 0 10\n5150 10 0 12\ninner-core\n5150 11 3.5 13\n6371 11 3.6 13\n"
)


def load(model=None, **keys):
    settings = load_settings([], keys)
    return load_travel_times(settings, settings.profile(None), model)


def test_a_locsat_table_answers_within_itself_and_nowhere_else(tmp_path, caplog):
    for name in ("own.P", "own.pP_"):
        (tmp_path / name).write_text(TABLE)
    own = read_locsat_tables(tmp_path, "own")
    assert (own.name, own.depth_range_km) == ("LOCSAT:own", (0, 10))
    assert time_s(own, 0.5 * KM_PER_DEGREE, 4, phase="pP") == pytest.approx(6.4)
    assert time_s(own, 0.5 * KM_PER_DEGREE, -1, 2) == pytest.approx(6)
    for degrees, depth, phase in ((1.5, 4, "P"), (2.1, 0, "P"), (0.5, 10.1, "P"), (0.5, 4, "PP")):
        assert np.isnan(time_s(own, degrees * KM_PER_DEGREE, depth, phase=phase))
    assert "own.PP" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("11 P", "1l", "line 9: '1l' is not a number"),
        ("0 10", "10 0", "line 3: the depths do not increase"),
        ("0 10", "0 10 20", "line 3: there are more than the 2 depths"),
        ("21\n", "", "line 11: the times for 0 km must be 3 lines"),
        ("21\n", "21\n31\n", "line 11: the times for 10 km must be 3 lines"),
        ("-1 none\n", "", "line 13: the file ends too soon"),
        ("-1 none\n", "-1\n5\n", "line 15: there are more times"),
    ],
)
def test_a_broken_locsat_table_is_refused_by_line(tmp_path, old, new, message):
    (tmp_path / "own.P").write_text(TABLE.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_locsat_tables(tmp_path, "own")


@pytest.mark.parametrize(("text", "read"), [(TABLE, read_locsat_table), (EARTH, read_taup_model)])
@given(st.integers(0, 130), st.integers(0, 8), st.text("0123456789.-e#n \n", max_size=6))
def test_an_edited_file_is_read_or_refused_by_name(tmp_path, text, read, start, length, new):
    path = tmp_path / "own.nd"
    path.write_text(text[:start] + new + text[start + length :])
    try:
        found = read(path)
    except InputError as error:
        found = error
    assert not isinstance(found, InputError) or found.file == path


def test_locsat_tables_are_found_as_seiscomp_finds_them(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("SEISCOMP_ROOT", str(tmp_path))
    assert load().name == "libtau:iasp91"
    assert "so TauP's iasp91 is used" in caplog.text
    with pytest.raises(InputError, match="Set SEISCOMP_LOCSAT_TABLE_DIR"):
        load(tableModel="own")
    folder = tmp_path / "share/locsat/tables"
    folder.mkdir(parents=True)
    (folder / "iasp91.P").write_text(TABLE)
    assert load().name == "LOCSAT:iasp91"
    (tmp_path / "own.P").write_text(TABLE)
    monkeypatch.setenv("SEISCOMP_LOCSAT_TABLE_DIR", str(tmp_path))
    assert load(tableModel="own").name == "LOCSAT:own"


def test_a_standard_name_is_a_model_unless_a_file_has_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert load("PREM").name == load(tableType="libtau", tableModel="prem").name == "libtau:prem"
    Path("prem").write_text("depth,vp,vs\n0,6,3.5\n")
    assert load("prem").name == "layered:prem"
    with pytest.raises(InputError, match="libtau has no model 'ak136'"):
        load(tableType="libtau", tableModel="ak136")


def test_a_users_model_is_cached_by_its_content(tmp_path, caplog):
    (tmp_path / "a.nd").write_text(EARTH)
    assert time_s(load(tmp_path / "a.nd"), 0, 40) == pytest.approx(30 / 5 + 10 / 8.009, abs=1e-3)
    assert "Tabulating the travel times of a.nd" in caplog.text
    (tmp_path / "b.ND").write_text("# mine\n" + EARTH.replace(" ", "\t"), "utf-16", newline="\r\n")
    assert time_s(load(tmp_path / "b.ND"), 0, 10) == pytest.approx(2)
    assert "b.ND" not in caplog.text
    rows = [line for line in EARTH.replace(" 5 3 ", " 4 3 ").splitlines() if " " in line]
    (tmp_path / "a.tvel").write_text("\n".join(["P title", "S title", *rows]))
    assert time_s(load(tmp_path / "a.tvel"), 0, 10) == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("30 8 4.5", "30 8 4,5", "line 4: .* is not three numbers"),
        ("30 8 4.5", "20 8 4.5", "line 4: the depth 20 km follows 30 km"),
        ("30 8 4.5", "30 8000 4500", "line 4: vp 8000"),
        ("0 5 3 2.6\n30", "0 1.5 0 1\n30", "line 1: vs is 0"),
        ("6371 11 3.6 13\n", "", "the model ends at 5150 km"),
    ],
)
def test_a_broken_taup_model_is_refused(tmp_path, old, new, message):
    (tmp_path / "own.nd").write_text(EARTH.replace(old, new))
    with pytest.raises(InputError, match=message):
        load(tmp_path / "own.nd")


def test_a_cached_table_needs_no_obspy():
    expected = time_s(taup_travel_times("iasp91"), 50, 5)
    script = (
        "import sys; from scrtdd_py._formats.taup_cache import taup_travel_times as load;"
        "from tests.traveltime.rays import time_s;"
        "print(time_s(load('iasp91'), 50, 5), 'obspy' in sys.modules)"
    )
    root = Path(__file__).parents[2]
    output = subprocess.run([sys.executable, "-c", script], cwd=root, capture_output=True, check=True).stdout
    assert output.decode().split() == [str(expected), "False"]


def test_the_cache_survives_rival_writers_and_damage(tmp_path, monkeypatch):
    def lid_time_s(_=None):
        return time_s(taup_travel_times("iasp91"), 100, 5, phase="4kmps")

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lid_time_s, range(2))) == pytest.approx([25, 25], abs=1e-3)
    (entry,) = cache_folder("travel-times").iterdir()
    whole = entry.read_bytes()
    for damaged in (whole[:999], whole[:20_000] + b"damage" + whole[20_006:]):
        entry.write_bytes(damaged)
        assert lid_time_s() == pytest.approx(25, abs=1e-3)
        assert entry.read_bytes()[20_000:20_006] == whole[20_000:20_006]


def test_a_cache_that_cannot_be_made_gives_way_to_a_temporary_one_and_then_to_none(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert cache_folder("travel-times").parent == tmp_path
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "file"))
    assert cache_folder("travel-times") is None
    assert time_s(taup_travel_times("iasp91"), 100, 5, phase="4kmps") == pytest.approx(25, abs=1e-3)
