"""Event pairs, their rows, and the clusters that they join."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scrtdd_py._arrays import Floats, Ints, offsets, ranges, ranks
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._dd.rays import Scalar
from scrtdd_py._kernels import in_parallel, kernel


class Rows(NamedTuple):
    """Pair p has the rows from `start[p]` up to `start[p + 1]`.

    The indices are unsigned, which spares the kernels Numba's test for negative ones.
    """

    start: NDArray[np.uint64]
    # Shape (2, rows): the first event's ray, and the second's.
    rays: NDArray[np.uint32]


class Links(NamedTuple):
    """The pairs as each event sees them, so that one thread can gather all of an event's sums."""

    start: Ints
    # Twice the pair's number, plus 1 where the event is the pair's second.
    pair_and_side: Ints


@dataclass(frozen=True, eq=False)
class EventPairs(ABC):
    """Pairs, sorted by their first event, and how many rows each has."""

    event_count: int
    # Shape (pairs, 2).
    events: Ints
    row_start: Ints

    def __len__(self) -> int:
        return len(self.events)

    @property
    def row_count(self) -> int:
        return int(self.row_start[-1])

    @cached_property
    def links(self) -> Links:
        start = offsets(np.bincount(self.events.ravel(), minlength=self.event_count))
        return Links(start, _group(self.events.ravel(), start[:-1].copy()))

    def distance_km(self, places: Places, second_places: Places | None = None) -> Floats:
        others = places if second_places is None else second_places
        return places.distance_km(others, self.events[:, 0], self.events[:, 1])

    def per_row(self, per_pair: NDArray[Scalar]) -> NDArray[Scalar]:
        return np.repeat(per_pair, np.diff(self.row_start))

    def partners(self, events: Ints) -> Ints:
        """Return the other event of each pair that one of these is in."""
        links = self.links.pair_and_side[ranges(self.links.start[events], self.links.start[events + 1])]
        return self.events.take(links ^ 1)

    @abstractmethod
    def among(self, events: Ints, ray_start: Ints) -> "Pairs":
        """Return the pairs within these events, which ascend, numbered as in `Rays.of_events(events)`."""

    def _within(self, events: Ints) -> tuple[Ints, Ints, Ints]:
        """Return the numbers of the pairs within these events, their events anew, and their `row_start`."""
        if len(events) == self.event_count:
            return np.arange(len(self)), self.events, self.row_start
        pairs = ranges(self._first_pair[events], self._first_pair[events + 1])
        renumbered = positions_in(events, self.events.take(pairs, axis=0))
        if not (inside := renumbered[:, 1] >= 0).all():
            pairs, renumbered = pairs[inside], renumbered[inside]
        return pairs, renumbered, offsets(self.row_start[pairs + 1] - self.row_start[pairs])

    @cached_property
    def _first_pair(self) -> Ints:
        return offsets(np.bincount(self.events[:, 0], minlength=self.event_count))


@dataclass(frozen=True, eq=False)
class Pairs(EventPairs):
    """A row is one double difference: first ray minus second ray."""

    # Shape (2, rows), int32.
    rays: Ints

    @property
    def rows(self) -> Rows:
        return Rows(self.row_start.view(np.uint64), self.rays.view(np.uint32))

    def subtract(self, per_ray: Floats) -> Floats:
        """Return, for each row, its first ray's value minus its second's."""
        difference = np.empty(self.row_count)
        in_parallel(_subtract, self.row_count, self.row_count, self.rows, per_ray, difference)
        return difference

    def among(self, events: Ints, ray_start: Ints) -> "Pairs":
        return self.rows_among(events, ray_start)[0]

    def rows_among(self, events: Ints, ray_start: Ints) -> tuple["Pairs", Ints | slice]:
        """As `among`, and also say which rows those are."""
        if len(events) == self.event_count:
            return self, slice(None)
        pairs, renumbered, row_start = self._within(events)
        rows = ranges(self.row_start[pairs], self.row_start[pairs + 1])
        rays = self.rays.take(rows, axis=1)
        ray_shift = ray_start[events] - offsets(ray_start[events + 1] - ray_start[events])[:-1]
        rays -= np.repeat(ray_shift.astype(np.int32)[renumbered.T], np.diff(row_start), axis=1)
        return Pairs(len(events), renumbered, row_start, rays), rows


def positions_in(ascending: Ints, numbers: Ints) -> Ints:
    """Return where each number stands in a list, or -1."""
    low, span = int(ascending[0]), int(ascending[-1] - ascending[0]) + 1
    if span > 8 * numbers.size:
        found = np.searchsorted(ascending, numbers).clip(max=len(ascending) - 1)
        return np.where(ascending[found] == numbers, found, -1).astype(np.int32)
    table = np.full(span + 2, -1, np.int32)
    table[ascending - (low - 1)] = np.arange(len(ascending))
    return table.take(numbers - np.int32(low - 1), mode="clip")


def paired_rows(row_rays: Ints, event: Ints, event_count: int, *preferences: Floats) -> tuple[Pairs, Ints]:
    """Sort rows, lower ray first, into pairs, and say which were taken: of repeats, the preferred one."""
    first, second = row_rays
    pair = event[first].astype(np.int64) * event_count + event[second]
    rows = np.lexsort((*preferences[::-1], second, pair))
    rows = rows[(np.diff(pair[rows], prepend=-1) != 0) | (np.diff(second[rows], prepend=-1) != 0)]
    codes, counts = np.unique(pair[rows], return_counts=True)
    events = np.column_stack(np.divmod(codes, event_count)).astype(np.int32)
    return Pairs(
        event_count, events, offsets(counts), np.ascontiguousarray(row_rays[:, rows], np.int32)
    ), rows


def connected_events(*kinds: EventPairs) -> list[Ints]:
    """Return the events of each connected cluster, largest cluster first."""
    root = np.arange(kinds[0].event_count)
    for pairs in kinds:
        root = _roots(root, pairs.events)
    size = np.bincount(root)
    by_size = np.argsort(-size, kind="stable")
    members = np.argsort(ranks(by_size)[root], kind="stable")
    return np.split(members, np.cumsum(size[by_size][size[by_size] > 1]))[:-1]


@kernel
def _group(group: Ints, next_slot: Ints) -> Ints:
    order = np.empty(len(group), np.int32)
    for item in range(len(group)):
        order[next_slot[group[item]]] = item
        next_slot[group[item]] += 1
    return order


@kernel
def _roots(parent: Ints, events: Ints) -> Ints:
    """Union-find, in which the lowest event of a cluster is its root."""
    for pair in range(len(events)):
        a, b = np.int64(events[pair, 0]), np.int64(events[pair, 1])
        while parent[a] != a or parent[b] != b:
            parent[a], parent[b] = parent[parent[a]], parent[parent[b]]
            a, b = parent[a], parent[b]
        parent[max(a, b)] = min(a, b)
    for event in range(len(parent)):
        parent[event] = parent[parent[event]]
    return parent


@kernel
def _subtract(start: int, stop: int, rows: Rows, per_ray: Floats, difference: Floats) -> None:
    for row in range(start, stop):
        difference[row] = per_ray[rows.rays[0, row]] - per_ray[rows.rays[1, row]]
