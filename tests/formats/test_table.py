import subprocess
import sys

import numpy as np
import pytest

from scrtdd_py import _text
from scrtdd_py._errors import InputError
from scrtdd_py._formats.column_types import Number, Text, Time
from scrtdd_py._formats.rows import Rows
from scrtdd_py._formats.table import read_table

REQUIRED = [Text("id"), Time("time"), Number("depth", low=-10, high=2000, unit="km")]
HEADER = "id,time,depth,note\n"
A, B = "2020-01-02T03:04:05.25Z", "2020-01-13T23:59:59Z"
CLEAN = f"{HEADER}a,{A},1.5,x\n007,{B},-2,\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "t.csv").write_bytes(text.encode())
        return read_table(tmp_path / "t.csv", required=REQUIRED, optional=[Text("note", blank=True)])

    return read


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace("Z", ""),
        "\ufeff" + CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\n"),
        HEADER + CLEAN[len(HEADER) :].replace("\n", ",\n"),
        CLEAN.replace("\n", '\n\n,,,\n# a comment, with a " in it\n'),
        CLEAN.replace("x\n", f"x\n#b,{A},3,\n"),
        CLEAN.replace("x\n", f"x\n{HEADER}"),
        CLEAN.replace(HEADER, " ID ,Time,Depth (km),NOTE\n"),
        CLEAN.replace(HEADER, HEADER + ",UTC,km,\n"),
        "Events of 2020-01-02 10:30, by id and time\n\n" + CLEAN,
        "# " + CLEAN,
        CLEAN.replace(HEADER, HEADER + "--,----,-,\n"),
        f'"id","time","depth","note"\n"a","{A}","1,5","x"\n="007","{B}","−2",""\n',
        f'other,depth,note,time,id\n"two\nlines",1.5,x,{A},a\n,-2,,{B},007\n',
        f"id   time   depth  note\n  a  {A}  1.5  x \n007  {B}  -2\n",
    ],
)
def test_files_as_people_save_them(read, text):
    table = read(text)
    assert table.texts("id").tolist() == ["a", "007"]
    assert table.times("time").astype(str).tolist() == [f"{A[:-1]}0000", f"{B[:-1]}.000000"]
    assert table.numbers("depth").tolist() == [1.5, -2]
    assert table.texts("note").tolist() == ["x", ""]


@pytest.mark.parametrize(
    "spelling",
    [
        "2020-01-13 15:04:05.25",
        "2020/01/13 15:04:05.250",
        "2020-01-13T17:04:05.25+02:00",
        "2020-01-13 09:34:05.25 -0530",
        "2020-01-13 15:04:05.25 UTC",
        "2020-01-13T15:04:05.250000000Z",
        "13.01.2020 15:04:05,25",
        "13/01/2020 15:04:05.25",
        "1/13/2020 3:04:05.25 PM",
        "13-Jan-2020 15:04:05.25",
        "Monday, January 13th, 2020 15:04:05.25",
        "20200113T150405.25Z",
    ],
)
def test_spellings_of_a_time(read, spelling):
    assert read(f'{HEADER}a,"{spelling}",1,\n').times("time")[0] == np.datetime64("2020-01-13T15:04:05.25")


def test_second_sixty_is_the_next_minute(read):
    assert read(f"{HEADER}a,2020-12-31T23:59:60.00Z,1,\n").times("time")[0] == np.datetime64("2021-01-01")


