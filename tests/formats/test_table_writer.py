import csv
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py._formats import table_writer
from scrtdd_py._formats.column_types import Number, Text, Time
from scrtdd_py._formats.table import read_table
from scrtdd_py._formats.table_writer import Fixed, write_table

TEXTS = st.text("aZ09 ,;\"'=+-@#<.\né凋", max_size=8).map(str.strip)
ROWS = st.tuples(
    TEXTS,
    st.datetimes(datetime(1000, 1, 1)),
    st.floats(-1e4, 1e4) | st.floats(allow_infinity=False),
    st.integers(-(10**15), 10**15),
    st.booleans(),
)


def test_the_text_that_is_written(tmp_path):
    columns = {
        "id": np.array(["=1+1", "-12", 'a,"b"', "--"], object),
        "time": np.array(["1969-12-31T23:59:59.5", "NaT", "2020-02-29", "2020-02-29T01:02:03"], "M8[us]"),
        "x": Fixed(np.array([-0.004, np.nan, -0.5, 12345.678]), 2),
        "ok": np.array([True, False, True, True]),
        "code": (["@a", "b"], np.array([0, 1, 1, 0])),
    }
    write_table(tmp_path / "t.csv", columns)
    assert (tmp_path / "t.csv").read_text().splitlines() == [
        "id,time,x,ok,code",
        "'=1+1,1969-12-31T23:59:59.500000Z,0.00,true,'@a",
        "-12,,,false,b",
        '"a,""b""",2020-02-29T00:00:00.000000Z,-0.50,true,b',
        "--,2020-02-29T01:02:03.000000Z,12345.68,true,'@a",
    ]


@given(rows=st.lists(ROWS, max_size=12), decimals=st.integers(0, 9), chunk_rows=st.integers(1, 6))
def test_round_trip(tmp_path_factory, rows, decimals, chunk_rows):
    path = tmp_path_factory.mktemp("table") / "t.csv"
    text, time, number, count, flag = ([row[column] for row in rows] for column in range(5))
    columns = {
        "text": np.array(text, object),
        "time": np.array(time, "datetime64[us]"),
        "number": Fixed(np.array(number, float), decimals),
        "count": np.array(count, np.int64),
        "flag": np.array(flag, bool),
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table_writer, "_CHUNK_ROWS", chunk_rows)
        write_table(path, columns)

    table = read_table(path, required=[Text("text", blank=True), Time("time"), Number("number", blank=True)])
    assert table.texts("text").tolist() == text
    assert table.times("time").tolist() == time
    np.testing.assert_allclose(table.numbers("number"), number, rtol=1e-15, atol=0.501 * 10.0**-decimals)
    with path.open(newline="", encoding="utf-8") as file:
        cells = list(csv.DictReader(file))
    assert [row["count"] for row in cells] == list(map(str, count))
    assert [row["flag"] for row in cells] == [str(value).lower() for value in flag]
    assert not any(row["text"].startswith(("=", "+", "@")) for row in cells)
