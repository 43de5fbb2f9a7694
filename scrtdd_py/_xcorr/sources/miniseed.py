"""Answer requests from miniSEED records, decoding only those that are needed."""

import io
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, offsets, ranges
from scrtdd_py._catalog.columns import TIME
from scrtdd_py._xcorr.sources import records as kernels
from scrtdd_py._xcorr.sources.base import Codes, Requests, Segments, matches
from scrtdd_py._xcorr.sources.joining import Pieces
from scrtdd_py._xcorr.sources.records import AT, CODES_AT, CODES_END, COUNT, END_US, LENGTH, START_US, Bytes


class Records:
    """The records in some bytes, which may be of any channels and in any order."""

    def __init__(self, data: Bytes) -> None:
        self._data = data
        self.table, self._rate_hz, self.stray_bytes = kernels.list_records(data)

    def channels(self) -> Iterator[tuple[Codes, bytes, Ints]]:
        """Yield each channel's codes, their bytes in a header, and its records in order of time."""
        order = np.argsort(self.table[:, START_US], kind="stable")
        order = order[self.table[order, COUNT] > 0]
        if not len(order):
            return
        headers = self._data[self.table[order, AT, None] + np.arange(CODES_AT, CODES_END)]
        words = headers.view(np.uint32)
        by_channel = np.lexsort(words.T)
        changes = np.flatnonzero(np.diff(words[by_channel], axis=0).any(axis=1)) + 1
        for group in np.split(by_channel, changes):
            header = headers[group[0]].tobytes()
            text = header.decode("latin-1").replace("\0", " ")
            yield (
                (text[10:].strip(), text[:5].strip(), text[5:7].strip(), text[7:10].strip()),
                header,
                order[group],
            )

    def pieces(self, requests: Requests, asked: dict[Codes, Ints]) -> tuple[list[Pieces], Ints]:
        """Return what the records hold of the rows in `asked`, and the rows that touch a corrupt record."""
        of_station: dict[tuple[str, str], list[Codes]] = {}
        for codes in asked:
            of_station.setdefault(codes[:2], []).append(codes)
        tables = [
            self._touched(codes, numbers, requests, asked[pattern])
            for codes, _, numbers in self.channels()
            for pattern in of_station.get(codes[:2], ())
            if matches(codes, pattern)
        ]
        if not tables:
            return [], np.zeros(0, np.int64)
        pieces = Segments.joined(tables)
        needed, place = np.unique(pieces.first, return_inverse=True)
        samples, first, sound = self._decode(self.table[needed])
        return [(replace(pieces, first=first[place]).take(sound[place]), samples)], pieces.request[
            ~sound[place]
        ]

    def _touched(self, codes: Codes, numbers: Ints, requests: Requests, rows: Ints) -> Segments:
        """Return a piece for each record that a request touches, with the record's number for `first`."""
        ends_us = np.maximum.accumulate(self.table[numbers, END_US])
        starts_us = self.table[numbers, START_US] - int(1e6 / self._rate_hz[numbers].min())
        low = np.searchsorted(ends_us, requests.start[rows].view(np.int64))
        high = np.searchsorted(starts_us, requests.end[rows].view(np.int64), "right").clip(low)
        touched = numbers[ranges(low, high)]
        return Segments(
            request=np.repeat(rows, high - low),
            location=np.array(codes[2], object),
            channel=np.array(codes[3], object),
            start=self.table[touched, START_US].view(TIME),
            rate_hz=self._rate_hz[touched],
            first=touched,
            count=self.table[touched, COUNT],
        )

    def _decode(self, table: Ints) -> tuple[Floats, Ints, Flags]:
        first = offsets(table[:, COUNT])
        samples, outcome = np.empty(first[-1]), np.empty(len(table), np.int64)
        kernels.decode(self._data, table, first, samples, outcome)
        for number in np.flatnonzero(outcome == kernels.RARE_ENCODING):
            record = self._data[table[number, AT] :][: table[number, LENGTH]]
            if _decode_by_obspy(record, samples[first[number] : first[number + 1]]):
                outcome[number] = kernels.DECODED
        return samples, first, outcome == kernels.DECODED


def _decode_by_obspy(record: Bytes, samples: Floats) -> bool:
    import obspy

    try:
        with warnings.catch_warnings(action="ignore"):
            samples[:] = obspy.read(io.BytesIO(record.tobytes()), "MSEED")[0].data
    except Exception:  # ObsPy raises plain exceptions.
        return False
    return True
