"""Normalised cross-correlation of many pairs of windows, with a peak between the samples.

For windows of some hundred samples, the direct sum in vector registers beats the FFT.
"""

import math
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Floats, Ints, Singles
from scrtdd_py._kernels import helper, in_parallel, kernel
from scrtdd_py._simd import LANES, add_product, load, store, zeros

_LAGS_AT_ONCE = 4 * LANES


class Windows(NamedTuple):
    """Window i is `samples[start[i]:start[i + 1]]`. All counts and positions are in samples."""

    samples: Singles
    start: Ints
    # Where in its window the arrival is thought to be, with the fraction of a sample.
    arrival: Floats
    # The part to correlate, relative to the arrival.
    begin: Floats
    end: Floats


class Peaks(NamedTuple):
    """NaN where the peak is at the edge of the range, or the windows have nothing to correlate."""

    # How many samples later than its stated arrival the second window matches the first at its own.
    lag: Floats
    # Negative for reversed polarity.
    coefficient: Floats
    # The size of the next highest peak or trough.
    rival: Floats


def correlate(windows: Windows, pairs: Ints, max_lag: float) -> Peaks:
    """Slide the first window of each pair along the second. `pairs` has the shape (2, pairs)."""
    count, reach = pairs.shape[1], max(math.ceil(max_lag - 1e-6), 1)
    # The loop reads past the last lag, up to a whole block.
    centred, sums = (
        np.zeros(len(windows.samples) + _LAGS_AT_ONCE, np.float32),
        np.zeros((2, len(windows.samples) + len(windows.start))),
    )
    in_parallel(_prepare, len(windows.arrival), 4 * len(centred), windows, centred, sums)
    peaks = np.empty((3, count))
    pairs = np.ascontiguousarray(pairs, np.int32)
    in_parallel(_correlate, count, 500 * count, windows._replace(samples=centred), sums, pairs, reach, peaks)
    return Peaks(*peaks)


@kernel
def _prepare(start: int, stop: int, windows: Windows, centred: Singles, sums: Floats) -> None:
    """Scale each window to mean 0 and size 1, and keep running sums of it and of its squares."""
    for window in range(start, stop):
        first, last = windows.start[window], windows.start[window + 1]
        mean = size = 0.0
        for sample in range(first, last):
            mean += windows.samples[sample] / (last - first)
        for sample in range(first, last):
            size = max(size, abs(windows.samples[sample] - mean))
        for sample in range(first, last):
            centred[sample] = (windows.samples[sample] - mean) / size if size > 0 else 0.0
            value, slot = np.float64(centred[sample]), sample + window
            sums[0, slot + 1], sums[1, slot + 1] = sums[0, slot] + value, sums[1, slot] + value * value


@kernel
def _correlate(
    start: int, stop: int, windows: Windows, sums: Floats, pairs: Ints, reach: int, peaks: Floats
) -> None:
    samples = windows.samples
    products, curve = np.empty(2 * reach + 1 + _LAGS_AT_ONCE, np.float32), np.empty(2 * reach + 1, np.float32)
    for pair in range(start, stop):
        a, b = pairs[0, pair], pairs[1, pair]
        size_a, size_b = windows.start[a + 1] - windows.start[a], windows.start[b + 1] - windows.start[b]
        at_a, at_b = round(windows.arrival[a]), round(windows.arrival[b])
        begin = max(round(max(windows.begin[a], windows.begin[b])), -at_a, reach - at_b)
        end = min(round(min(windows.end[a], windows.end[b])) + 1, size_a - at_a, size_b - at_b - reach)
        peaks[0, pair] = peaks[1, pair] = peaks[2, pair] = math.nan
        if end - begin < 4:
            continue
        length, fixed, sliding = (
            end - begin,
            windows.start[a] + at_a + begin,
            windows.start[b] + at_b + begin - reach,
        )
        for lag in range(0, len(curve), _LAGS_AT_ONCE):
            first = second = third = fourth = zeros()
            for sample in range(length):
                value, place = load(samples, fixed + sample, 1, 1), sliding + lag + sample
                first = add_product(first, value, load(samples, place, 16, 1))
                second = add_product(second, value, load(samples, place + LANES, 16, 1))
                third = add_product(third, value, load(samples, place + 2 * LANES, 16, 1))
                fourth = add_product(fourth, value, load(samples, place + 3 * LANES, 16, 1))
            store(products, lag, first)
            store(products, lag + LANES, second)
            store(products, lag + 2 * LANES, third)
            store(products, lag + 3 * LANES, fourth)
        _normalise(products, sums, fixed + a, sliding + b, length, curve)
        place, peaks[1, pair], peaks[2, pair] = _peak(curve)
        peaks[0, pair] = place - reach + (at_b - windows.arrival[b]) - (at_a - windows.arrival[a])


@helper
def _normalise(
    products: Singles, sums: Floats, fixed: int, sliding: int, length: int, curve: Singles
) -> None:
    """Turn the sums of products into Pearson's coefficients."""
    share = 1 / length
    total = sums[0, fixed + length] - sums[0, fixed]
    spread = sums[1, fixed + length] - sums[1, fixed] - total * total * share
    for lag in range(np.uint64(len(curve))):
        low, high = np.uint64(sliding) + lag, np.uint64(sliding + length) + lag
        other_total = sums[0, high] - sums[0, low]
        other_spread = sums[1, high] - sums[1, low] - other_total * other_total * share
        scale = np.float32(max(spread * other_spread, 1e-20))
        curve[lag] = np.float32(products[lag] - total * other_total * share) / np.sqrt(scale)


@helper
def _peak(curve: Singles) -> tuple[float, float, float]:
    """Return the place and the value of the largest extreme, and the size of the next one."""
    best, top, rival = 0, max(abs(curve[0]), abs(curve[-1])), np.float32(0)
    for lag in range(1, len(curve) - 1):
        size = abs(curve[lag])
        if size > rival and (curve[lag] - curve[lag - 1]) * (curve[lag] - curve[lag + 1]) > 0:
            if size > top:
                best, top, rival = lag, size, top
            else:
                rival = size
    if not best:
        return math.nan, math.nan, math.nan
    # A cosine through the three samples: unlike a parabola, it is unbiased for a narrow band.
    before, at, after = (
        np.float64(curve[best - 1]),
        np.float64(curve[best]),
        np.float64(curve[best + 1]),
    )
    frequency = math.acos(max((before + after) / (2 * at), -0.99))
    phase = math.atan((after - before) / (2 * at * math.sin(frequency)))
    return best + phase / frequency, max(-1.0, min(at / math.cos(phase), 1.0)), np.float64(rival)
