"""Keep a server's answers on disk, in an SQLite file that several processes may share."""

import json
import logging
import math
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, offsets
from scrtdd_py._xcorr.sources.base import Raw, Requests, Segments, Source, Status, has_wildcards, now
from scrtdd_py._xcorr.sources.joining import Pieces, coverage, finished, pieces_of

log = logging.getLogger(__name__)

# A new layout gets a new name, so that releases can share a folder.
FILE_NAME = "waveforms-v1.sqlite"
_SCHEMA = """CREATE TABLE IF NOT EXISTS windows (
    source TEXT, codes TEXT, start_us INTEGER, end_us INTEGER, expires_s REAL,
    segments TEXT, sample_type TEXT, samples BLOB, checksum INTEGER,
    PRIMARY KEY (source, codes, start_us, end_us))"""
_LOOKUP = """SELECT segments, sample_type, samples, checksum FROM windows
    WHERE source = ? AND codes = ? AND start_us BETWEEN ? AND ? AND end_us >= ? AND expires_s > ?
    ORDER BY expires_s DESC LIMIT 1"""
_LONGEST_WINDOW_US = 3_600_000_000
# Younger data may still be filled in, so what it lacks is not remembered.
_SETTLED = np.timedelta64(1, "D")
# Older gaps are filled too now and then.
_GAP_MEMORY_S = 7 * 86_400.0
_LOCK_WAIT_S = 10.0
# What an interrupted run loses at most.
_WINDOWS_PER_COMMIT = 1000


class CachedSource(Source):
    """Windows are widened to `least_length_s`, so that other settings or a revised pick find them too."""

    def __init__(self, source: Source, folder: Path, least_length_s: float) -> None:
        self.name, self._source, self._path = source.name, source, folder / FILE_NAME
        self._least_length = np.timedelta64(round(least_length_s * 1e6), "us")
        self._failed = False

    def prefetch(self, requests: Requests) -> None:
        for rows in _batches(requests):
            missing = rows[~self._look_up(requests.take(rows), math.inf)[0]]
            # Without a cache to keep them in, the windows would be fetched twice.
            if len(missing) and not self._failed:
                self._fetch(requests.take(missing), math.inf)

    def read_until(self, requests: Requests, deadline: float) -> Raw:
        status = np.zeros(len(requests), np.int8)
        found, parts = self._look_up(requests, deadline)
        missing = np.flatnonzero(~found)
        for batch in _batches(requests.take(missing)):
            rows = missing[batch]
            raw = self._fetch(requests.take(rows), deadline)
            status[rows] = raw.status
            parts.append(pieces_of(raw, rows))
        return finished(requests, status, parts)

    @contextmanager
    def _connection(self, deadline: float) -> Iterator[sqlite3.Connection | None]:
        """Yield a connection, or None. A cache that fails costs time, but no waveform."""
        connection = None
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            connection = _connect(self._path, max(0.0, min(_LOCK_WAIT_S, (deadline - time.monotonic()) / 4)))
        except (OSError, sqlite3.Error) as error:
            self._report(error)
        if connection is None:
            yield None
            return
        try:
            with closing(connection), connection:
                yield connection
        except sqlite3.Error as error:
            self._report(error)

    def _report(self, error: Exception) -> None:
        if not self._failed:
            log.warning(
                "%s: cannot use the waveform cache (%s). Delete it, or set performance.cacheDirectory",
                self._path,
                error,
            )
        self._failed = True

    def _look_up(self, requests: Requests, deadline: float) -> tuple[Flags, list[Pieces]]:
        found = np.zeros(len(requests), bool)
        segments: list[list[Any]] = []
        samples = []
        starts_us, ends_us = requests.start.view(np.int64).tolist(), requests.end.view(np.int64).tolist()
        with self._connection(deadline) as connection:
            if connection is None:
                return found, []
            for codes, rows in requests.by_codes().items():
                for row in rows.tolist():
                    times = (starts_us[row] - _LONGEST_WINDOW_US, starts_us[row], ends_us[row], time.time())
                    entry = connection.execute(_LOOKUP, (self.name, ".".join(codes), *times)).fetchone()
                    if entry and _checksum(*entry[:3]) == entry[3]:
                        found[row] = True
                        segments += [[row, *segment] for segment in json.loads(entry[0])]
                        samples.append(np.frombuffer(entry[2], entry[1]))
        if not segments:
            return found, []
        request, location, channel, start, rate_hz, count = np.array(segments, object).T
        table = Segments(
            request=request,
            location=location,
            channel=channel,
            start=start.astype(np.int64),
            rate_hz=rate_hz,
            first=offsets(count.astype(np.int64))[:-1],
            count=count,
        )
        return found, [(table, np.concatenate(samples, dtype=float))]

    def _fetch(self, requests: Requests, deadline: float) -> Raw:
        settled = requests.end < now() - _SETTLED
        extra = np.maximum(self._least_length - (requests.end - requests.start), np.timedelta64(0, "us")) // 2
        # A later end must not make anyone wait for data that is not needed.
        end = np.where(settled, requests.end + extra, requests.end)
        requests = replace(requests, start=requests.start - extra, end=end)
        raw = self._source.read_until(requests, deadline)
        whole = coverage(requests, raw)[1]
        bounds = np.searchsorted(raw.segments.request, np.arange(len(requests) + 1))
        starts_us, ends_us = requests.start.view(np.int64).tolist(), requests.end.view(np.int64).tolist()
        entries = [
            (
                *(self.name, ".".join(codes), starts_us[row], ends_us[row]),
                math.inf if whole[row] else time.time() + _GAP_MEMORY_S,
                *_packed(raw, slice(bounds[row], bounds[row + 1])),
            )
            for codes, rows in requests.by_codes().items()
            for row in rows.tolist()
            if raw.status[row] == Status.ANSWERED
            and (settled[row] or (whole[row] and not has_wildcards(codes)))
        ]
        if entries:
            with self._connection(deadline) as connection:
                if connection:
                    connection.executemany(
                        "INSERT OR REPLACE INTO windows VALUES (?,?,?,?,?,?,?,?,?)", entries
                    )
        return raw


