"""Array types, and the few array idioms that every layer uses."""

from collections.abc import Iterator
from itertools import pairwise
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

SLICE_ROWS = 1 << 16
_LEAST_SHARED_ROWS, _MOST_SHARED_TEXTS = 4096, 24


def offsets(counts: Ints) -> Ints:
    """Return where each group starts, and the last one ends, given the groups' sizes."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def slices(count: int) -> Iterator[slice]:
    """Cut `range(count)` into pieces whose temporary arrays stay small."""
    return (slice(start, min(start + SLICE_ROWS, count)) for start in range(0, count, SLICE_ROWS))


def is_uniform(values: NDArray[Any]) -> bool:
    """Whether a column is one value that only seems to be repeated, as `np.broadcast_to` makes it."""
    return values.strides == (0,) and len(values) > 0


def categories(texts: Texts) -> tuple[list[str], Ints]:
    """Return the distinct texts in sorted order, and each cell's index into them."""
    if shared := _shared_texts(texts):
        return shared
    cells = texts.tolist()
    names = sorted(set(cells))
    index = {name: number for number, name in enumerate(names)}
    return names, np.fromiter(map(index.__getitem__, cells), np.int32, len(cells))


def _shared_texts(texts: Texts) -> tuple[list[str], Ints] | None:
    """Return the categories of a long column whose cells are a few objects, told apart by address."""
    if len(texts) < _LEAST_SHARED_ROWS or texts.dtype != object:
        return None
    cells: dict[int, str] = {}
    index = np.zeros(len(texts), np.int32)
    for rows in slices(len(texts)):
        address = np.frombuffer(texts[rows].tobytes(), np.intp)
        numbers = np.zeros(len(address), np.int8)  # from 1
        for number, known in enumerate(cells, 1):
            numbers += (address == known) * np.int8(number)
        while not numbers[row := numbers.argmin()]:
            if len(cells) == _MOST_SHARED_TEXTS:
                return None
            cells[int(address[row])] = texts[rows][row]
            numbers += (address == address[row]) * np.int8(len(cells))
        index[rows] = numbers
    names = sorted(set(cells.values()))
    place = np.array([0, *map(names.index, cells.values())], np.int32)
    for rows in slices(len(texts)):
        index[rows] = place.take(index[rows])
    return names, index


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


def count_by(group: Ints, groups: int, chosen: Flags | None = None) -> Ints:
    """Count each group's rows, or its chosen ones, without the 64-bit copy that `np.bincount` makes."""
    counts = np.zeros(groups, np.int64)
    for rows in slices(len(group)):
        if len(own := group[rows] if chosen is None else group[rows][chosen[rows]]):
            least = int(own.min())
            found = np.bincount(own - least)
            counts[least : least + len(found)] += found
    return counts


def look_up(table: NDArray[Any], index: Ints) -> NDArray[Any]:
    """Return `table[index]`, without the 64-bit copy of the index that `take` makes."""
    values = np.empty(len(index), table.dtype)
    for rows in slices(len(index)):
        values[rows] = table.take(index[rows])
    return values


def group_rows(group: Ints, groups: int) -> list[Ints]:
    """Return each group's rows, in their order."""
    # NumPy sorts 16-bit numbers in linear time.
    order = np.argsort(group.astype(np.uint16) if groups <= 1 << 16 else group, kind="stable")
    return [order[start:stop] for start, stop in pairwise(offsets(count_by(group, groups)).tolist())]


def mean_by(group: Ints, values: Floats, weight: Floats, groups: int = 0) -> Floats:
    """Return the weighted mean of the values in each group; 0 where a group has no weight."""
    return sum_by(group, weight * values, groups) / (sum_by(group, weight, groups) + 1e-300)


def median(values: Floats) -> float:
    """Return the median of the finite values, or NaN. For short arrays it is far quicker than NumPy's."""
    ordered = np.sort(values[np.isfinite(values)])
    count = len(ordered)
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2 if count else np.nan


def compact(numbers: Ints) -> Ints:
    """Number the values that occur from 0 up, in their order. None is negative."""
    if numbers.max(initial=0) > 4 * len(numbers):
        return np.unique(numbers, return_inverse=True)[1]
    return (np.cumsum(np.bincount(numbers) > 0) - 1)[numbers]
