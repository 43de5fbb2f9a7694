import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from scrtdd_py._xcorr.sources.base import Status, now
from scrtdd_py._xcorr.sources.cache import FILE_NAME
from scrtdd_py._xcorr.sources.opening import open_source
from tests.xcorr.sources.recordings import archive, read, runs, trace, windows

ONE, ITS_DATA = windows((10, 12)), [(0, "HHZ", 10, 12)]


@pytest.fixture
def cached(fdsn, tmp_path):
    return lambda path="": open_source(f"fdsnws://{fdsn.address}{path}", cache=True, cache_directory=tmp_path)


def test_a_later_run_finds_windows_within_the_least_length(cached, fdsn):
    cached().prefetch(windows((10, 12), (9000, 9001), channel="HH?"))
    raw = read(cached(), windows((9000, 9001), (6, 16), channel="HH?"))
    assert (runs(raw), len(fdsn.asked)) == ([(1, "HHN", 6, 16), (1, "HHZ", 6, 16)], 1)
    assert runs(read(cached(), windows((6, 17)))) == [(0, "HHZ", 6, 17)]
    assert len(fdsn.asked) == 2


def test_large_counts_are_kept_exactly(cached, fdsn):
    fdsn.stream[0].data += 2**28
    for _ in range(2):
        assert np.array_equal(read(cached(), ONE).samples, fdsn.stream[0].data[1000:1201])


def test_each_source_has_its_own_entries(cached, fdsn):
    read(cached("/a"), ONE)
    read(cached("/b"), ONE)
    assert len(fdsn.asked) == 2


def test_a_failure_is_not_remembered(cached, fdsn):
    fdsn.script = [403]
    assert read(cached(), ONE).status.tolist() == [Status.FAILED]
    assert runs(read(cached(), ONE)) == ITS_DATA


def test_recent_data_is_kept_only_once_it_is_whole(cached, fdsn):
    zero = now() - np.timedelta64(1, "h")
    asked = windows((10, 12), zero=zero)
    assert runs(read(cached(), asked), zero) == []
    fdsn.stream.append(trace(0, 11, zero=zero))
    assert runs(read(cached(), asked), zero) == [(0, "HHZ", 10, 10.99)]
    fdsn.stream.append(trace(11, 20, zero=zero))
    assert [runs(read(cached(), asked), zero) for _ in range(2)] == [ITS_DATA] * 2
    assert len(fdsn.asked) == 3


def test_an_archive_is_not_cached(tmp_path):
    archive(tmp_path / "sds", trace(0, 20))
    assert (
        runs(read(open_source(tmp_path / "sds", cache=True, cache_directory=tmp_path / "cache"), ONE))
        == ITS_DATA
    )
    assert not (tmp_path / "cache").exists()


def test_a_ruined_cache_costs_one_warning(cached, tmp_path, caplog):
    (tmp_path / FILE_NAME).write_bytes(b"ruined" * 1000)
    source = cached()
    assert [runs(read(source, ONE)) for _ in range(2)] == [ITS_DATA] * 2
    assert [FILE_NAME in message for message in caplog.messages] == [True]


def test_a_damaged_entry_is_fetched_again(cached, tmp_path):
    read(cached(), ONE)
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection, connection:
        connection.execute("UPDATE windows SET samples = zeroblob(length(samples))")
    assert runs(read(cached(), ONE)) == ITS_DATA


def test_another_process_may_write_and_be_killed(cached, fdsn, tmp_path, caplog):
    read(cached(), ONE)
    script = "import sqlite3, sys; c = sqlite3.connect(sys.argv[1]); c.execute('DELETE FROM windows')"
    command = [sys.executable, "-uc", f"{script}; print(); input()", tmp_path / FILE_NAME]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        assert runs(read(cached(), ONE)) == ITS_DATA
        writer.kill()
    assert runs(read(cached(), ONE)) == ITS_DATA
    assert (len(fdsn.asked), caplog.messages) == (1, [])


def test_several_writers_fill_a_new_cache_at_once(cached, fdsn, caplog):
    fdsn.stream.clear()
    spans = [(s, s + 1) for s in range(0, 400, 20)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda span: read(cached(), windows(span)), spans))
    read(cached(), windows(*spans))
    assert (len(fdsn.asked), caplog.messages) == (len(spans), [])
