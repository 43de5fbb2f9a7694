"""From raw samples to windows: check, demean, resample, filter, combine and trim, all windows at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Floats, Ints, Singles, offsets, ranges
from scrtdd_py._xcorr.components import rotation_weights
from scrtdd_py._xcorr.faults import find_faults
from scrtdd_py._xcorr.filters import Filter
from scrtdd_py._xcorr.gathering import Gathered, Run, Window
from scrtdd_py._xcorr.resampling import resample
from scrtdd_py._xcorr.windows import Failure

# In samples: what the rounding of times to microseconds may amount to.
_ROUNDING = 1e-6


class Shaped(NamedTuple):
    """A finished window: one row of `Cuts`."""

    samples: Singles
    first_s: float
    channel: str
    rate_hz: float
    recorded_hz: float


class _Channel(NamedTuple):
    """One channel of every window. Times are seconds after the window's wanted start."""

    samples: Floats
    start: Ints
    first_s: Floats
    rate_hz: Floats


def shape(
    windows: Sequence[Window],
    gathered: Sequence[Gathered],
    component: str,
    chain: Filter,
    rate_hz: float,
    margin_s: float,
) -> list[Shaped | Failure]:
    """Return each window at `rate_hz`. It is resampled first, so that all pass the very same filter."""
    length_s = np.array([window.end_us - window.start_us for window in windows]) / 1e6
    channels = [_packed(windows, runs) for runs in zip(*(found.runs for found in gathered), strict=True)]
    # Samples stay where they are if the first channel has the rate. Else one falls on the wanted start.
    anchor_s = np.where(channels[0].rate_hz == rate_hz, channels[0].first_s, 0)
    first_s = np.minimum(anchor_s + np.floor(-anchor_s * rate_hz + _ROUNDING) / rate_hz, 0)
    begin_s = np.max([channel.first_s for channel in channels], axis=0)
    lead = (
        np.floor((first_s - np.maximum(begin_s, first_s - margin_s)) * rate_hz + _ROUNDING)
        .clip(0)
        .astype(np.int64)
    )
    count = np.ceil((length_s - first_s) * rate_hz - _ROUNDING).astype(np.int64) + 1
    start = offsets(lead + count)
    failure = np.where(-begin_s + 1 / rate_hz < min(chain.settling_s, margin_s), Failure.GAP, 0)
    # Where data begin inside the margin the taper shrinks with it, and so stays out of the window.
    taper_share = np.where(-begin_s < margin_s, lead / max(margin_s * rate_hz, 1), 1)
    kept, traces = ranges(start[:-1] + lead, start[1:]), []
    for samples, bounds, own_first_s, own_hz in channels:
        begin, end = (((time_s - own_first_s) * own_hz).clip(0).astype(np.int64) for time_s in (0, length_s))
        failure = np.where(failure, failure, find_faults(samples, bounds, begin, end + 1))
        trace = resample(
            samples, bounds, (first_s - lead / rate_hz - own_first_s) * own_hz, own_hz / rate_hz, start
        )
        chain.apply(trace, start, taper_share)
        traces.append(trace[kept])
    with np.errstate(invalid="ignore", over="ignore"):  # in windows that have failed
        combined = _combined(traces, count, component, windows, gathered).astype(np.float32)
    bounds = offsets(count)
    failure[(failure == 0) & ~np.logical_or.reduceat(combined != 0, bounds[:-1])] = Failure.FLAT_TRACE
    rows = zip(failure.tolist(), bounds.tolist(), count.tolist(), first_s.tolist(), gathered, strict=False)
    return [
        Failure(cause)
        if cause
        else Shaped(combined[at : at + size].copy(), time_s, mix.label, rate_hz, runs[0].rate_hz)
        for cause, at, size, time_s, (mix, runs) in rows
    ]


def _packed(windows: Sequence[Window], runs: Sequence[Run]) -> _Channel:
    start_us, rate_hz, samples = zip(*runs, strict=True)
    return _Channel(
        np.concatenate(samples, dtype=float),
        offsets(np.array([len(part) for part in samples])),
        (np.array(start_us) - [window.start_us for window in windows]) / 1e6,
        np.array(rate_hz),
    )


def _combined(
    traces: list[Floats], count: Ints, component: str, windows: Sequence[Window], gathered: Sequence[Gathered]
) -> Floats:
    combined: Floats
    if len(traces) == 1:
        combined = traces[0] * np.repeat([found.mix.sign for found in gathered], count)
    elif component == "L2":
        combined = np.sqrt(traces[0] ** 2 + traces[1] ** 2)
    else:
        azimuths_deg = np.array([found.mix.azimuths_deg for found in gathered])
        weights = rotation_weights(component, azimuths_deg, np.array([w.back_azimuth_deg for w in windows]))
        combined = (np.repeat(weights, count, axis=1) * traces).sum(axis=0)
    return combined
