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
    bits = curve.view(np.int32)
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
            # Samples sixteen apart meet the same vectors one sum further on, which saves three loads in four.
            for residue in range(min(LANES, length)):
                place = sliding + lag + residue
                one, two = load(samples, place, 16, 1), load(samples, place + LANES, 16, 1)
                three = load(samples, place + 2 * LANES, 16, 1)
                for step in range((length - residue + LANES - 1) // LANES):
                    value = load(samples, fixed + residue + LANES * step, 1, 1)
                    four = load(samples, place + LANES * (step + 3), 16, 1)
                    first, second = add_product(first, value, one), add_product(second, value, two)
                    third, fourth = add_product(third, value, three), add_product(fourth, value, four)
                    one, two, three = two, three, four
            store(products, lag, first)
            store(products, lag + LANES, second)
            store(products, lag + 2 * LANES, third)
            store(products, lag + 3 * LANES, fourth)
        _normalise(products, sums, fixed + a, sliding + b, length, curve)
        place, peaks[1, pair], peaks[2, pair] = _peak(curve, bits)
        peaks[0, pair] = place - reach + (at_b - windows.arrival[b]) - (at_a - windows.arrival[a])


@helper
def _normalise(
    products: Singles, sums: Floats, fixed: int, sliding: int, length: int, curve: Singles
) -> None:
    """Turn the sums of products into Pearson's coefficients."""
    share = 1 / length
    total = sums[0, fixed + length] - sums[0, fixed]
    spread = sums[1, fixed + length] - sums[1, fixed] - total * total * share
    # Slices, so that the loop is seen to run along the arrays and is vectorised.
    low, high = sums[0, sliding:], sums[0, sliding + length :]
    low_squares, high_squares = sums[1, sliding:], sums[1, sliding + length :]
    for lag in range(len(curve)):
        other_total = high[lag] - low[lag]
        other_spread = high_squares[lag] - low_squares[lag] - other_total * other_total * share
        scale = np.float32(max(spread * other_spread, 1e-20))
        curve[lag] = np.float32(products[lag] - total * other_total * share) / np.sqrt(scale)


@helper
def _peak(curve: Singles, bits: Ints) -> tuple[float, float, float]:
    """Return the place and the value of the largest extreme, and the size of the next one.

    `bits` is the curve seen as integers, whose maximum can be vectorised and sorts as the sizes do.
    """
    last = len(curve) - 1
    top = rival = max(_ranked(bits, 0), _ranked(bits, last))
    for lag in range(last - 1):
        top = max(top, _ranked(bits, lag + 1))
    best = top & 0xFFFFFFFF
    if best in (0, last) or not curve[best]:
        return math.nan, math.nan, math.nan
    for lag in range(last - 1):
        turns = (curve[lag + 1] - curve[lag]) * (curve[lag + 1] - curve[lag + 2]) > 0
        rival = max(rival, _ranked(bits, lag + 1) * (turns & (lag + 1 != best)))
    # A cosine through the three samples: unlike a parabola, it is unbiased for a narrow band.
    before, at, after = (
        np.float64(curve[best - 1]),
        np.float64(curve[best]),
        np.float64(curve[best + 1]),
    )
    frequency = math.acos(min(max((before + after) / (2 * at), -0.99), 1 - 1e-12))
    phase = math.atan((after - before) / (2 * at * math.sin(frequency)))
    return (
        best + phase / frequency,
        max(-1.0, min(at / math.cos(phase), 1.0)),
        np.float64(abs(curve[rival & 0xFFFFFFFF])),
    )


@helper
def _ranked(bits: Ints, lag: int) -> int:
    return (int(bits[lag]) & 0x7FFFFFFF) << 32 | lag
