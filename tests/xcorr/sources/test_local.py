import tempfile
import threading
from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from scrtdd_py._xcorr.sources import files
from scrtdd_py._xcorr.sources.base import Status, now
from scrtdd_py._xcorr.sources.opening import open_source
from tests.xcorr.sources.recordings import archive, miniseed, read, runs, trace, windows

spans = st.tuples(st.integers(-40_000, 40_000), st.integers(1, 30_000))


@pytest.mark.parametrize("kind", ["stream", "archive", "file"])
@given(recorded=st.lists(spans, min_size=1, max_size=5), asked=st.lists(spans, min_size=1, max_size=3))
@example(recorded=[(0, 1), (2, 5409), (0, 1093)], asked=[(1, 1)])
def test_any_gaps_overlaps_and_order_give_each_recorded_sample_once(kind, recorded, asked):
    traces = [trace(first / 100, (first + count) / 100) for first, count in recorded]
    asked = [(first, first + count // 10) for first, count in asked]
    have = {n for first, count in recorded for n in range(first, first + count)}
    expected = []
    for row, (first, last) in enumerate(asked):
        numbers = np.array([n for n in range(first, last + 1) if n in have])
        for run in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1):
            expected += [(row, "HHZ", run[0] / 100, run[-1] / 100)] if len(run) else []
    with tempfile.TemporaryDirectory() as folder:
        if kind == "archive":
            archive(Path(folder), *traces)
        elif kind == "file":
            Path(folder, "all").write_bytes(miniseed(*traces))
        raw = read(
            open_source(obspy.Stream(traces) if kind == "stream" else folder), windows(*np.divide(asked, 100))
        )
    assert runs(raw) == expected
    assert not raw.status.any()


def test_a_window_between_samples_gets_those_on_either_side():
    assert runs(read(open_source(trace(0, 9)), windows((1.004, 2.001)))) == [(0, "HHZ", 1.0, 2.01)]


def test_masked_samples_are_a_gap():
    merged = obspy.Stream([trace(0, 3), trace(4, 9)]).merge()
    assert runs(read(open_source(merged), windows((1, 5)))) == [(0, "HHZ", 1, 2.99), (0, "HHZ", 4, 5)]


def test_no_requests(tmp_path):
    assert runs(read(open_source(f"sdsarchive://{tmp_path}"), windows())) == []


def test_archives_are_merged_across_midnight_and_the_new_year(tmp_path):
    archive(tmp_path / "a", trace(-900, 1.5))
    archive(tmp_path / "b", trace(1.5, 900), reclen=4096)
    raw = read(
        open_source(f"sdsarchive://{tmp_path}/a,{tmp_path}/b"), windows((0.5, 3), (-2, 2), (86_400, 86_401))
    )
    assert runs(raw) == [(0, "HHZ", 0.5, 3), (1, "HHZ", -2, 2)]
    assert not raw.status.any()


def test_a_long_file_with_backfilled_records_of_another_length(tmp_path):
    archive(tmp_path, trace(0, 2000), trace(2100, 9000))
    archive(tmp_path, trace(2000, 2100), reclen=4096)
    asked = [(1990, 2110), (2050, 2051), (8000, 8001)]
    assert runs(read(open_source(tmp_path), windows(*asked))) == [(n, "HHZ", *s) for n, s in enumerate(asked)]


def test_wildcards(tmp_path):
    archive(tmp_path, trace(0, 9, "EHZ", location="00"), trace(0, 9), trace(0, 9, "HHN"))
    source = open_source(tmp_path)
    raw = read(source, windows((1, 2), channel="??Z", location="*"))
    assert list(zip(raw.segments.location, raw.segments.channel, strict=True)) == [("", "HHZ"), ("00", "EHZ")]
    assert read(source, windows((1, 2), channel="*", location="--")).segments.channel.tolist() == [
        "HHN",
        "HHZ",
    ]


@pytest.mark.parametrize("damage", [slice(0, 512), slice(200, 300)])
def test_a_corrupt_record_costs_only_its_windows_and_one_warning(tmp_path, caplog, damage):
    path = archive(tmp_path, trace(0, 900))
    data = bytearray(path.read_bytes())
    data[damage] = b"\x55" * (damage.stop - damage.start)
    path.write_bytes(data)
    source = open_source(tmp_path)
    for _ in range(2):
        raw = read(source, windows((0.5, 1), (500, 501)))
        assert (raw.status.tolist(), runs(raw)) == ([Status.FAILED, Status.ANSWERED], [(1, "HHZ", 500, 501)])
    assert [path.name in message for message in caplog.messages] == [True]


def test_a_half_written_last_record_is_no_damage(tmp_path, caplog):
    path = archive(tmp_path, trace(0, 10), trace(10, 11))
    path.write_bytes(path.read_bytes()[:-200])
    assert runs(read(open_source(tmp_path), windows((9, 10.5)))) == [(0, "HHZ", 9, 9.99)]
    assert not caplog.messages


def test_a_folder_of_mixed_formats(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(files, "_CHUNK_BYTES", 5000)
    (tmp_path / "event [1]").mkdir()
    trace(0, 10).write(str(tmp_path / "event [1]/a.sac"), "SAC")
    interleaved = [trace(s, s + 10, channel) for s in range(10, 200, 10) for channel in ("HHZ", "HHN")]
    (tmp_path / "b").write_bytes(miniseed(*interleaved))
    (tmp_path / "notes.txt").write_text("Fetched on Monday\n")
    raw = read(open_source(f"file://{tmp_path}"), windows((5, 15), (150, 195), channel="HH?"))
    assert runs(raw) == [(0, "HHN", 10, 15), (0, "HHZ", 5, 15), (1, "HHN", 150, 195), (1, "HHZ", 150, 195)]
    assert ["notes.txt" in message for message in caplog.messages] == [True]
    assert runs(read(open_source(f"file://{tmp_path}/event [1]/a.sac#sac"), windows((1, 2)))) == [
        (0, "HHZ", 1, 2)
    ]


def test_data_that_arrives_within_the_budget_is_waited_for(tmp_path):
    zero = now() - np.timedelta64(20, "s")
    archive(tmp_path, trace(0, 5, zero=zero))
    source, asked = open_source(tmp_path), windows((1, 8), (-9000, -8999), (500, 501), zero=zero)
    assert read(source, asked, 0.3).status.tolist() == [Status.LATE, Status.ANSWERED, Status.LATE]
    writer = threading.Timer(0.1, archive, (tmp_path, trace(5, 10, zero=zero)))
    writer.start()
    raw = read(source, asked, 30)
    writer.join()
    assert raw.status.tolist() == [Status.ANSWERED, Status.ANSWERED, Status.LATE]
    assert runs(raw, zero) == [(0, "HHZ", 1, 8)]