@pytest.mark.parametrize(("last", "first"), [("13/02/2020", "2020-02-01"), ("02/13/2020", "2020-01-02")])
def test_a_late_row_settles_day_and_month(read, monkeypatch, last, first):
    monkeypatch.setattr(_text, "BLOCK_BYTES", 64)
    table = read(HEADER + "a,01/02/2020 00:00:01,1,\n" * 20 + f"b,{last} 00:00:01,1,\n")
    assert table.times("time")[0] == np.datetime64(f"{first}T00:00:01")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (f"a,{A},deep,\n", "line 2: depth 'deep' is not a number"),
        (f"a,{A},1,\n\n#\nb,{A},3000,\n", "line 5: depth '3000' is outside -10 to 2000 km"),
        (f'a,{A},1,"two\nlines"\nb,{A},,\n', "line 4: depth has no value"),
        (f"a,{A},inf,\n", "line 2: depth 'inf' is not a number"),
        (f'a,{A},1.5,\nb,{A},"1,234",\n', "line 3: .* thousands separator"),
        (f" ,{A},1,\n", "line 2: id is empty"),
        ("a,01/02/2020 03:04:05,1,\n", "line 2: .* the day or the month"),
        ("a,13/02/2020 03:04:05,1,\nb,02/13/2020 03:04:05,1,\n", "line 3: .* other order"),
        ("a,2020-01-02 03:04,1,\n", "line 2: .* cut the times to the minute"),
        ("a,04:05.3,1,\n", "line 2: .* no date: a spreadsheet"),
        ("a,43832.1278,1,\n", "day count"),
        ("a,2020-01-02,1,\n", "no time of day"),
        ("a,13/01/20 03:04:05,1,\n", "four-digit year"),
        ("a,2020-02-30T03:04:05Z,1,\n", "date that does not exist"),
        (f"a,{A},1,\nb,{A},1,5,\n", "line 3: the row has 5 cell.* decimal comma"),
        (f"a,{A}\nb,{A},1,\n", "line 2: the row has 2 cell"),
        (f"a,{A},1,\nb,{A},1", "line 3: .* cut short"),
        (f'a,{A},1,"x\nb,{A},1,\n', "line 2: a quote is never closed"),
        (f'a,{A},1,"x\nb,{A},1,y"\n', "line 2: a quote is never closed"),
    ],
)
def test_refused_rows(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(HEADER + rows)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "the file is empty"),
        (f"a,{A},1\n", "no header row"),
        ("title\nid,time,dpth\n", "line 2: no column depth among id, time, dpth"),
        ("id,time,depth,Depth\n", "two columns named depth"),
        ("id,time,depth [m]\n", "is in m. Convert it to km"),
        ("id,time,depth\n,,m\n", "is in m. Convert it to km"),
    ],
)
def test_refused_headers(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_one_time_without_seconds_is_no_cut_column(read):
    assert read(CLEAN + "c,2020-01-02 03:04,1,\n").times("time")[2] == np.datetime64("2020-01-02T03:04")


def test_a_row_that_starts_with_a_hash_is_never_dropped_in_silence(read, caplog):
    assert len(read(f"{CLEAN}#3,{A},1,\n")) == 2
    assert "the first on line 4, start with #" in caplog.text
    with pytest.raises(InputError, match="line 2: depth '#DIV/0!' is not a number"):
        read(f"depth,id,time\n#DIV/0!,a,{A}\n")


def test_a_short_row_is_reported(read, caplog):
    assert len(read(f"{CLEAN}c,{A},1\n")) == 3
    assert "the first on line 4, have fewer cells" in caplog.text


@pytest.mark.parametrize("block_bytes", [64, 101, 333])
def test_rows_and_lines_hold_across_blocks(read, monkeypatch, block_bytes):
    monkeypatch.setattr(_text, "BLOCK_BYTES", block_bytes)
    text, lines = HEADER, []
    for row in range(200):
        lines.append(text.count("\n") + 1)
        text += f"e{row},{A},{row}," + ('"two\nlines"\n\n' if row % 7 == 0 else "\n")
    table = read(text)
    assert table.numbers("depth").tolist() == list(range(200))
    assert table.texts("id").tolist() == [f"e{row}" for row in range(200)]
    assert [table.line(row) for row in range(200)] == lines


@pytest.mark.parametrize(
    "text", [CLEAN, CLEAN.replace("Z", ""), CLEAN.replace(",", ";").replace("1.5", "1,5")]
)
def test_clean_files_are_not_read_cell_by_cell(read, monkeypatch, text):
    monkeypatch.delattr(Rows, "split")
    assert len(read(text)) == 2


def test_reading_looks_for_neither_pandas_nor_arrow_compute(tmp_path):
    (tmp_path / "t.csv").write_text(CLEAN)
    script = """
import sys
class Watcher:
    def find_spec(name, *rest):
        if name in ("pandas", "pyarrow.compute"):
            print(name)
sys.meta_path.insert(0, Watcher)
from scrtdd_py._formats.column_types import *
from scrtdd_py._formats.table import read_table
print(len(read_table("t.csv", required=[Text("id"), Time("time"), Number("depth")])))
"""
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout == "2\n"
