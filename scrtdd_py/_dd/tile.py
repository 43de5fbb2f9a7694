"""One iteration on events that are solved together: weigh, linearise, solve.

A tile keeps nothing from one call to the next. So any call can be made on any machine, or made again.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Solver
from scrtdd_py._dd.adaptive import Adaptive
from scrtdd_py._dd.classic import Classic
from scrtdd_py._dd.coarse import CoarseRows, coarse_rows
from scrtdd_py._dd.conjugate_gradients import NormalMatrix, solve_by_blocks
from scrtdd_py._dd.observations import Observations
from scrtdd_py._dd.solution import Solution, row_details, solution_of
from scrtdd_py._dd.state import State
from scrtdd_py._dd.station_terms import WholeCluster
from scrtdd_py._dd.system import System
from scrtdd_py._dd.weighting import Learnt, Weighting

_IMMOVABLE = 1e18


@dataclass(frozen=True, eq=False)
class Piece:
    """Whole clusters, or a tile of one, cut out of the catalog."""

    start: State
    # Where the catalog has the events, if the solve sets out from elsewhere.
    given: State | None
    observations: Observations
    # Each event's cluster, and how many events that has in all.
    cluster: Ints
    cluster_size: Ints
    # The events that it answers for. The others are borrowed, and those of the `rim` lack some of their rows.
    own: Flags
    rim: Ints
    solver: Solver
    # Every so many rows are sampled for the checks.
    stride: int
    # Whether the solution lists every row.
    detailed: bool


class Turn(NamedTuple):
    """Where a tile's events stand after `number` steps. Origins are latitude, longitude, depth and delay."""

    number: int
    origins: Floats
    # Those before the last step, to which an event goes back if it has left the velocity model.
    earlier: Floats
    learnt: Learnt
    # Only for a part of a cluster. The groups are those of the coarse correction.
    whole: WholeCluster | None
    group: Ints | None


class Advance(NamedTuple):
    """A tile's answer, for its borrowed events too."""

    origins: Floats
    step: Floats
    # In standard errors.
    step_size: Floats
    learnt: Learnt
    station_sums: Floats
    sampled_residual_s: Floats
    coarse: CoarseRows | None


class Tile:
    def __init__(self, piece: Piece) -> None:
        start, observations, solver = piece.start, piece.observations, piece.solver
        self._piece = piece
        self._weighting: Weighting = (
            Adaptive(start, observations, piece.cluster, piece.cluster_size)
            if solver.weighting == "adaptive"
            else Classic(start.rays, observations, solver)
        )
        self._first_learnt = self._weighting.learnt()
        self._sample = observations.sample(piece.stride, start.rays.per_ray(piece.own))

    def first_station_sums(self) -> Floats:
        start, own = self._piece.start, self._piece.own
        return self._weighting.station_sums(start, None, own, np.zeros((len(own), 4)))

    def advance(self, turn: Turn) -> Advance:
        """Find the next step. A solve that fails raises ArithmeticError."""
        (state, system), weighting = self._weighed(turn), self._weighting
        try:
            step, coarse = self._solve(system, turn.group)
        except np.linalg.LinAlgError as error:
            raise ArithmeticError("the equations are singular") from error
        if not np.isfinite(step).all():
            raise ArithmeticError("the equations have no finite solution")
        step[state.rays.fixed] = 0
        step, size = weighting.restrain(step, state, system)
        sums = (
            np.empty(0)
            if turn.whole is None
            else weighting.station_sums(state, system, self._piece.own, step)
        )
        origins = origins_of(state.places, state.delay_s)
        return Advance(origins, step, size, weighting.learnt(), sums, self._sample.residual_s(state), coarse)

    def finish(self, turn: Turn) -> Solution:
        """Return the outcome for the tile's own events, where they stand."""
        piece, initial = self._piece, None
        if piece.detailed:
            initial = row_details(piece.observations, *self._weighed(turn._replace(number=0)), piece.own)
        state, system = self._weighed(turn)
        given = piece.start if piece.given is None else piece.given
        solution = solution_of(
            piece.observations, given, state, system, self._weighting, piece.own, self._sample
        )
        final = row_details(piece.observations, state, system, piece.own) if piece.detailed else None
        return solution._replace(initial_rows=initial, final_rows=final)

    def _solve(self, system: System, group: Ints | None) -> tuple[Floats, CoarseRows | None]:
        # Tiles differ too much in how they weigh correlations: the correction would magnify that.
        if group is not None and len(self._piece.observations.correlations.pairs):
            return solve_by_blocks(system), None
        if group is not None:
            matrix = NormalMatrix(system)
            coarse = coarse_rows(group, self._piece.own, system.diagonal, matrix.couplings)
            return solve_by_blocks(system, matrix), coarse
        if (method := self._piece.solver.solver_type) == "CG":
            return solve_by_blocks(system), None
        # SciPy's sparse package takes longer to import than a small catalog takes to relocate.
        from scrtdd_py._dd.least_squares import solve_by_rows

        return solve_by_rows(system, method), None

    def _weighed(self, turn: Turn) -> tuple[State, System]:
        start, last = self._piece.start, self._piece.solver.iterations - 1
        if turn.number:
            earlier = replace(start, places=Places(*turn.earlier[:3]), delay_s=turn.earlier[3])
            state = earlier.moved_to(Places(*turn.origins[:3]), turn.origins[3])
        else:
            state = start.traced()
        self._weighting.recall(turn.learnt if turn.number else self._first_learnt)
        system = self._weighting.system(state, min(turn.number, last), turn.whole)
        damping = np.where(start.rays.fixed[:, None], _IMMOVABLE, system.damping)
        return state, replace(system, damping=damping, rim=self._piece.rim)


def origins_of(places: Places, delay_s: Floats) -> Floats:
    return np.array([places.latitude, places.longitude, places.depth_km, delay_s])
