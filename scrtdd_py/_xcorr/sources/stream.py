"""Waveforms in memory, as an ObsPy Stream."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from scrtdd_py._arrays import Ints, offsets
from scrtdd_py._catalog.columns import TIME
from scrtdd_py._xcorr.sources.base import Codes, Raw, Requests, Segments, Source, matches
from scrtdd_py._xcorr.sources.joining import Pieces, joined


def codes_of(trace: Any) -> Codes:
    stats = trace.stats
    return stats.network, stats.station, stats.location, stats.channel


def trace_pieces(trace: Any, requests: Requests, rows: Ints) -> list[Pieces]:
    """Return what a trace holds of the given requests. Masked samples are gaps."""
    stats = trace.stats
    rate_hz, start_us = stats.sampling_rate, (stats.starttime.ns + 500) // 1000
    if rate_hz <= 0 or trace.data.dtype.kind not in "iuf":
        return []
    first = np.floor((requests.start[rows].view(np.int64) - start_us) * 1e-6 * rate_hz).astype(np.int64)
    stop = np.ceil((requests.end[rows].view(np.int64) - start_us) * 1e-6 * rate_hz).astype(np.int64) + 1
    first, stop = first.clip(0), stop.clip(None, len(trace.data))
    inside = stop > first
    if not inside.any():
        return []
    rows, first, stop = rows[inside], first[inside], stop[inside]
    if np.ma.is_masked(trace.data):
        return [part for run in trace.split() for part in trace_pieces(run, requests, rows)]
    data = np.asarray(trace.data)
    pieces = Segments(
        request=rows,
        location=stats.location,
        channel=stats.channel,
        start=(start_us + np.round(first * 1e6 / rate_hz).astype(np.int64)).view(TIME),
        rate_hz=rate_hz,
        first=offsets(stop - first)[:-1],
        count=stop - first,
    )
    return [(pieces, np.concatenate([data[a:b] for a, b in zip(first, stop, strict=True)], dtype=float))]


class StreamSource(Source):
    name = "the stream"

    def __init__(self, traces: Iterable[Any]) -> None:
        self._traces: dict[tuple[str, str], list[tuple[Codes, Any]]] = {}
        for trace in traces:
            codes = codes_of(trace)
            self._traces.setdefault(codes[:2], []).append((codes, trace))

    def read_until(self, requests: Requests, deadline: float) -> Raw:
        parts = [
            part
            for asked, rows in requests.by_codes().items()
            for codes, trace in self._traces.get(asked[:2], ())
            if matches(codes, asked)
            for part in trace_pieces(trace, requests, rows)
        ]
        return joined(requests, np.zeros(len(requests), np.int8), parts)
