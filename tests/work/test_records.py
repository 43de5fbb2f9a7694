"""Values as stored parts, as digests and as bytes for a worker."""

import io
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from scrtdd_py import Relocation
from scrtdd_py._catalog import Picks
from scrtdd_py._work.packing import Kept, pack, remade_by, unpack
from scrtdd_py._work.records import digest, read_record, write_record
from tests.work.runs import assert_same, run

_TYPES = st.sampled_from(["bool", "int8", "int32", "int64", "float32", "float64", "datetime64[us]"])
_SHAPES = arrays.array_shapes(min_side=0, max_side=4, max_dims=3)
_NUMBERS = arrays.arrays(_TYPES, _SHAPES)
_TEXTS = st.lists(st.text(max_size=3), max_size=6).map(lambda texts: np.array(texts, object))
ARRAYS = st.one_of(
    _NUMBERS,
    _TEXTS,
    _NUMBERS.map(np.transpose),
    _NUMBERS.map(lambda values: values[::-2]),
    (arrays.arrays(_TYPES, 1) | _TEXTS.filter(len)).map(lambda values: np.broadcast_to(values[:1], 5)),
)


class Nested(NamedTuple):
    array: np.ndarray
    several: list[np.ndarray]
    named: dict[str, np.ndarray]
    texts: tuple[str, ...]
    number: float
    absent: np.ndarray | None


VALUES = st.builds(
    Nested,
    ARRAYS,
    st.lists(ARRAYS, max_size=2),
    st.dictionaries(st.sampled_from(["array", "fields", "layout", "é"]), ARRAYS, max_size=2),
    st.lists(st.text(), max_size=2).map(tuple),
    st.floats(),
    st.none() | ARRAYS,
)


def stored(value):
    write_record(file := io.BytesIO(), value)
    return file.getvalue()


def read(data, kind):
    return read_record(io.BytesIO(data), kind)


@given(VALUES)
def test_a_record_comes_back_as_it_was(value):
    assert_same(read(stored(value), Nested), value)


@pytest.mark.parametrize("locator", ["MultiEvent", "Bayesian"])
def test_a_whole_relocation_comes_back(small, locator):
    result = run(small, small.catalog.select(np.arange(8)), locator=locator)
    assert_same(read(stored(result), Relocation), result)


def test_a_column_of_one_value_or_in_two_tables_is_stored_once():
    column = np.arange(10_000.0)
    assert len(stored([column, column, np.full(10_000, np.nan)])) < 1.05 * column.nbytes


@given(st.data())
def test_damage_is_noticed_or_harmless(data):
    value = [np.arange(9.0), np.array(["a", "b"], object)]
    damaged = bytearray(stored(value))
    damaged[data.draw(st.integers(0, len(damaged) - 1))] ^= data.draw(st.integers(1, 255))
    try:
        found = read(damaged, list[np.ndarray])
    except Exception:
        return
    assert_same(found, value)


def test_a_pickle_in_a_record_is_not_opened():
    np.savez(file := io.BytesIO(), layout=np.frombuffer(b"1", np.uint8), a0=np.array([print], object))
    with pytest.raises(ValueError, match="allow_pickle"):
        read(file.getvalue(), int)


@given(VALUES)
def test_a_digest_does_not_depend_on_how_a_value_lies_in_memory(value):
    assert digest(read(stored(value), Nested)) == digest(unpack(bytearray(pack(value)))) == digest(value)


@given(ARRAYS, ARRAYS)
def test_different_arrays_have_different_digests(first, second):
    def content(array):
        return array.dtype, array.shape, array.tolist() if array.dtype == object else array.tobytes()

    assert (digest(first) == digest(second)) == (content(first) == content(second))


@given(st.integers(1, 5000), st.data())
def test_a_digest_notices_any_one_cell(rows, data):
    picks = Picks(event=np.zeros(rows), station=0, time="2024-01-01", phase="P")
    before, name = digest(picks), data.draw(st.sampled_from(["station", "phase", "channel", "enabled"]))
    column = getattr(picks, name)
    assert digest(picks) == before
    column[data.draw(st.integers(0, rows - 1))] = {"station": 1, "enabled": False}.get(name, "S")
    assert digest(picks) != before


@given(VALUES)
def test_a_packed_value_comes_back_fit_for_kernels(value):
    for found in unpack(bytearray(pack(value))), Kept(value, None).load():
        assert_same(found, value)
        assert found.array.flags.aligned
        assert found.array.flags.writeable or not value.array.flags.writeable


def test_a_kept_value_is_untouched_by_its_users_and_has_no_name(tmp_path):
    kept = Kept(np.zeros(5000), tmp_path / "not/yet")
    kept.load()[:] = 1
    assert not kept.load().any()
    assert not list(tmp_path.iterdir())


class Source:
    def __init__(self):
        self.lock = threading.Lock()


def test_what_holds_files_is_made_again_only_where_it_is_not():
    source = remade_by(Source(), Source)
    packed, original = bytearray(pack(source)), weakref.ref(source)
    with ThreadPoolExecutor(1) as other:
        assert other.submit(lambda: unpack(packed) is original()).result()
    del source
    assert original() is None
    assert isinstance(unpack(packed), Source)
    assert unpack(packed) is unpack(packed)


def test_what_serves_one_thread_is_made_again_once_for_each():
    source = remade_by(Source(), Source, per_thread=True)
    packed = bytearray(pack([source]))
    assert unpack(packed)[0] is source
    with ThreadPoolExecutor(1) as other:
        (first,), (second,) = other.map(unpack, [packed, packed])
        assert first is second is not source
        assert unpack(bytearray(other.submit(pack, first).result())) is source
