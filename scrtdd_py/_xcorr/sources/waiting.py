"""Keep to a time budget, and use it to wait for data that is still to arrive."""

import math
import threading
import time
from concurrent.futures import Future

import numpy as np

from scrtdd_py._arrays import seconds
from scrtdd_py._catalog.columns import TIME
from scrtdd_py._xcorr.sources import records
from scrtdd_py._xcorr.sources.base import Raw, Requests, Segments, Source, Status, now
from scrtdd_py._xcorr.sources.joining import coverage, finished, joined, pieces_of

# Data that is missing this long after its time is not waited for.
_LONGEST_DELAY = np.timedelta64(10, "m")
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.2, 2.0
# A source is told to stop this much earlier, so that it can hand over what it has.
_HANDOVER_S = 0.2


def load_kernels() -> None:
    """Run each kernel on next to nothing, so that compiling it falls in nobody's budget."""
    nothing, zero = np.zeros(0, np.uint8), np.zeros(1, np.int64)
    records.read_records(-1, 0, 0, nothing, np.zeros((0, 4), np.int64))
    records.decode(nothing, records.list_records(nothing)[0], zero, np.zeros(0), zero)
    code, instant = np.array([""], object), zero.view(TIME)
    requests = Requests(network=code, station=code, location=code, channel=code, start=instant, end=instant)
    piece = Segments(request=zero, channel=code, start=instant, rate_hz=np.ones(1), first=zero, count=zero)
    joined(requests, zero, [(piece, np.zeros(0))])


class WaitingSource(Source):
    """Wraps a source whose data grows: an archive or a server."""

    def __init__(self, source: Source) -> None:
        self.name, self._source = source.name, source

    def prefetch(self, requests: Requests) -> None:
        self._source.prefetch(requests)

    def read_until(self, requests: Requests, deadline: float) -> Raw:
        if math.isinf(deadline):
            return self._source.read_until(requests, deadline)
        soft_deadline = deadline - min(_HANDOVER_S, (deadline - time.monotonic()) / 4)
        status, parts = np.full(len(requests), Status.LATE, np.int8), []
        rows, pause_s = np.arange(len(requests)), _FIRST_PAUSE_S
        while len(rows):
            asked = requests.take(rows)
            raw = self._read_or_abandon(asked, soft_deadline, deadline)
            if raw is None:
                break
            parts.append(pieces_of(raw, rows))
            awaited = (raw.status == Status.ANSWERED) & ~coverage(asked, raw)[0]
            awaited &= asked.end > now() - _LONGEST_DELAY
            status[rows] = np.where(awaited, Status.LATE, raw.status)
            left_s = soft_deadline - time.monotonic()
            rows = rows[awaited & (seconds(asked.end - now()) < left_s)]
            if left_s < _FIRST_PAUSE_S or not len(rows):
                break
            time.sleep(min(pause_s, left_s - _FIRST_PAUSE_S / 2))
            pause_s = min(1.5 * pause_s, _LONGEST_PAUSE_S)
        return finished(requests, status, parts)

    def _read_or_abandon(self, requests: Requests, soft_deadline: float, deadline: float) -> Raw | None:
        """Read in a thread, because no time-out covers a name lookup or a stalled disk."""
        answer: Future[Raw] = Future()

        def read() -> None:
            try:
                answer.set_result(self._source.read_until(requests, soft_deadline))
            except Exception as error:
                answer.set_exception(error)

        threading.Thread(target=read, name="waveforms", daemon=True).start()
        try:
            return answer.result(max(0.0, deadline - time.monotonic()))
        except TimeoutError:
            return None
