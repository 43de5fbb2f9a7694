"""Choose each event's neighbours by rtDD's rules, and pair their rays.

Neighbours are rows of event numbers, one row per event, padded with -1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scrtdd_py._arrays import Flags, Ints
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import PairSelection
from scrtdd_py._config.profile import DoubleDifferenceSystem
from scrtdd_py._dd.pairs import Pairs
from scrtdd_py._dd.rays import Rays
from scrtdd_py._dd.search import Candidates, Rules, match_rays, search_neighbours
from scrtdd_py._dd.tree import Tree, build_tree
from scrtdd_py._kernels import in_parallel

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
        event, other, count = np.nonzero(neighbours >= 0)[0], neighbours[neighbours >= 0], len(neighbours)
        codes = np.sort(np.minimum(event, other) * count + np.maximum(event, other))
        return self._match(self, np.divmod(codes[np.diff(codes, prepend=-1) > 0], count), rules)

    def pair_with(self, pool: "Neighbourhood", rules: Rules) -> Pairs:
        """Return pairs whose first event is one of these and whose second is of the pool."""
        asking, neighbours = np.flatnonzero(self.has_enough_rays), np.empty((len(self.places), 0), np.int32)
        neighbours = self._search(pool, asking, pool.has_enough_rays, rules, neighbours)
        neighbours[(neighbours >= 0).sum(1) < self.least_neighbours] = -1
        return self._match(pool, (np.nonzero(neighbours >= 0)[0], neighbours[neighbours >= 0]), rules)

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

    def _match(self, pool: "Neighbourhood", sides: tuple[Ints, Ints], rules: Rules) -> Pairs:
        events = np.column_stack(sides).astype(np.int32)
        row_start = np.zeros(len(events) + 1, np.int64)

        def match(rows: int) -> Ints:
            rays, both = np.empty((2, rows), np.int32), (self._candidates, pool._candidates)
            in_parallel(match_rays, len(events), 30 * len(events), events, *both, rules, row_start, rays)
            return rays

        match(0)
        np.cumsum(row_start, out=row_start)
        return Pairs(len(self.places), events, row_start, match(row_start[-1]))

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
