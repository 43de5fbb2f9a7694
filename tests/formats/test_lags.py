import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py import InputError
from scrtdd_py._config.correlation import CrossCorrelation
from scrtdd_py._formats.lags import LagFile, read_lags, write_lags
from scrtdd_py._synthetic.catalog import synthesize

CATALOG = synthesize(5, 1).catalog
RTDD = """\
eventId1,eventId2,networkCode,stationCode,locationCode,phaseType,valid,coefficient,lag
1,2,XX,SY01,,P,true,0.912000,-0.014500
3,1,XX,SY02,,S,false,0.000000,0.000000
2,3,XX,SY02,,S,true,-0.400000,0.250000
"""


def read(folder, text):
    (folder / "theirs.csv").write_text(text)
    return read_lags(folder / "theirs.csv", CATALOG)


def test_rtdds_rows_come_back_with_their_sign(tmp_path):
    lags = read(tmp_path, RTDD)
    assert (lags.first_event.tolist(), lags.station.tolist()) == ([0, 2, 1], [0, 1, 1])
    np.testing.assert_array_equal(lags.lag_s, [-0.0145, np.nan, 0.25])
    write_lags(tmp_path / "ours.csv", lags, CATALOG)
    written = (tmp_path / "ours.csv").read_text().splitlines()
    assert [line.rsplit(",", 3)[0] for line in written] == RTDD.splitlines()


def test_rows_of_another_catalog_are_passed_over_aloud(tmp_path, caplog):
    assert len(read(tmp_path, RTDD + "1,99,XX,SY01,,P,true,0.9,0\n1,2,XX,FAR,,P,true,0.9,0\n")) == 3
    assert "2 correlation(s) are passed over" in caplog.text


@pytest.mark.parametrize(("good", "bad"), [("true", "maybe"), ("0.912000", "91.2"), ("-0.014500", "late")])
def test_a_bad_cell_is_named_with_its_line(tmp_path, good, bad):
    with pytest.raises(InputError, match=bad) as refusal:
        read(tmp_path, RTDD.replace(good, bad))
    assert refusal.value.line == 2


@given(size=st.integers(0, 220))
def test_a_cache_cut_anywhere_keeps_its_whole_rows_and_grows_on(tmp_path, size):
    lags, path = read(tmp_path, RTDD).take(np.array([0, 2])), tmp_path / "cache.csv"
    write_lags(path, lags, CATALOG)
    path.write_bytes(kept := path.read_bytes()[:size])
    store = LagFile(path, CrossCorrelation(), grows=True)
    whole = [-0.0145, 0.25][: max(kept.count(b"\n") - 1, 0)]
    assert store.known(CATALOG).lag_s.tolist() == whole
    store.add(CATALOG, lags)
    assert store.known(CATALOG).lag_s.tolist() == [*whole, -0.0145, 0.25]
