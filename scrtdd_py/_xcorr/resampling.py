"""Band-limited interpolation, which changes the rate or the phase of samples and shifts nothing in time."""

import math
from functools import cache

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._kernels import helper, in_parallel, kernel

# A Kaiser-windowed sinc with this many lobes a side is flat to 80 % of the lower Nyquist frequency.
_LOBES, _KAISER_BETA = 16, 8.0
_TABLE_STEPS = 512
# Places that differ by this share of a sample count as one.
_SAME_SAMPLE = 1e-3


def resample(samples: Floats, start: Ints, position: Floats, step: Floats, new_start: Ints) -> Floats:
    """Return each window `samples[start[i]:start[i + 1]]`, less its mean, at new places.

    The new samples lie at `position[i] + k * step[i]`, counted in old ones, and fill
    `new_start[i]:new_start[i + 1]`. Beyond its ends a window is taken to keep its last value.
    """
    new = np.empty(new_start[-1])
    in_parallel(_resample, len(step), len(new), samples, start, position, step, new, new_start, _sinc_table())
    return new


@cache
def _sinc_table() -> Floats:
    half = _LOBES * _TABLE_STEPS
    sinc = np.sinc(np.arange(half + 1) / _TABLE_STEPS) * np.kaiser(2 * half + 1, _KAISER_BETA)[half:]
    return np.append(sinc, 0)


@kernel
def _resample(
    first: int,
    stop: int,
    samples: Floats,
    start: Ints,
    position: Floats,
    step: Floats,
    new: Floats,
    new_start: Ints,
    table: Floats,
) -> None:
    for window in range(first, stop):
        x, y = samples[start[window] : start[window + 1]], new[new_start[window] : new_start[window + 1]]
        mean, last = 0.0, len(x) - 1
        for value in x:
            mean += value
        mean /= len(x)
        nearest = math.floor(position[window] + 0.5)
        if abs(position[window] - nearest) + abs(step[window] - 1) * len(y) < _SAME_SAMPLE:
            for k in range(len(y)):
                y[k] = x[min(max(nearest + k, 0), last)] - mean
        else:
            _interpolate(x, mean, position[window], step[window], y, table)


@helper
def _interpolate(x: Floats, mean: float, position: float, step: float, y: Floats, table: Floats) -> None:
    # A wider sinc takes out what a lower rate would alias.
    width = max(1.0, step)
    reach = _LOBES * width
    origin = math.floor(position - reach)
    padded = np.empty(int(len(y) * step + 2 * reach) + 4)
    for i in range(len(padded)):
        padded[i] = x[min(max(origin + i, 0), len(x) - 1)] - mean
    # New samples that are a period apart have the same weights, so they are summed side by side.
    period = 1
    while period < len(y) and abs(period * step - round(period * step)) * len(y) > _SAME_SAMPLE * period:
        period += 1
    stride, sums = round(period * step), np.empty(len(y))
    for phase in range(period):
        centre, count = position - origin + phase * step, (len(y) - 1 - phase) // period + 1
        for k in range(count):
            sums[k] = 0.0
        for i in range(math.ceil(centre - reach), math.floor(centre + reach) + 1):
            place = abs(i - centre) * (_TABLE_STEPS / width)
            entry = int(place)
            weight = table[entry] + (place - entry) * (table[entry + 1] - table[entry])
            if stride == 1:  # the compiler vectorises this case
                shifted = padded[i:]
                for k in range(count):
                    sums[k] += weight * shifted[k]
            else:
                for k in range(count):
                    sums[k] += weight * padded[i + k * stride]
        for k in range(count):
            y[phase + k * period] = sums[k] / width
