"""Large files are read and written in pieces. Neither their size nor the threads may show in a result."""

import threading

import numpy as np
import pyarrow as pa
import pyarrow.parquet as arrow_parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py import (
    Catalog,
    EventOutcomes,
    Events,
    InputError,
    PickOutcomes,
    Picks,
    Relocation,
    Stations,
    _arrays,
    _text,
    read_catalog,
    write_catalog,
)
from scrtdd_py._formats import matching, parquet, table_writer
from scrtdd_py._formats.ahead import map_ahead
from scrtdd_py._formats.hypodd.words import Words
from scrtdd_py._kernels import using_threads

EVENTS, SITES = 30, 6
PICKS = EVENTS * SITES


@pytest.fixture
def catalog():
    """Its optional columns are of one value for many rows, and only then vary."""
    event, station = np.divmod(np.arange(PICKS), SITES)
    origins = np.datetime64("2020-01-01T00:00:01.25") + np.arange(EVENTS) * np.timedelta64(1001, "s")
    late = np.arange(PICKS) >= 100
    events = Events(
        id=[str(n + 1) for n in range(EVENTS)], time=origins, latitude=46, longitude=7, depth_km=5
    )
    picks = Picks(
        event=event,
        station=station,
        time=origins[event] + (2125 + 250 * station).astype("timedelta64[ms]"),
        phase=np.where(station % 2, "S", "P"),
        lower_uncertainty_s=np.where(late, 0.04, 0.02),
        upper_uncertainty_s=np.where(late, 0.04, 0.02),
        channel=np.where(late, "HHZ", ""),
        id=[f"pick/{row % 150}" if row > 50 else "" for row in range(PICKS)],
    )
    stations = Stations(
        network=list("AABBCC"),
        code=["X", "Y", "X", "Z", "Z", "Z"],
        location=["", "", "", "", "00", "10"],
        latitude=46.1,
        longitude=7 + np.arange(SITES) / 100,
        elevation_m=100,
    )
    return Catalog(events, picks, stations)


def make_pieces_tiny(monkeypatch):
    monkeypatch.setattr(_arrays, "SLICE_ROWS", 7)
    monkeypatch.setattr(_text, "BLOCK_BYTES", 400)
    monkeypatch.setattr(table_writer, "_CHUNK_ROWS", 11)
    monkeypatch.setattr(parquet, "_GROUP_ROWS", 13)
    monkeypatch.setattr(matching, "_MOST_COUNTED_PAIRS", 9)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("format", ["csv", "parquet", "hypodd"])
def test_a_catalog_comes_back_through_tiny_pieces(catalog, tmp_path, monkeypatch, format, threads):
    make_pieces_tiny(monkeypatch)
    with using_threads(threads):
        write_catalog(catalog, tmp_path, format=format)
        again = read_catalog(tmp_path)
    names = ["event", "time", "phase", "lower_uncertainty_s", "upper_uncertainty_s"]
    for name in names + ["channel", "id"] * (format != "hypodd"):
        np.testing.assert_array_equal(getattr(again.picks, name), getattr(catalog.picks, name), name)
        assert getattr(again.picks, name).flags.writeable
    longitudes = [each.stations.longitude[each.picks.station] for each in (again, catalog)]
    np.testing.assert_allclose(*longitudes)
    assert not np.shares_memory(again.picks.lower_uncertainty_s, again.picks.upper_uncertainty_s)


@pytest.mark.parametrize("format", ["csv", "parquet", "hypodd"])
def test_tiny_pieces_write_the_same_relocation(catalog, tmp_path, monkeypatch, format):
    catalog.picks.enabled[[3, *range(20, 50), PICKS - 1]] = False
    events = EventOutcomes(relocated=np.arange(EVENTS) > 1, cluster=np.arange(EVENTS) % 4)
    picks = PickOutcomes(used=np.arange(PICKS) % 5 > 0, final_residual_s=np.arange(PICKS) / 100)
    relocation = Relocation.of(catalog, events, picks, depth_km=np.arange(EVENTS))

    def written(folder):
        paths = write_catalog(relocation, tmp_path / folder, format=format)
        if format == "parquet":
            return [arrow_parquet.read_table(path).to_pylist() for path in paths]
        return [path.read_text().splitlines() for path in paths]

    whole = written("whole")
    make_pieces_tiny(monkeypatch)
    assert written("pieces") == whole
    if format == "parquet":
        kept = np.flatnonzero(catalog.picks.enabled)
        assert [row["finalResidual"] for row in whole[1]] == (kept / 100).tolist()


@pytest.mark.parametrize("threads", [1, 3])
def test_the_first_fault_is_named_however_far_the_file_was_read(catalog, tmp_path, monkeypatch, threads):
    _, phases, _ = write_catalog(catalog, tmp_path)
    lines = phases.read_text().splitlines(keepends=True)
    lines[149], lines[165] = lines[149].replace("2020-01", "2020-13"), "\0\n"
    phases.write_text("".join(lines))
    make_pieces_tiny(monkeypatch)
    with using_threads(threads), pytest.raises(InputError, match=r"line 150: isotime .* does not exist"):
        read_catalog(tmp_path)


@pytest.mark.parametrize("name", ["isotime", "stationCode"])
def test_a_fault_in_a_later_slice_of_parquet_has_its_row(catalog, tmp_path, monkeypatch, name):
    _, phases, _ = write_catalog(catalog, tmp_path, format="parquet")
    table = arrow_parquet.read_table(phases)
    cells = table[name].to_pylist()
    cells[149] = None
    arrow_parquet.write_table(table.drop_columns(name).append_column(name, pa.array(cells)), phases)
    make_pieces_tiny(monkeypatch)
    with pytest.raises(InputError, match=f"row 150: {name} is empty"):
        read_catalog(tmp_path)


@pytest.mark.parametrize("threads", [1, 2, 4])
def test_no_more_threads_work_than_are_allowed(threads):
    workers, together = set(), threading.Barrier(threads)

    def square(number):
        workers.add(threading.get_ident())
        if number < threads:
            together.wait(30)
        return number**2

    with using_threads(threads):
        assert list(map_ahead(square, range(100))) == [number**2 for number in range(100)]
    assert len(workers) == threads
    assert threading.get_ident() in workers


@given(st.lists(st.from_regex(r"[-+]?[0-9]{0,17}\.?[0-9]{0,17}|[-.0-9eé]{1,5}", fullmatch=True).filter(bool)))
def test_words_and_numbers_are_those_that_python_finds(texts):
    def number(text):
        try:
            return float(text)
        except ValueError:
            return np.nan

    texts = [*texts, "-0.0", "0.1"] * 100
    words = Words.split(("\n" + " \t".join(texts)).encode())
    assert words.numbers().astype(str).tolist() == [str(np.float64(number(text))) for text in texts]
    names, index = words.coded()
    assert len(names) == len(set(texts))
    assert [names[place].decode() for place in index] == texts
