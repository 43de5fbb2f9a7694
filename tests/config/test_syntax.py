import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py._config.syntax import read_file
from scrtdd_py._errors import InputError


@pytest.fixture(scope="module")
def parse(tmp_path_factory):
    path = tmp_path_factory.mktemp("syntax") / "my.cfg"

    def parse(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        read_file(path, entries := {})
        return entries

    return parse


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a=1", "1"),
        ("\ta\u00a0=\t1 # one", "1"),
        ("a = 1\na = 2", "2"),
        ("a = x , y,z,", ("x", "y", "z")),
        ('a = "x, # $y"', "x, # $y"),
        ("a = “x, #y” # it's \"so", "x, #y"),
        ('a = ""', ""),
        ("a =", ""),
        ('a = "x" "y" z', "xyz"),
        ("a = My Data/v.csv", "My Data/v.csv"),
        (r"a = C:\new\v.csv", r"C:\new\v.csv"),
        (r"a = x\,y\"", 'x,y"'),
        ("a = u?b=c", "u?b=c"),
        ("a = x, \\  \n\n # why\n y, \\ # more\n z", ("x", "y", "z")),
        ("a = x \\\n y", "xy"),
        ('a = "x \\\n #y"', "x #y"),
        ("a = x \\", "x"),
        ("b = 1, 2\na = ${b}, 3", ("1", "2", "3")),
        ("b = top\na = ${b}/file", "top/file"),
        ("a = ${a}, x\na = ${a}, y", ("x", "y")),
        ("g {\n h.i{\n b = 1\n }\n}\na = ${g.h.i.b}", "1"),
        ("b = 1\n\ufeffa = 2", "2"),
    ],
)
def test_value(parse, text, value):
    assert parse(text)["a"].value == value


def test_reference_falls_back_on_the_environment(parse, monkeypatch):
    monkeypatch.setenv("SURVEY", "/data")
    assert parse("a = ${SURVEY}/v.csv")["a"].value == "/data/v.csv"


def test_del_removes_a_key(parse):
    assert list(parse("g {\na = 1\nb = 2\ndel a\n}")) == ["g.b"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_saved_in_any_way(parse, encoding, newline):
    entries = parse(newline.join(["a = 1", "", "b = Zürich, \\", " Genève"]), encoding)
    assert [(e.key, e.value, e.line) for e in entries.values()] == [
        ("a", "1", 1),
        ("b", ("Zürich", "Genève"), 3),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\nb: 2", "line 2: this line is not of the form"),
        ("a = 1,\n 2", "line 2: this line is not of the form"),
        ("\ng {\na = 1", "line 2: the group g is never closed"),
        ("}", "line 1: this } closes no group"),
        ("include nowhere.cfg", "line 1: the included file .*nowhere.cfg is missing"),
    ],
)
def test_bad_line(parse, text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_include_is_found_beside_its_file_and_takes_the_group(tmp_path, caplog):
    (tmp_path / "sub").mkdir()
    (tmp_path / "a.cfg").write_text("g {\ninclude sub/b.cfg\n}\nlast = 1")
    (tmp_path / "sub/b.cfg").write_text("\nx = 1\ninclude ../a.cfg")
    read_file(tmp_path / "a.cfg", entries := {})
    assert [(e.key, e.file.name, e.line) for e in entries.values()] == [
        ("g.x", "b.cfg", 2),
        ("last", "a.cfg", 4),
    ]
    assert "would include itself" in caplog.text


_item = st.text(
    st.characters(codec="ascii", min_codepoint=32, max_codepoint=126, exclude_characters='"'), min_size=1
)


@given(st.lists(_item, min_size=2), st.sampled_from([",", " , ", ", \\\n   "]))
def test_quoted_items_come_back_unchanged(parse, items, separator):
    assert parse("a = " + separator.join(f'"{item}"' for item in items))["a"].value == tuple(items)


@given(st.lists(st.sampled_from(["a", "a = ", "del ", "${a}", *' \n\\"“”#,${}=.'])))
def test_any_text_gives_entries_or_a_message(parse, pieces):
    with contextlib.suppress(InputError):
        for entry in parse("".join(pieces)).values():
            assert (entry.value is None) == bool(entry.fault)
