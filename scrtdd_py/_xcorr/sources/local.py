"""What the sources on a disk have in common."""

import logging
import os
import time
from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Ints
from scrtdd_py._xcorr.sources.base import Codes, Raw, Requests, Source, Status
from scrtdd_py._xcorr.sources.joining import Pieces, finished
from scrtdd_py._xcorr.sources.miniseed import Records
from scrtdd_py._xcorr.sources.records import Bytes, read_records

log = logging.getLogger(__name__)

_MOST_WARNINGS = 20


class Visit(NamedTuple):
    """What to read of one miniSEED file. See `read_records`."""

    path: str
    windows: Ints
    rows: Ints
    codes: Bytes = np.zeros(0, np.uint8)
    begin: int = 0
    end: int | None = None


class LocalSource(Source):
    def __init__(self, name: str) -> None:
        self.name = name
        self._reported: set[str] = set()

    @abstractmethod
    def _visits(self, requests: Requests, codes: Codes, rows: Ints, status: Ints) -> Iterator[Visit]:
        """Yield the miniSEED files that may hold the rows."""

    def read_until(self, requests: Requests, deadline: float) -> Raw:
        status = np.zeros(len(requests), np.int8)
        return finished(requests, status, self._pieces(requests, status, deadline))

    def _pieces(self, requests: Requests, status: Ints, deadline: float) -> list[Pieces]:
        asked = requests.by_codes()
        read: list[tuple[Visit, Bytes]] = []
        for codes, rows in asked.items():
            for visit in self._visits(requests, codes, rows, status):
                if time.monotonic() > deadline:
                    status[visit.rows] = Status.LATE
                elif (data := self._read(visit, status)) is not None:
                    read.append((visit, data))
        if not read:
            return []
        parts, corrupt = Records(np.concatenate([data for _, data in read])).pieces(requests, asked)
        status[corrupt] = Status.FAILED
        for visit, data in read if len(corrupt) else ():
            if np.isin(visit.rows, corrupt).any() and len(Records(data).pieces(requests, asked)[1]):
                self._report(visit.path, "it has corrupt records")
        return parts

    def _read(self, visit: Visit, status: Ints) -> Bytes | None:
        try:
            file = os.open(visit.path, os.O_RDONLY)
            try:
                end = os.fstat(file).st_size if visit.end is None else visit.end
                data, damaged = read_records(file, visit.begin, end, visit.codes, visit.windows)
            finally:
                os.close(file)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            status[visit.rows] = Status.FAILED
            self._report(visit.path, str(error.strerror))
            return None
        if damaged:
            status[visit.rows] = Status.FAILED
            self._report(visit.path, "some or all of it is not miniSEED")
        return data

    def _report(self, path: str, cause: str) -> None:
        if path not in self._reported:
            self._reported.add(path)
            level = logging.WARNING if len(self._reported) <= _MOST_WARNINGS else logging.INFO
            log.log(level, "%s: %s. What cannot be read is left out", path, cause)
            if len(self._reported) == _MOST_WARNINGS + 1:
                log.warning("More waveform files cannot be read. --verbosity 3 names them all")
