"""Solve a catalog's clusters: small ones together, large ones alone, and the largest tile by tile."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._config import Solver
from scrtdd_py._dd import footprint
from scrtdd_py._dd.iteration import Iteration, Label, log_line, with_last_row
from scrtdd_py._dd.observations import Network
from scrtdd_py._dd.solution import Solution
from scrtdd_py._dd.state import State
from scrtdd_py._dd.tile import Piece, Tile, origins_of
from scrtdd_py._dd.tiling import Layout, cut, with_border
from scrtdd_py._locators.tiles import allowed_bytes, in_this_process, solve_tiles, tile_count
from scrtdd_py._progress import report_progress
from scrtdd_py._work.memory import in_words, require
from scrtdd_py._work.records import digest
from scrtdd_py._work.resources import Task, resources

_log = logging.getLogger(__name__)

# A smaller cluster says too little about its own noise, and is solved together with other small ones.
_SMALL_CLUSTER = 100
_BATCH_EVENTS = 5000
_MOST_BATCHES_IN_A_TASK = 100
_SAMPLED_ROWS = 50_000


class Solved(NamedTuple):
    """Clusters that were solved together. The history is as in `Course`, with a last row for the end."""

    numbers: list[int]
    # Each tile's events, and its solution for its own.
    layouts: list[Layout]
    solutions: list[Solution]
    history: Floats


class _Outcome(NamedTuple):
    solution: Solution | None
    history: Floats
    failure: str


class _Outcomes(NamedTuple):
    batches: list[_Outcome]


@dataclass(frozen=True, eq=False)
class Solving:
    """Events are numbered as in `start`, and clusters from 1. `given` is as in `Piece`."""

    start: State
    given: State | None
    network: Network
    solver: Solver
    detailed: bool

    @cached_property
    def clusters(self) -> dict[int, Ints]:
        return dict(enumerate(self.network.clusters(), 1))

    @cached_property
    def cluster_of(self) -> Ints:
        cluster = np.zeros(len(self.start.places), np.int32)
        for number, events in self.clusters.items():
            cluster[events] = number
        return cluster

    def all(self) -> Iterator[Solved]:
        """Yield every cluster in its turn. One that could not be solved has no solution."""
        waiting: list[list[int]] = []
        for batch in self._batches():
            if len(batch) == 1 and (count := self._tile_count(self.clusters[batch[0]])) > 1:
                yield from self._whole(waiting)
                waiting = []
                yield self._tiled(batch[0], count)
            else:
                waiting.append(batch)
        yield from self._whole(waiting)

    def _batches(self) -> Iterator[list[int]]:
        alone = 0 if self.solver.weighting == "classic" else _SMALL_CLUSTER
        batch: list[int] = []
        size = 0
        for number, events in self.clusters.items():
            batch.append(number)
            size += len(events)
            if len(events) >= alone or size >= _BATCH_EVENTS:
                yield batch
                batch, size = [], 0
        if batch:
            yield batch

    def _whole(self, batches: list[list[int]]) -> Iterator[Solved]:
        groups = list(self._grouped(batches))
        tasks = [Task(self._part(group[0][0], group[-1][-1]), partial(self._call, group)) for group in groups]
        for group, outcomes in zip(groups, resources().finish(_solve_each, tasks, _Outcomes), strict=True):
            for batch, (solution, history, failure) in zip(group, outcomes.batches, strict=True):
                if solution is not None:
                    yield Solved(batch, [Layout.whole(self._events(batch))], [solution], history)
                elif len(batch) > 1:
                    yield from self._whole([batch[: len(batch) // 2]])
                    yield from self._whole([batch[len(batch) // 2 :]])
                else:
                    yield _failed(batch[0], failure)
            report_progress("Solving", self._done[group[-1][-1]])

    def _grouped(self, batches: list[list[int]]) -> Iterator[list[list[int]]]:
        """Join batches that are too small to be worth a task of their own."""
        group: list[list[int]] = []
        size = 0
        for batch in batches:
            group.append(batch)
            size += sum(len(self.clusters[number]) for number in batch)
            if size >= _BATCH_EVENTS / 5 or len(group) >= _MOST_BATCHES_IN_A_TASK:
                yield group
                group, size = [], 0
        if group:
            yield group

    def _call(self, group: list[list[int]]) -> tuple[list[tuple[Piece, Label]]]:
        return ([(self._piece(Layout.whole(self._events(batch))), self._label(batch)) for batch in group],)

    def _tiled(self, number: int, count: int) -> Solved:
        events, start = self.clusters[number], self.start
        owners = cut(events, start.places.cartesian_km, self._bytes, count)
        layouts = [with_border(own, self.network) for own in owners]
        label = self._label([number], len(layouts))
        borrowed = sum(len(layout.events) for layout in layouts) - len(events)
        text = f"{label.name} has {len(events):,} events, and is solved in {len(layouts)} tiles"
        _log.info("%s, which borrow %s more", text, f"{borrowed:,}")
        largest = max(self._bytes[layout.events].sum() for layout in layouts)
        require(largest, f"a tile of cluster {number}", "Lower performance.tileEvents or maxNumNeighbours")
        iteration = Iteration(
            label,
            [layout._replace(events=np.searchsorted(events, layout.events)) for layout in layouts],
            start.rays.sources.take(events),
            origins_of(start.places.take(events), start.delay_s[events]),
            start.rays.fixed[events],
            self.solver.iterations,
        )
        here = in_this_process(largest, self._allowed_bytes)
        try:
            history, solutions = solve_tiles(iteration, lambda tile: self._piece(layouts[tile]), here)
        except ArithmeticError as error:
            return _failed(number, str(error))
        return Solved([number], layouts, solutions, _ended(label, history, solutions))

    def _piece(self, layout: Layout) -> Piece:
        events, is_sent = layout.events, resources().workers or not layout.own.all()
        start, given = self.start.lightened() if is_sent else self.start, self.given
        return Piece(
            start.of_events(events),
            None if given is None else given.lightened().of_events(events),
            self.network.among(events, start.rays.start),
            self.cluster_of[events],
            self._sizes[self.cluster_of[events]],
            layout.own,
            layout.rim,
            self.solver,
            self._row_count // _SAMPLED_ROWS + 1,
            self.detailed,
        )

    def _events(self, batch: list[int]) -> Ints:
        return np.sort(np.concatenate([self.clusters[number] for number in batch]))

    def _label(self, batch: list[int], tiles: int = 1) -> Label:
        first, last = batch[0], batch[-1]
        part = f"{self._part(first, last)}-in-{tiles}"
        return Label(name_of(batch), part, (self._done[first - 1], self._done[last]))

    def _part(self, first: int, last: int) -> str:
        return f"clusters-{self._digest}-{first}-{last}"

    def _tile_count(self, events: Ints) -> int:
        return tile_count(len(events), self._bytes[events].sum(), self._allowed_bytes)

    @cached_property
    def _allowed_bytes(self) -> float:
        largest = max(self._bytes[events].sum() for events in self.clusters.values())
        results = footprint.RESULT_PER_PICK * len(self.start.rays)
        _log.info("The largest cluster takes about %s to solve whole", in_words(largest))
        if self.detailed:
            rows = max(self._rows_of(events) for events in self.clusters.values())
            results += footprint.DETAILS_PER_ROW * rows
        remedy = "Leave --dump-diagnostics out" if self.detailed else "Relocate one region at a time"
        return allowed_bytes(largest, results, remedy)

    def _rows_of(self, events: Ints) -> int:
        return int(self._row_count * self._bytes[events].sum() / self._bytes.sum())

    @cached_property
    def _bytes(self) -> Floats:
        return footprint.solving_bytes(self.start.rays, self.network, self.solver)

    @property
    def _row_count(self) -> int:
        return sum(pairs.row_count for pairs in self.network.kinds)

    @cached_property
    def _sizes(self) -> Ints:
        return np.array([0, *map(len, self.clusters.values())])

    @cached_property
    def _done(self) -> list[float]:
        """The share of the events that are in the clusters up to each number."""
        events = np.cumsum(self._sizes)
        shares: list[float] = (events / events[-1]).tolist()
        return shares

    @cached_property
    def _digest(self) -> str:
        """Tells this solve from the run's others, as before and after correlating."""
        if resources().parts is None:
            return ""
        start, (picks, _) = self.start, self.network.kinds
        origins = origins_of(start.places, start.delay_s)
        rows = picks.events, picks.row_start, self.network.correlations
        return digest(origins, start.residual_s, start.rays.fixed, rows, self.detailed)


