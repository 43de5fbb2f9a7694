"""SeisComP's archive of day files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from scrtdd_py._xcorr.sources.base import Raw, Requests, Source
from scrtdd_py._xcorr.sources.joining import joined
from scrtdd_py._xcorr.sources.stream import trace_pieces


class SdsSource(Source):
    def __init__(self, roots: Sequence[Path]) -> None:
        self.name, self._roots = f"sdsarchive://{','.join(map(str, roots))}", roots

    def read_until(self, requests: Requests, deadline: float) -> Raw:
        from obspy import UTCDateTime
        from obspy.clients.filesystem.sds import Client

        parts = []
        for codes, rows in requests.by_codes().items():
            for row in rows:
                start, end = UTCDateTime(str(requests.start[row])), UTCDateTime(str(requests.end[row]))
                for root in self._roots:
                    for trace in Client(str(root)).get_waveforms(*codes, start - 1, end + 1):
                        parts += trace_pieces(trace, requests, np.array([row]))
        return joined(requests, np.zeros(len(requests), np.int8), parts)
