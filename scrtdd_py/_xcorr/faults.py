"""Tell dead and clipped traces from sound ones."""

import math

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._kernels import helper, in_parallel, kernel
from scrtdd_py._xcorr.windows import Failure

_SOUND, _NOT_NUMBERS, _FLAT, _CLIPPED = range(4)
_FAILURES = np.array([0, Failure.GAP, Failure.FLAT_TRACE, Failure.CLIPPED_TRACE])
# A quiet or slow trace also repeats its extreme value, but it gets there in small steps. Sizes are in
# units of the least step between two samples, so they hold for counts and for scaled data alike.
_STEEP_STEP, _WIDE_RANGE = 32, 500
_LEAST_IN_A_ROW, _LEAST_APART = 3, 4


def find_faults(samples: Floats, start: Ints, begin: Ints, end: Ints) -> Ints:
    """Return a `Failure` or 0 for each window `samples[start[i]:start[i + 1]]`.

    Only its samples from `begin[i]` to before `end[i]` are judged, but all must be numbers.
    """
    fault = np.empty(len(begin), np.int64)
    in_parallel(_find_faults, len(fault), len(samples), samples, start, begin, end, fault)
    return _FAILURES[fault]


@kernel
def _find_faults(
    first: int, stop: int, samples: Floats, start: Ints, begin: Ints, end: Ints, fault: Ints
) -> None:
    for window in range(first, stop):
        whole = samples[start[window] : start[window + 1]]
        total = 0.0
        for value in whole:
            total += value
        x = whole[begin[window] : end[window]]
        lowest, highest, quantum = math.inf, -math.inf, math.inf
        for i in range(len(x)):
            lowest, highest = min(lowest, x[i]), max(highest, x[i])
            if i and x[i] != x[i - 1]:
                quantum = min(quantum, abs(x[i] - x[i - 1]))
        wide = highest - lowest > _WIDE_RANGE * quantum
        if not math.isfinite(total):
            fault[window] = _NOT_NUMBERS
        elif highest <= lowest:
            fault[window] = _FLAT
        elif _is_a_limit(x, lowest, quantum, wide) or _is_a_limit(x, highest, quantum, wide):
            fault[window] = _CLIPPED
        else:
            fault[window] = _SOUND


@helper
def _is_a_limit(x: Floats, level: float, quantum: float, wide: bool) -> bool:
    hits = run = longest = 0
    steepest = 0.0
    for i in range(len(x)):
        if x[i] != level:
            run = 0
            continue
        hits, run = hits + 1, run + 1
        longest = max(longest, run)
        steepest = max(steepest, abs(x[max(i - 1, 0)] - level), abs(x[min(i + 1, len(x) - 1)] - level))
    return steepest > _STEEP_STEP * quantum and (
        longest >= _LEAST_IN_A_ROW or (wide and hits >= _LEAST_APART)
    )
