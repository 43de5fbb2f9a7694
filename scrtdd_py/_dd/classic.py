"""rtDD's numerics: a biweight per row, absolute rows, and damping of unit-length columns."""

import numpy as np

from scrtdd_py._arrays import Flags, Floats
from scrtdd_py._config import Solver
from scrtdd_py._dd.pairs import Pairs
from scrtdd_py._dd.rays import Rays
from scrtdd_py._dd.state import State
from scrtdd_py._dd.system import Differences, Equations, System

_MAD_PER_SIGMA = 0.67449
# With no damping at all, the cluster's mean origin time would be free.
_LEAST_DAMPING = 1e-4
# Times are kept to the microsecond, so a smaller spread of residuals is only rounding.
_LEAST_MAD_S = 1e-6


class Classic:
    def __init__(self, rays: Rays, pairs: Pairs, solver: Solver) -> None:
        self._pairs, self._solver = pairs, solver
        self._pick_weight = class_weights(rays, solver)

    def system(self, state: State, iteration: int) -> System:
        solver, pairs, rays = self._solver, self._pairs, state.rays
        weight = biweight(
            pairs.subtract(state.residual_s), scheduled(solver.residual_cutoff, iteration, solver)
        )
        if solver.use_pick_uncertainties:
            weight *= self._pick_weight[pairs.rays].mean(0)

        absolute = np.zeros(len(rays))
        if constraint := scheduled(solver.absolute_constraint, iteration, solver):
            total, count = (_total_by_ray(pairs, values, len(rays)) for values in (weight, weight > 0))
            absolute = constraint * total / np.maximum(count, 1)

        differences = Differences(pairs, np.square(weight, dtype=np.float32))
        equations = Equations(
            rays, state.partials, state.residual_s, (differences,), absolute**2, state.residual_s
        )
        damping = column_damping(equations.normal[0], scheduled(solver.damping, iteration, solver))
        return System(equations, damping, np.zeros_like(damping))

    def restrain(self, step: Floats, state: State, system: System) -> tuple[Floats, bool]:
        return step, False

    def pick_weights(self) -> Floats:
        return self._pick_weight


def scheduled(first_and_last: tuple[float, float], iteration: int, solver: Solver) -> float:
    first, last = first_and_last
    return first + (last - first) * (iteration / (solver.iterations - 1) if solver.iterations > 1 else 0.5)


def class_weights(rays: Rays, solver: Solver) -> Floats:
    return 0.5 ** (rays.columns.noise_class >> 1) if solver.use_pick_uncertainties else np.ones(len(rays))


def biweight(residual_s: Floats, cutoff: float) -> Floats:
    """Return max(0, 1 − (r / (cutoff·σ))²)², with σ from the median absolute deviation."""
    if not cutoff:
        return np.ones(len(residual_s))
    mad_s = max(float(np.median(np.abs(residual_s - np.median(residual_s)))), _LEAST_MAD_S)
    weight: Floats = np.maximum(0, 1 - (residual_s * (_MAD_PER_SIGMA / (cutoff * mad_s))) ** 2) ** 2
    return weight


def column_damping(blocks: Floats, factor: float) -> Floats:
    """Damping unit-length columns by λ is damping each column by λ times its length."""
    squared_length = np.einsum("eii->ei", blocks)
    return np.where(squared_length > 0, max(factor, _LEAST_DAMPING) ** 2 * squared_length, 1.0)


def _total_by_ray(pairs: Pairs, per_row: Floats | Flags, ray_count: int) -> Floats:
    sums = np.zeros((ray_count, 2))
    Differences(pairs, per_row.astype(np.float32)).add_totals(np.zeros(ray_count), sums)
    return sums[:, 0]
