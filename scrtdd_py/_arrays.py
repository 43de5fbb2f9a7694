"""Array types, and the few array idioms that every layer uses."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Times: TypeAlias = NDArray[np.datetime64]
# Python strings: equal cells share one object, so a column costs eight bytes a row.
Texts: TypeAlias = NDArray[np.object_]


def offsets(counts: Ints) -> Ints:
    """Return where each group starts, and the last one ends, given the groups' sizes."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def categories(texts: Texts) -> tuple[list[str], Ints]:
    """Return the distinct texts in sorted order, and each cell's index into them."""
    cells = texts.tolist()
    names = sorted(set(cells))
    index = {name: number for number, name in enumerate(names)}
    return names, np.fromiter(map(index.__getitem__, cells), np.int32, len(cells))


def seconds(interval: NDArray[np.timedelta64]) -> Floats:
    result: Floats = interval / np.timedelta64(1, "s")
    return result


def add_seconds(times: Times, shift_s: Floats) -> Times:
    later: Times = times + np.round(shift_s * 1e6).astype("timedelta64[us]")
    return later


def ranges(starts: Ints, stops: Ints) -> Ints:
    """Return `range(start, stop)` for each start and stop, joined."""
    counts = stops - starts
    return np.repeat(starts - offsets(counts)[:-1], counts) + np.arange(counts.sum())


def ranks(order: Ints) -> Ints:
    """Return the inverse of a permutation."""
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order))
    return rank


def sum_by(group: Ints, values: Floats | Flags, groups: int = 0) -> Floats:
    """Return the sum of the values in each of at least `groups` groups."""
    return np.bincount(group, values, groups).astype(float, copy=False)


def mean_by(group: Ints, values: Floats, weight: Floats, groups: int = 0) -> Floats:
    """Return the weighted mean of the values in each group; 0 where a group has no weight."""
    return sum_by(group, weight * values, groups) / (sum_by(group, weight, groups) + 1e-300)


def compact(numbers: Ints) -> Ints:
    """Number the values that occur from 0 up, in their order. None is negative."""
    if numbers.max(initial=0) > 4 * len(numbers):
        return np.unique(numbers, return_inverse=True)[1]
    return (np.cumsum(np.bincount(numbers) > 0) - 1)[numbers]
