"""A file, or a folder of files, in any format that ObsPy reads."""

import glob
import logging
import os
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from scrtdd_py._arrays import Ints
from scrtdd_py._errors import InputError
from scrtdd_py._xcorr.sources.base import Codes, Requests, Status, matches
from scrtdd_py._xcorr.sources.joining import Pieces
from scrtdd_py._xcorr.sources.local import LocalSource, Visit
from scrtdd_py._xcorr.sources.miniseed import Records
from scrtdd_py._xcorr.sources.records import AT, END_US, LENGTH, START_US
from scrtdd_py._xcorr.sources.stream import codes_of, trace_pieces

log = logging.getLogger(__name__)

_CHUNK_BYTES = 1 << 22


class _Holding(NamedTuple):
    """What one file has of one channel."""

    path: str
    start_us: int
    end_us: int
    # For miniSEED: the codes as its headers spell them, and the bytes that its records lie in.
    header: bytes = b""
    begin: int = 0
    end: int = 0
    # For any other format, ObsPy's name for it.
    format: str = ""


class FileSource(LocalSource):
    """Lists the files once, and keeps only which channels and times each holds."""

    def __init__(self, path: Path) -> None:
        super().__init__(str(path))
        self._holdings: dict[tuple[str, str], dict[Codes, list[_Holding]]] = {}
        unread = []
        for file in _files(path):
            try:
                holdings = list(_miniseed_holdings(file).items()) or _other_holdings(file)
            except OSError as error:
                holdings = []
                if file == str(path):
                    raise InputError(f"cannot read waveforms: {error.strerror}", file=path) from None
            if not holdings:
                unread.append(file)
            for codes, holding in holdings:
                self._holdings.setdefault(codes[:2], {}).setdefault(codes, []).append(holding)
        if not self._holdings:
            remedy = "Give miniSEED, SAC or another format that ObsPy reads"
            raise InputError("there are no waveforms in it", file=path, remedy=remedy)
        if unread:
            more = f" and {len(unread) - 1} more" if len(unread) > 1 else ""
            log.warning("No waveforms can be read from %s%s", unread[0], more)

    def _touching(
        self, requests: Requests, asked: Codes, rows: Ints
    ) -> Iterator[tuple[Codes, _Holding, Ints, Ints]]:
        from_us, to_us, first = requests.spans(rows)
        spans, first = np.column_stack([from_us, to_us, from_us, to_us]), np.append(first, len(rows))
        for codes, holdings in self._holdings.get(asked[:2], {}).items():
            if matches(codes, asked):
                # A second to spare, for the sample that follows a window.
                low = np.searchsorted(to_us, [holding.start_us - 1_000_000 for holding in holdings])
                high = np.searchsorted(from_us, [holding.end_us for holding in holdings], "right")
                for n in np.flatnonzero(high > low):
                    yield codes, holdings[n], spans[low[n] : high[n]], rows[first[low[n]] : first[high[n]]]

    def _visits(self, requests: Requests, codes: Codes, rows: Ints, status: Ints) -> Iterator[Visit]:
        for _, holding, windows, touched in self._touching(requests, codes, rows):
            if holding.header:
                header = np.frombuffer(holding.header, np.uint8).copy()
                yield Visit(holding.path, windows, touched, header, holding.begin, holding.end)

    def _pieces(self, requests: Requests, status: Ints, deadline: float) -> list[Pieces]:
        parts = super()._pieces(requests, status, deadline)
        others: dict[tuple[str, str], dict[Codes, set[int]]] = {}
        for asked, rows in requests.by_codes().items():
            for codes, holding, _, touched in self._touching(requests, asked, rows):
                if holding.format:
                    wanted = others.setdefault((holding.path, holding.format), {})
                    wanted.setdefault(codes, set()).update(touched.tolist())
        for (path, format_name), wanted in others.items():
            rows = np.array(list(set().union(*wanted.values())))
            if time.monotonic() > deadline:
                status[rows] = Status.LATE
                continue
            traces = _read_by_obspy(path, format=format_name)
            if not traces:
                status[rows] = Status.FAILED
                self._report(path, f"it cannot be read as {format_name}")
            for trace in traces:
                if codes_of(trace) in wanted:
                    parts += trace_pieces(trace, requests, np.array(sorted(wanted[codes_of(trace)])))
        return parts


def _files(path: Path) -> list[str]:
    if not path.is_dir():
        return [str(path)]
    found = []
    for folder, below, names in os.walk(path):
        below[:] = [name for name in below if not name.startswith(".")]
        found += [Path(folder, name) for name in names if not name.startswith(".")]
    return sorted(str(file) for file in found if file.is_file())


def _miniseed_holdings(path: str) -> dict[Codes, _Holding]:
    holdings: dict[Codes, _Holding] = {}
    with Path(path).open("rb") as file:
        while len(data := np.fromfile(file, np.uint8, _CHUNK_BYTES)):
            begin, records = file.tell() - len(data), Records(data)
            # An archive such as tar has records in it, but is ObsPy's to unpack.
            if begin == 0 and not (len(records.table) and records.table[0, AT] == 0):
                break
            for codes, header, numbers in records.channels():
                table = records.table[numbers]
                start_us, end_us = int(table[0, START_US]), int(table[:, END_US].max())
                first, end = (
                    begin + int(table[:, AT].min()),
                    begin + int((table[:, AT] + table[:, LENGTH]).max()),
                )
                if known := holdings.get(codes):
                    start_us, end_us, first = (
                        min(start_us, known.start_us),
                        max(end_us, known.end_us),
                        known.begin,
                    )
                holdings[codes] = _Holding(path, start_us, end_us, header, first, end)
            if len(records.table):
                file.seek(begin + int(records.table[-1, AT] + records.table[-1, LENGTH]))
    return holdings


def _other_holdings(path: str) -> list[tuple[Codes, _Holding]]:
    holdings = []
    for trace in _read_by_obspy(path, headonly=True):
        stats = trace.stats
        start_us, end_us = stats.starttime.ns // 1000, (stats.endtime + stats.delta).ns // 1000
        holdings.append((codes_of(trace), _Holding(path, start_us, end_us, format=stats._format)))
    return holdings


def _read_by_obspy(path: str, **options: Any) -> list[Any]:
    import obspy

    try:
        with warnings.catch_warnings(action="ignore"):
            return list(obspy.read(glob.escape(path), **options))
    except Exception as error:  # ObsPy raises plain exceptions.
        log.debug("%s: %s", path, error)
        return []
