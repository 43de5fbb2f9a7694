"""Relocate events, each on its own, against reference events that stay fixed: rtDD's numerics."""

import numpy as np

from scrtdd_py._arrays import Floats, Ints, offsets, sum_by
from scrtdd_py._config import PairSelection, Solver
from scrtdd_py._dd.anchored import Anchored, Correlate, correlation_counts, pair_with, spacing_from
from scrtdd_py._dd.blocks import apply_blocks
from scrtdd_py._dd.classic import biweight, class_weights, column_damping, robust_sigma_s, scheduled
from scrtdd_py._dd.fitting import medians
from scrtdd_py._dd.noise import SIGMA_PER_MAD
from scrtdd_py._dd.observations import RowLags
from scrtdd_py._dd.pairs import Pairs
from scrtdd_py._dd.reference import Reference
from scrtdd_py._dd.state import State
from scrtdd_py._dd.system import Equations, System
from scrtdd_py._dd.uncertainty import covariances


def anchor_classic(
    state: State,
    reference: Reference,
    selection: PairSelection,
    solver: Solver,
    *,
    fixed_depth: bool = False,
    correlate: Correlate | None = None,
) -> Anchored:
    """Solve once with near stations allowed, and again with neighbours from all around the new place."""
    rules = reference.neighbourhood.rules(selection)
    around = rules._replace(ellipsoids=min(rules.max_neighbours, 1))
    for stage, measure in ((rules._replace(min_distance_ratio=1.0), None), (around, correlate)):
        pairs = pair_with(state, reference, stage)
        lags = measure(state, pairs) if measure else RowLags.none(pairs.row_count)
        state, equations = _solve(state, pairs, lags, reference, solver, fixed_depth)
    total, mean_s = equations.absolute_weight, equations.absolute_residual_s
    noise_s = SIGMA_PER_MAD * np.nan_to_num(
        medians(np.where(total > 0, np.abs(mean_s), np.nan), state.rays.start)
    )
    usual = (total * state.rays.per_ray(noise_s)) ** 2
    covariance = covariances(equations, spacing_from(state, pairs, reference), usual, fixed_depth=fixed_depth)
    weights, counts = class_weights(state.rays, solver), correlation_counts(state, pairs, lags)
    return Anchored(state, pairs, weights, total > 0, counts, covariance)


def _solve(
    state: State, pairs: Pairs, lags: RowLags, reference: Reference, solver: Solver, fixed_depth: bool
) -> tuple[State, Equations]:
    rays, (own, other) = state.rays, pairs.rays
    prior = (
        class_weights(rays, solver)[own] + class_weights(reference.neighbourhood.rays, solver)[other]
    ) / 2
    prior *= (1 + (solver.xcorr_weight_scaler - 1) * lags.coefficient) * np.sqrt(rays.columns.draws[own])
    row_start = offsets(np.bincount(rays.columns.event[own], minlength=pairs.event_count))
    for iteration in range(solver.iterations):
        difference_s, weight = state.residual_s[own] - reference.residual_s[other] + lags.lag_s, prior
        if cutoff := scheduled(solver.residual_cutoff, iteration, solver):
            weight = prior * biweight(difference_s / (cutoff * _sigma_by_event_s(difference_s, row_start)))
        mean_weight = sum_by(own, weight, len(rays)) / np.maximum(sum_by(own, weight > 0, len(rays)), 1)
        absolute = (scheduled(solver.absolute_constraint, iteration, solver) * mean_weight) ** 2

        # A ray's rows differ only in their residuals, so they are one row at the weighted mean.
        total = sum_by(own, weight**2, len(rays)) + absolute
        mean_s = (sum_by(own, weight**2 * difference_s, len(rays)) + absolute * state.residual_s) / (
            total + 1e-300
        )
        partials = state.partials * [1, 1, not fixed_depth, 1]
        equations = Equations(rays, partials, mean_s, (), total, mean_s)
        damping = column_damping(equations.normal[0], scheduled(solver.damping, iteration, solver))
        system = System(equations, damping, np.zeros_like(damping))
        state = state.stepped(apply_blocks(system.covariance, system.gradient))
    return state, equations


def _sigma_by_event_s(difference_s: Floats, row_start: Ints) -> Floats:
    parts = np.split(difference_s, row_start[1:-1])
    return np.repeat([robust_sigma_s(part) if len(part) else 1.0 for part in parts], np.diff(row_start))
