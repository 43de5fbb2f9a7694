"""One source for recent data and another for older data."""

import time

import numpy as np

from scrtdd_py._arrays import Ints
from scrtdd_py._xcorr.sources.base import Raw, Requests, Source, now
from scrtdd_py._xcorr.sources.joining import finished, pieces_of


class CombinedSource(Source):
    """`split` is a time, or an age. A window across it is asked of both sources."""

    def __init__(self, recent: Source, archive: Source, split: np.datetime64 | np.timedelta64) -> None:
        self.name = f"{recent.name} and {archive.name}"
        self._recent, self._archive, self._split = recent, archive, split

    def _shares(self, requests: Requests) -> list[tuple[Source, Ints]]:
        split = now() - self._split if isinstance(self._split, np.timedelta64) else self._split
        shares = (self._archive, requests.start < split), (self._recent, requests.end >= split)
        return [(source, np.flatnonzero(chosen)) for source, chosen in shares if chosen.any()]

    def prefetch(self, requests: Requests) -> None:
        for source, rows in self._shares(requests):
            source.prefetch(requests.take(rows))

    def read_until(self, requests: Requests, deadline: float) -> Raw:
        status, parts = np.zeros(len(requests), np.int8), []
        shares = self._shares(requests)
        for number, (source, rows) in enumerate(shares):
            # A slow archive must leave time for the recent data.
            started = time.monotonic()
            raw = source.read_until(
                requests.take(rows), started + (deadline - started) / (len(shares) - number)
            )
            status[rows] = np.maximum(status[rows], raw.status)
            parts.append(pieces_of(raw, rows))
        return finished(requests, status, parts)