def _connect(path: Path, wait_s: float) -> sqlite3.Connection:
    give_up = time.monotonic() + wait_s
    while True:
        connection = sqlite3.connect(path, wait_s)
        try:
            connection.executescript(f"PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; {_SCHEMA}")
        except sqlite3.Error as error:
            connection.close()
            # SQLite does not wait by itself when two processes turn a new file to WAL at once.
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > give_up:
                raise
            time.sleep(0.01)
        else:
            return connection


def _batches(requests: Requests) -> list[Ints]:
    if not len(requests):
        return []
    rows = np.concatenate(list(requests.by_codes().values()))
    return np.split(rows, range(_WINDOWS_PER_COMMIT, len(rows), _WINDOWS_PER_COMMIT))


def _packed(raw: Raw, rows: slice) -> tuple[str, str, bytes, int]:
    table = raw.segments
    columns = (table.location, table.channel, table.start.view(np.int64), table.rate_hz, table.count)
    segments = json.dumps(list(zip(*(column[rows].tolist() for column in columns), strict=True)))
    runs = [
        raw.samples[first : first + count]
        for first, count in zip(table.first[rows], table.count[rows], strict=True)
    ]
    samples: Floats = np.concatenate([np.zeros(0), *runs])
    with np.errstate(over="ignore"):
        sample_type = "<f4" if np.array_equal(samples.astype("<f4"), samples) else "<f8"
    data = samples.astype(sample_type).tobytes()
    return segments, sample_type, data, _checksum(segments, sample_type, data)


def _checksum(segments: str, sample_type: str, data: bytes) -> int:
    return zlib.crc32(data, zlib.crc32(f"{segments}{sample_type}".encode()))
