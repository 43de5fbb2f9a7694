"""rtDD's numerics: a biweight per row, absolute rows, and damping of unit-length columns."""

from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import Flags, Floats
from scrtdd_py._config import Solver
from scrtdd_py._dd.observations import Observations
from scrtdd_py._dd.rays import Rays
from scrtdd_py._dd.state import State
from scrtdd_py._dd.station_terms import WholeCluster
from scrtdd_py._dd.system import Differences, Equations, System
from scrtdd_py._dd.weighting import Learnt

_MAD_PER_SIGMA = 0.67449
# With no damping at all, the cluster's mean origin time would be free.
_LEAST_DAMPING = 1e-4
# Times are kept to the microsecond, so a smaller spread of residuals is only rounding.
_LEAST_MAD_S = 1e-6


class Classic:
    def __init__(self, rays: Rays, observations: Observations, solver: Solver) -> None:
        picks, correlations = observations.picks, observations.correlations
        self._solver, self._pick_weight = solver, class_weights(rays, solver)
        gain = 1 + (solver.xcorr_weight_scaler - 1) * correlations.coefficient
        pick_rows, correlation_rows = (
            self._pick_weight[pairs.rays].mean(0) * np.sqrt(rays.columns.draws[pairs.rays].prod(0))
            for pairs in (picks, correlations.pairs)
        )
        if len(gain):
            # A correlation takes the place of the difference of its two picks.
            codes = (
                pairs.rays[0].astype(np.int64) * len(rays) + pairs.rays[1]
                for pairs in (picks, correlations.pairs)
            )
            pick_rows[np.isin(*codes)] = 0
        self._kinds: tuple[Differences, ...] = (
            Differences(picks, pick_rows.astype(np.float32)),
            Differences(correlations.pairs, (gain * correlation_rows).astype(np.float32), correlations.lag_s),
        )

    def system(self, state: State, iteration: int, whole: WholeCluster | None) -> System:
        solver, rays, kinds = self._solver, state.rays, self._kinds
        residuals_s = [rows.residual_s(state.residual_s) for rows in kinds]
        if cutoff := scheduled(solver.residual_cutoff, iteration, solver):
            counted_s = [values[rows.weight > 0] for rows, values in zip(kinds, residuals_s, strict=True)]
            limit_s = cutoff * robust_sigma_s(np.concatenate(counted_s))
            kinds = tuple(
                replace(rows, weight=(rows.weight * biweight(values / limit_s)).astype(np.float32))
                for rows, values in zip(kinds, residuals_s, strict=True)
            )

        absolute = np.zeros(len(rays))
        if constraint := scheduled(solver.absolute_constraint, iteration, solver):
            total = sum(rows.weight_by_ray(len(rays)) for rows in kinds)
            count = sum(replace(rows, weight=np.sign(rows.weight)).weight_by_ray(len(rays)) for rows in kinds)
            absolute = constraint * rays.picked * total / np.maximum(count, 1)

        squared = tuple(replace(rows, weight=np.square(rows.weight)) for rows in kinds)
        equations = Equations(rays, state.partials, state.residual_s, squared, absolute**2, state.residual_s)
        damping = column_damping(equations.normal[0], scheduled(solver.damping, iteration, solver))
        return System(equations, damping, np.zeros_like(damping))

    def restrain(self, step: Floats, state: State, system: System) -> tuple[Floats, Floats]:
        return step, np.full(len(step), np.inf)

    def station_sums(self, state: State, system: System | None, events: Flags, step: Floats) -> Floats:
        return np.empty(0)

    def pick_weights(self) -> Floats:
        return self._pick_weight

    def learnt(self) -> Learnt:
        return {}

    def recall(self, learnt: Learnt) -> None:
        """Its weights follow from the residuals alone."""


def scheduled(first_and_last: tuple[float, float], iteration: int, solver: Solver) -> float:
    first, last = first_and_last
    return first + (last - first) * (iteration / (solver.iterations - 1) if solver.iterations > 1 else 0.5)


def class_weights(rays: Rays, solver: Solver) -> Floats:
    return 0.5 ** (rays.columns.noise_class >> 1) if solver.use_pick_uncertainties else np.ones(len(rays))


def robust_sigma_s(residual_s: Floats) -> float:
    return max(float(np.median(np.abs(residual_s - np.median(residual_s)))), _LEAST_MAD_S) / _MAD_PER_SIGMA


def biweight(ratio: Floats) -> Floats:
    weight: Floats = np.maximum(0, 1 - ratio**2) ** 2
    return weight


def column_damping(blocks: Floats, factor: float) -> Floats:
    """Damping unit-length columns by λ is damping each column by λ times its length."""
    squared_length = np.einsum("eii->ei", blocks)
    return np.where(squared_length > 0, max(factor, _LEAST_DAMPING) ** 2 * squared_length, 1.0)
