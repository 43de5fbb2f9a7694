"""Processed windows from a source of raw waveforms."""

import math
import threading
import time
from collections import Counter, OrderedDict
from collections.abc import Sequence

import numpy as np

from scrtdd_py._arrays import offsets
from scrtdd_py._catalog.orientations import Orientations
from scrtdd_py._config.correlation import WaveformFiltering
from scrtdd_py._config.filter_strings import parse_filter
from scrtdd_py._xcorr.components import ROTATED
from scrtdd_py._xcorr.filters import design_filter
from scrtdd_py._xcorr.gathering import Gathered, Gatherer, Window
from scrtdd_py._xcorr.shaping import Shaped, shape
from scrtdd_py._xcorr.sources.base import Source
from scrtdd_py._xcorr.windows import Cuts, Failure, Wanted

_MEMORY_BYTES = 128 * 2**20
# A remembered window's key and Python objects.
_OVERHEAD_BYTES = 600


def open_waveforms(
    source: Source,
    filtering: WaveformFiltering,
    orientations: Orientations | None = None,
    time_budget_s: float | None = None,
    memory: "WindowMemory | None" = None,
) -> "ProcessedWaveforms":
    """Return the waveforms for one job. All its reading shares the time budget, which starts now.

    Jobs with the same source, filtering and orientations may share a `memory`.
    """
    deadline = math.inf if time_budget_s is None else time.monotonic() + time_budget_s
    gatherer = Gatherer(source, orientations or Orientations(), filtering.margin_s, deadline)
    return ProcessedWaveforms(gatherer, filtering, memory or WindowMemory(0))


class WindowMemory:
    """The processed windows that were used last. Failures are not kept, because data may yet arrive."""

    def __init__(self, limit_bytes: int = _MEMORY_BYTES) -> None:
        self._free_bytes, self._keeps = limit_bytes, limit_bytes > 0
        self._windows: OrderedDict[tuple[Window, str], Shaped] = OrderedDict()
        self._lock = threading.Lock()

    def recall(self, windows: Sequence[Window], component: str) -> dict[int, Shaped]:
        """Return the windows that are here, by their row."""
        found = {}
        with self._lock:
            for row, window in enumerate(windows if self._windows else ()):
                if shaped := self._windows.get((window, component)):
                    self._windows.move_to_end((window, component))
                    found[row] = shaped
        return found

    def keep(self, window: Window, component: str, shaped: Shaped) -> None:
        if not self._keeps:
            return
        with self._lock:
            if earlier := self._windows.pop((window, component), None):
                self._free_bytes += _size(earlier)
            self._windows[window, component] = shaped
            self._free_bytes -= _size(shaped)
            while self._free_bytes < 0:
                self._free_bytes += _size(self._windows.popitem(last=False)[1])


class ProcessedWaveforms:
    """`Waveforms` that are read, checked and filtered on demand.

    Without `resampling`, the windows of one call get the rate at which most of them were recorded.
    """

    def __init__(self, gatherer: Gatherer, filtering: WaveformFiltering, memory: WindowMemory) -> None:
        self._gatherer, self._filtering, self._memory = gatherer, filtering, memory
        self._stages = parse_filter(filtering.filter)

    def prefetch(self, wanted: Wanted, component: str) -> None:
        component = component.upper()
        windows = _windows(wanted, component)
        known = self._memory.recall(windows, component)
        self._gatherer.prefetch([window for row, window in enumerate(windows) if row not in known], component)

    def cut(self, wanted: Wanted, component: str) -> Cuts:
        component = component.upper()
        windows = _windows(wanted, component)
        known = self._memory.recall(windows, component)
        read = self._gather(windows, [row for row in range(len(windows)) if row not in known], component)
        recorded_hz = [shaped.recorded_hz for shaped in known.values()]
        recorded_hz += [found.runs[0].rate_hz for found in read.values() if isinstance(found, Gathered)]
        rate_hz = self._filtering.resampling_hz or _commonest(recorded_hz)
        read |= self._gather(windows, [row for row in known if known[row].rate_hz != rate_hz], component)

        results: dict[int, Shaped | Failure] = dict(known)
        results |= {row: found for row, found in read.items() if isinstance(found, Failure)}
        if usable := {row: found for row, found in read.items() if isinstance(found, Gathered)}:
            chain, own = design_filter(self._stages, rate_hz), [windows[row] for row in usable]
            shaped = shape(own, list(usable.values()), component, chain, rate_hz, self._filtering.margin_s)
            for row, result in zip(usable, shaped, strict=True):
                results[row] = result
                if isinstance(result, Shaped):
                    self._memory.keep(windows[row], component, result)
        return _cuts([results[row] for row in range(len(windows))], rate_hz)

    def _gather(
        self, windows: list[Window], rows: list[int], component: str
    ) -> dict[int, Gathered | Failure]:
        return dict(zip(rows, self._gatherer.gather([windows[row] for row in rows], component), strict=True))


def _windows(wanted: Wanted, component: str) -> list[Window]:
    location = np.where(wanted.location == "--", "", wanted.location)
    # Other components are the same windows wherever the event moves.
    back_azimuth_deg = wanted.back_azimuth_deg if component in ROTATED else np.zeros(len(wanted))
    times = wanted.start.view(np.int64), wanted.end.view(np.int64)
    columns = wanted.network, wanted.station, location, wanted.channel, *times, back_azimuth_deg
    return list(map(Window._make, zip(*(column.tolist() for column in columns), strict=True)))


def _commonest(rates_hz: list[float]) -> float:
    """Return the commonest rate to five digits, the higher of two as common, and 1 if there is none."""
    counts = Counter[float]()
    for rate_hz, count in Counter(rates_hz).items():
        counts[float(f"{rate_hz:.5g}")] += count
    return max(counts, key=lambda rate_hz: (counts[rate_hz], rate_hz), default=1.0)


def _cuts(results: list[Shaped | Failure], rate_hz: float) -> Cuts:
    empty = Shaped(np.empty(0, np.float32), 0.0, "", rate_hz, rate_hz)
    rows = [result if isinstance(result, Shaped) else empty for result in results]
    return Cuts(
        samples=np.concatenate([row.samples for row in (empty, *rows)]),
        start=offsets(np.array([len(row.samples) for row in rows], np.int64)),
        rate_hz=rate_hz,
        first_s=np.array([row.first_s for row in rows]),
        failure=np.array([result if isinstance(result, Failure) else 0 for result in results], np.int8),
        channel=np.array([row.channel for row in rows], object),
    )


def _size(shaped: Shaped) -> int:
    return shaped.samples.nbytes + _OVERHEAD_BYTES
