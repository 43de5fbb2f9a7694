"""Solve the stacked rows with LSMR or LSQR, which need only products with the matrix."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsmr, lsqr

from scrtdd_py._arrays import Floats
from scrtdd_py._dd.blocks import apply_blocks
from scrtdd_py._dd.system import System

_TOLERANCE = 1e-7


def solve_by_rows(system: System, method: str) -> Floats:
    """Return the step. The unknowns are scaled so that each event's own block becomes the identity."""
    equations = system.equations
    event, partials, shape = equations.rays.columns.event, equations.partials, system.damping.shape
    scaling = np.linalg.cholesky(system.covariance).astype(float)
    transposed = np.ascontiguousarray(scaling.transpose(0, 2, 1))
    differences = [replace(rows, weight=np.sqrt(rows.weight)) for rows in equations.differences]
    absolute, damping = np.sqrt(equations.absolute_weight), np.sqrt(system.damping)
    ends = np.cumsum([rows.pairs.row_count for rows in differences] + [len(event)])
    no_residual = np.zeros(len(event))

    def forward(unknowns: Floats) -> Floats:
        step = apply_blocks(scaling, unknowns.reshape(shape))
        delay = np.einsum("ri,ri->r", partials, step[event])
        parts = [rows.weight * rows.pairs.subtract(delay) for rows in differences]
        return np.concatenate([*parts, absolute * delay, (damping * step).ravel()])

    def backward(values: Floats) -> Floats:
        *parts, absolute_part, damping_part = np.split(values.ravel(), ends)
        sums = np.zeros((len(event), 2))
        sums[:, 1] = absolute * absolute_part
        for rows, part in zip(differences, parts, strict=True):
            replace(rows, lag_s=part).add_totals(no_residual, sums)
        gradient = equations.sum_by_event(sums)[1] + damping * damping_part.reshape(shape)
        return apply_blocks(transposed, gradient).ravel()

    data = np.concatenate(
        [
            *(rows.weight * rows.residual_s(equations.residual_s) for rows in differences),
            absolute * equations.absolute_residual_s,
            (damping * system.target).ravel(),
        ]
    )
    matrix = LinearOperator((len(data), damping.size), matvec=forward, rmatvec=backward, dtype=np.float64)
    most_steps = max(200, damping.size // 2)
    if method == "LSQR":
        unknowns = lsqr(matrix, data, atol=_TOLERANCE, btol=_TOLERANCE, iter_lim=most_steps)[0]
    else:
        unknowns = lsmr(matrix, data, atol=_TOLERANCE, btol=_TOLERANCE, maxiter=most_steps)[0]
    return apply_blocks(scaling, unknowns.reshape(shape))
