"""The outer loop: weigh, linearise, solve, move."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from scrtdd_py._arrays import Flags, Floats
from scrtdd_py._config import Solver
from scrtdd_py._dd.conjugate_gradients import solve_by_blocks
from scrtdd_py._dd.state import State
from scrtdd_py._dd.system import Equations, System

_IMMOVABLE = 1e18


class Weighting(Protocol):
    """What tells the adaptive method from the classic one."""

    def system(self, state: State, iteration: int) -> System:
        """Weigh the rows at this state."""

    def restrain(self, step: Floats, state: State, system: System) -> tuple[Floats, bool]:
        """Return the step to take, and whether it is the last that is worth taking."""

    def pick_weights(self) -> Floats:
        """Return each ray's weight from 0 to 1, as of the latest system."""


@dataclass(frozen=True, eq=False)
class Iteration:
    """The state after `number` steps, the equations there, and the step that led to it."""

    number: int
    state: State
    system: System
    step: Floats

    @property
    def equations(self) -> Equations:
        return self.system.equations

    @property
    def used(self) -> Flags:
        """Whether each ray is in a row that has weight."""
        used: Flags = self.equations.ray_totals[:, 0] > 0
        return used


def iterate(state: State, weighting: Weighting, solver: Solver) -> Iterator[Iteration]:
    """Yield the start, and the outcome of each step. A solve that fails raises ArithmeticError."""
    step, settled = np.zeros((len(state.places), 4)), False
    fixed = state.rays.fixed
    for number in range(solver.iterations + 1):
        system = weighting.system(state, min(number, solver.iterations - 1))
        if fixed.any():
            system = replace(system, damping=np.where(fixed[:, None], _IMMOVABLE, system.damping))
        yield Iteration(number, state, system, step)
        if settled or number == solver.iterations:
            return
        step = _solve(system, solver.solver_type)
        if not np.isfinite(step).all():
            raise ArithmeticError("the equations have no finite solution")
        step[fixed] = 0
        step, settled = weighting.restrain(step, state, system)
        state = state.stepped(step)


def _solve(system: System, method: str) -> Floats:
    try:
        if method == "CG":
            return solve_by_blocks(system)
        # SciPy's sparse package takes longer to import than a small catalog takes to relocate.
        from scrtdd_py._dd.least_squares import solve_by_rows

        return solve_by_rows(system, method)
    except np.linalg.LinAlgError as error:
        raise ArithmeticError("the equations are singular") from error
