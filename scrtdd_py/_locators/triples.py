"""Triple differences: what two events' rows for the same stations differ by.

For picks, all station pairs that two events share equal their double differences less each wave's mean.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scrtdd_py._arrays import Floats, Ints, offsets, sum_by
from scrtdd_py._kernels import kernel
from scrtdd_py._locators.station_differences import Differences


@dataclass(frozen=True, eq=False)
class Triples:
    """Each is the row `first` of `Differences` minus `sign` times the row `second`."""

    first: Ints
    second: Ints
    # -1 where the two events name the stations in opposite orders.
    sign: Floats
    weight: Floats
    # Where the triples of each event pair's P, and then its S, start.
    start: Ints
    # Whether each such group's mean, the difference of the origin times, is removed.
    centred: bool
    row_count: int

    @classmethod
    def between(cls, data: Differences, links: Ints) -> "Triples":
        """Match the rows of the event pairs in `links`, shape (pairs, 2)."""
        station, count = data.paths.receiver.astype(np.int64), len(data.stations)
        ends = np.array([station, station]) if data.ends is None else station[data.ends]
        key = (data.wave.astype(np.int64) * count + ends.min(axis=0)) * count + ends.max(axis=0)
        order = np.lexsort((key, data.event))
        rows = np.empty((2, np.diff(data.start)[links].min(axis=1).sum()), np.int32)
        sizes = np.zeros(2 * len(links), np.int64)
        _match(links, data.start, order, key, data.wave, rows, sizes)
        first, second = rows[:, : sizes.sum()]
        turn = np.where(ends[0] > ends[1], -1.0, 1.0)
        weight = 1 / (1 / data.weight[first] + 1 / data.weight[second])
        if data.ends is None:
            weight[np.repeat(sizes == 1, sizes)] = 0
        sign = turn[first] * turn[second]
        return cls(first, second, sign, weight, offsets(sizes), data.ends is None, len(key))

    def __len__(self) -> int:
        return len(self.first)

    @cached_property
    def _root(self) -> Floats:
        return np.sqrt(self.weight)

    def reweighted(self, factor: Floats) -> "Triples":
        return replace(self, weight=self.weight * factor)

    def of(self, per_row: Floats) -> Floats:
        """Return the triple differences of the rows' values, each times the root of its weight."""
        values = np.empty(len(self))
        _gather(self.start, self.first, self.second, self.sign, self._root, self.centred, per_row, values)
        return values

    def transposed(self, values: Floats) -> Floats:
        """Apply the transpose of `of`."""
        per_row = np.zeros(self.row_count)
        _scatter(self.start, self.first, self.second, self.sign, self._root, self.centred, values, per_row)
        return per_row

    def row_sums(self, values: Floats) -> Floats:
        """Return the sum over the triples that each row is in."""
        return sum_by(self.first, values, self.row_count) + sum_by(self.second, values, self.row_count)


@kernel
def _match(links: Ints, start: Ints, order: Ints, key: Ints, wave: Ints, rows: Ints, sizes: Ints) -> None:
    found = 0
    for link in range(len(links)):
        i, j = start[links[link, 0]], start[links[link, 1]]
        while i < start[links[link, 0] + 1] and j < start[links[link, 1] + 1]:
            first, second = order[i], order[j]
            if key[first] == key[second]:
                rows[0, found], rows[1, found] = first, second
                sizes[2 * link + wave[first]] += 1
                found += 1
            i += key[first] <= key[second]
            j += key[second] <= key[first]


@kernel
def _gather(
    start: Ints,
    first: Ints,
    second: Ints,
    sign: Floats,
    root: Floats,
    centred: bool,
    per_row: Floats,
    values: Floats,
) -> None:
    for group in range(len(start) - 1):
        total, weight = 0.0, 1e-300
        for k in range(start[group], start[group + 1]):
            values[k] = per_row[first[k]] - sign[k] * per_row[second[k]]
            total += root[k] ** 2 * values[k]
            weight += root[k] ** 2
        mean = total / weight if centred else 0.0
        for k in range(start[group], start[group + 1]):
            values[k] = root[k] * (values[k] - mean)


@kernel
def _scatter(
    start: Ints,
    first: Ints,
    second: Ints,
    sign: Floats,
    root: Floats,
    centred: bool,
    values: Floats,
    per_row: Floats,
) -> None:
    for group in range(len(start) - 1):
        total, weight = 0.0, 1e-300
        for k in range(start[group], start[group + 1]):
            total += root[k] * values[k]
            weight += root[k] ** 2
        mean = total / weight if centred else 0.0
        for k in range(start[group], start[group + 1]):
            share = root[k] * (values[k] - root[k] * mean)
            per_row[first[k]] += share
            per_row[second[k]] -= sign[k] * share
