"""Measure lags between arrivals, station by station, so that memory holds one station's windows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, Texts, Times, categories, seconds
from scrtdd_py._catalog import Catalog, Lags
from scrtdd_py._catalog.columns import TIME, Columns, optional, required
from scrtdd_py._config.correlation import CrossCorrelation, PhaseCorrelation
from scrtdd_py._progress import report_progress
from scrtdd_py._work.records import digest
from scrtdd_py._work.resources import Task, resources
from scrtdd_py._xcorr.kernel import Windows, correlate
from scrtdd_py._xcorr.plan import wanted_windows
from scrtdd_py._xcorr.windows import Failure, Wanted, Waveforms

# A peak has full weight once it stands this far above its rival, and never less than the least.
_CLEAR_LEAD, _LEAST_TRUST = 0.15, 0.02
_MOST_PAIRS_AT_ONCE = 500_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Arrivals(Columns):
    """Picked or predicted. `event` and `station` are rows of a catalog."""

    event: Ints = required(np.int32)
    station: Ints = required(np.int32)
    is_s: Flags = required(bool)
    time: Times = required(TIME)
    channel: Texts = required(object)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Measured(Columns):
    """`lag_s` is how much later than stated the second arrival is, if the first is as stated."""

    failure: Ints = required(np.int8)
    lag_s: Floats = optional(float, np.nan)
    coefficient: Floats = optional(float, np.nan)
    trust: Floats = optional(float, 1.0)


class LagStore(Protocol):
    """Correlations that outlast a run."""

    def known(self, catalog: Catalog) -> Lags:
        """Return what is stored. Only the pair, `lag_s`, `coefficient`, `trust` and `reason` are read."""

    def add(self, catalog: Catalog, lags: Lags) -> None:
        """Keep these, so that they survive an interruption."""


@dataclass(frozen=True, eq=False)
class Correlator:
    settings: CrossCorrelation
    waveforms: Waveforms
    store: LagStore | None = None
    # Whether workers can read the waveforms for themselves, each those of its stations.
    shares_stations: bool = False

    def of_wave(self, is_s: bool) -> PhaseCorrelation:
        return self.settings.s_phase if is_s else self.settings.p_phase

    def measure(self, catalog: Catalog, arrivals: Arrivals, pairs: Ints) -> Iterator[tuple[Ints, Measured]]:
        """Yield some of the pairs' numbers at a time, with their results. `pairs` is (2, pairs)."""
        given = resources() if self.shares_stations else replace(resources(), workers=None, parts=None)
        needed = np.zeros(len(arrivals), bool)
        needed[pairs] = True
        wanted, row = {}, np.zeros(len(arrivals), np.int64)
        for is_s in (False, True):
            chosen, settings = needed & (arrivals.is_s == is_s), self.of_wave(is_s)
            part, row[chosen] = arrivals.take(chosen), np.arange(chosen.sum())
            wanted[is_s] = wanted_windows(
                catalog, part.event, part.station, part.channel, part.time, settings
            )
            if len(part) and not given.workers:
                self.waveforms.prefetch(wanted[is_s], _components(settings)[0])

        group = 2 * arrivals.station[pairs[0]] + arrivals.is_s[pairs[0]]
        order = np.argsort(group, kind="stable")
        batches = [
            same[first : first + _MOST_PAIRS_AT_ONCE]
            for same in np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
            for first in range(0, len(same), _MOST_PAIRS_AT_ONCE)
        ]

        def call(numbers: Ints) -> tuple[Waveforms, Wanted, Times, Ints, PhaseCorrelation]:
            involved, local = _renumbered(pairs[:, numbers])
            is_s = bool(arrivals.is_s[involved[0]])
            windows = wanted[is_s].take(row[involved])
            return self.waveforms, windows, arrivals.time[involved], local, self.of_wave(is_s)

        name, done = digest(arrivals, pairs) if given.parts else "", 0
        tasks = [
            Task(f"lags-{name}-{index}", partial(call, numbers)) for index, numbers in enumerate(batches)
        ]
        report_progress("Correlating", 0)
        for numbers, measured in zip(batches, given.finish(_at_station, tasks, Measured), strict=True):
            done += len(numbers)
            report_progress("Correlating", done / len(order))
            yield numbers, measured


def _at_station(
    waveforms: Waveforms, wanted: Wanted, arrival: Times, pairs: Ints, settings: PhaseCorrelation
) -> Measured:
    """Take for each pair the first component that both of its events have."""
    result = Measured(failure=np.zeros(pairs.shape[1], np.int8))
    open_pairs = np.arange(pairs.shape[1])
    for component in _components(settings):
        involved, local = _renumbered(pairs[:, open_pairs])
        asked = wanted.take(involved)
        cuts = waveforms.cut(asked, component)
        instrument = categories(np.array([channel[1:2] for channel in cuts.channel], object))[1]
        failure = cuts.failure[local].max(0)
        failure[(failure == 0) & (instrument[local[0]] != instrument[local[1]])] = (
            Failure.DIFFERENT_INSTRUMENTS
        )
        result.failure[open_pairs] = failure
        good, open_pairs = open_pairs[failure == 0], open_pairs[failure != 0]
        if len(good):
            begin_s, end_s = (seconds(edge - arrival[involved]) for edge in (asked.start, asked.end))
            in_s = -begin_s - cuts.first_s, begin_s + settings.max_lag_s, end_s - settings.max_lag_s
            windows = Windows(cuts.samples, cuts.start, *(cuts.rate_hz * part for part in in_s))
            peaks = correlate(windows, local[:, failure == 0], cuts.rate_hz * settings.max_lag_s)
            result.lag_s[good], result.coefficient[good] = peaks.lag / cuts.rate_hz, peaks.coefficient
            lead = (np.abs(peaks.coefficient) - peaks.rival) / _CLEAR_LEAD
            result.trust[good] = np.fmax(np.minimum(lead, 1), _LEAST_TRUST)
            result.failure[good[np.isnan(peaks.lag)]] = Failure.PEAK_AT_THE_EDGE
        if not len(open_pairs):
            break
    return result


def _components(settings: PhaseCorrelation) -> tuple[str, ...]:
    return settings.components or ("",)


def _renumbered(pairs: Ints) -> tuple[Ints, Ints]:
    """Return the numbers that occur, and the pairs as indices into those."""
    count = pairs.max() + 1
    # One station's share of a large catalog's arrivals is sorted sooner than all of them are counted.
    if count > 16 * pairs.size:
        numbers, index = np.unique(pairs, return_inverse=True)
        return numbers, index.reshape(pairs.shape).astype(np.int32)
    occurs = np.zeros(count, bool)
    occurs[pairs] = True
    return np.flatnonzero(occurs), (np.cumsum(occurs, dtype=np.int32) - 1)[pairs]