def name_of(batch: Sequence[int]) -> str:
    return f"Cluster {batch[0]}" if len(batch) == 1 else f"Clusters {batch[0]} to {batch[-1]}"


def _solve_each(batches: list[tuple[Piece, Label]]) -> _Outcomes:
    return _Outcomes([_solve(piece, label) for piece, label in batches])


def _solve(piece: Piece, label: Label) -> _Outcome:
    start, tile = piece.start, Tile(piece)
    layouts, origins = [Layout.whole(np.arange(len(piece.own)))], origins_of(start.places, start.delay_s)
    iteration = Iteration(
        label, layouts, start.rays.sources, origins, start.rays.fixed, piece.solver.iterations
    )
    try:
        course = iteration.run(partial(map, tile.advance))
        solution = tile.finish(next(iteration.turns(course)))
    except ArithmeticError as error:
        return _Outcome(None, np.empty((0, 2)), str(error))
    return _Outcome(solution, _ended(label, course.history, [solution]), "")


def _ended(label: Label, history: Floats, solutions: list[Solution]) -> Floats:
    history = with_last_row(history, np.concatenate([part.sampled.final_residual_s for part in solutions]))
    _log.info("%s", log_line(label.name, history, len(history) - 1))
    return history


def _failed(number: int, cause: str) -> Solved:
    _log.warning("Cluster %d could not be solved: %s", number, cause)
    return Solved([number], [], [], np.empty((0, 2)))
