"""Choose each event's neighbours by rtDD's rules, and pair their rays.

Neighbours are rows of event numbers, one row per event, padded with -1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scrtdd_py._arrays import Flags, Ints, offsets, ranges
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import PairSelection
from scrtdd_py._config.profile import DoubleDifferenceSystem
from scrtdd_py._dd.footprint import POSING_PER_NEIGHBOUR
from scrtdd_py._dd.pairs import EventPairs, Pairs
from scrtdd_py._dd.rays import Rays
from scrtdd_py._dd.search import Candidates, Rules, match_rays, search_neighbours
from scrtdd_py._dd.tree import Tree, build_tree
from scrtdd_py._kernels import in_parallel
from scrtdd_py._work.memory import require

_FIRST_WIDTH_WITHOUT_LIMIT = 128


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Events at given places, indexed for the search."""

    rays: Rays
    places: Places
    system: DoubleDifferenceSystem

    @property
    def least_neighbours(self) -> int:
        return max(self.system.event_filtering.min_neighbours, 1)

    @cached_property
    def has_enough_rays(self) -> Flags:
        return self.rays.pick_counts >= max(self.system.event_filtering.min_phases, 1)

    def rules(self, selection: PairSelection) -> Rules:
        return Rules(
            key_count=self.rays.key_count,
            min_phases=max(self.system.event_filtering.min_phases, 1),
            min_distance_ratio=float(self.system.phase_filtering.min_distance_ratio),
            max_neighbours=selection.max_neighbours,
            max_distance_km=float(selection.max_distance_km),
            ellipsoids=selection.ellipsoids if selection.max_neighbours else 0,
        )

    def pair_among_themselves(self, rules: Rules) -> Pairs:
        return self.choose(rules).among(np.arange(len(self.places)), self.rays.start)

    def choose(self, rules: Rules) -> "ChosenPairs":
        """Return each pair of neighbours once. An event with too few neighbours is in no pair."""
        available = self.has_enough_rays.copy()
        neighbours = np.empty((len(available), 0), np.int32)
        asking = np.flatnonzero(available)
        while len(asking):
            neighbours = self._search(self, asking, available, rules, neighbours)
            lonely = asking[(neighbours[asking] >= 0).sum(1) < self.least_neighbours]
            if not len(lonely):
                break
            available[lonely], neighbours[lonely] = False, -1
            asking = np.flatnonzero(np.append(~available, False)[neighbours].any(1))
        events, own = _each_pair_once(neighbours), self._candidates
        return ChosenPairs(len(neighbours), events, _row_start(events, own, own, rules), own, rules)

    def pair_with(self, pool: "Neighbourhood", rules: Rules) -> Pairs:
        """Return pairs whose first event is one of these and whose second is of the pool."""
        asking, neighbours = np.flatnonzero(self.has_enough_rays), np.empty((len(self.places), 0), np.int32)
        neighbours = self._search(pool, asking, pool.has_enough_rays, rules, neighbours)
        neighbours[(neighbours >= 0).sum(1) < self.least_neighbours] = -1
        events = np.column_stack([np.nonzero(neighbours >= 0)[0], neighbours[neighbours >= 0]])
        events, both = events.astype(np.int32), (self._candidates, pool._candidates)
        row_start = _row_start(events, *both, rules)
        return Pairs(len(self.places), events, row_start, _shared_rays(events, *both, rules, row_start))

    def _search(
        self, pool: "Neighbourhood", asking: Ints, available: Flags, rules: Rules, found: Ints
    ) -> Ints:
        """Return `found` with the rows `asking` filled, and widened as far as that takes."""
        width = max(found.shape[1], min(rules.max_neighbours or _FIRST_WIDTH_WITHOUT_LIMIT, len(available)))
        while True:
            if width > found.shape[1]:
                found = np.hstack([found, np.full((len(found), width - found.shape[1]), -1, np.int32)])
            arrays = asking, self._candidates, self.places.axes, pool._candidates, pool._tree, available
            in_parallel(
                search_neighbours, len(asking), 2000 * len(asking), *arrays, pool is self, rules, found
            )
            if rules.max_neighbours or (found[asking, -1] < 0).all():
                return found
            width *= 2
            needed = POSING_PER_NEIGHBOUR * len(found) * width
            require(needed, f"pairing each event with over {width // 2:,} others", "Set maxNumNeighbours")

    @cached_property
    def _tree(self) -> Tree:
        return build_tree(self.places.cartesian_km)

    @cached_property
    def _candidates(self) -> Candidates:
        limits = self.system.phase_filtering
        reach_km = self.rays.reach_km(self.places)
        reach_km[
            (reach_km < limits.min_station_distance_km) | (reach_km > limits.max_station_distance_km)
        ] = -1
        reach_km[~self.rays.picked] = -1
        return Candidates(self.places.cartesian_km, self.rays.start, self.rays.columns.key, reach_km)


@dataclass(frozen=True, eq=False)
class ChosenPairs(EventPairs):
    """Rows take most of the memory, so they are listed only for the events that are being solved."""

    candidates: Candidates
    rules: Rules

    def among(self, events: Ints, ray_start: Ints) -> Pairs:
        (_, pairs, row_start), own = self._within(events), self.candidates
        if len(events) < self.event_count:
            first, last = ray_start[events], ray_start[events + 1]
            rays = ranges(first, last)
            own = Candidates(
                own.cartesian_km[events], offsets(last - first), own.key[rays], own.reach_km[rays]
            )
        return Pairs(len(events), pairs, row_start, _shared_rays(pairs, own, own, self.rules, row_start))


def _each_pair_once(neighbours: Ints) -> Ints:
    """Return the pairs in ascending order, with the lower event first."""
    found = neighbours >= 0
    event, other = np.repeat(np.arange(len(found), dtype=np.int32), found.sum(1)), neighbours[found]
    codes = np.minimum(event, other).astype(np.int64)
    codes <<= 32
    codes |= np.maximum(event, other)
    codes.sort()
    codes = codes[np.append(True, codes[1:] != codes[:-1])[: len(codes)]]
    pairs = np.empty((len(codes), 2), np.int32)
    pairs[:, 0], pairs[:, 1] = codes >> 32, codes & 0xFFFFFFFF
    return pairs


def _row_start(pairs: Ints, first: Candidates, second: Candidates, rules: Rules) -> Ints:
    row_start, no_rays = np.zeros(len(pairs) + 1, np.int64), np.empty((2, 0), np.int32)
    in_parallel(match_rays, len(pairs), 30 * len(pairs), pairs, first, second, rules, row_start, no_rays)
    return np.cumsum(row_start, out=row_start)


def _shared_rays(pairs: Ints, first: Candidates, second: Candidates, rules: Rules, row_start: Ints) -> Ints:
    rays = np.empty((2, row_start[-1]), np.int32)
    if rays.size:
        in_parallel(match_rays, len(pairs), 30 * len(pairs), pairs, first, second, rules, row_start, rays)
    return rays
