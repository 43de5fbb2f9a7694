"""Solve the normal equations, held as one 4×4 block per event and one per pair."""

from itertools import pairwise

import numpy as np

from scrtdd_py._arrays import Floats, Ints, Singles
from scrtdd_py._dd.blocks import apply_blocks, inner, invert_blocks
from scrtdd_py._dd.pairs import Links
from scrtdd_py._dd.sums import pair_blocks
from scrtdd_py._dd.system import System
from scrtdd_py._kernels import in_parallel, kernel

_MOST_STEPS = 1000
# Each level of the preconditioner joins 2 ** 4 groups of the level below.
_LEVEL_BITS = 4


def solve_by_blocks(system: System, tolerance: float) -> Floats:
    """Return the step, once the preconditioned residual has fallen by the factor `tolerance`."""
    matrix = NormalMatrix(system)
    residual = system.gradient
    step, direction = np.zeros_like(residual), matrix.precondition(residual)
    size = first_size = inner(residual, direction)
    for _ in range(_MOST_STEPS):
        if size <= tolerance**2 * first_size:
            break
        image = matrix.times(direction)
        curvature = inner(direction, image)
        # Only rounding is left once a direction seems to cost nothing.
        if curvature <= 0:
            break
        step += size / curvature * direction
        residual -= size / curvature * image
        smoothed = matrix.precondition(residual)
        size, previous = inner(residual, smoothed), size
        direction = smoothed + size / previous * direction
        if not np.isfinite(size):
            raise ArithmeticError("the equations hold numbers that are not finite")
    return step


class NormalMatrix:
    """The matrix, and an additive multilevel preconditioner for it.

    Differences say little about moving many events together, and plain block Jacobi needs hundreds of
    steps for such moves. Events come in k-d tree order, so runs of 16, 256, … are compact groups, and
    each group is also moved as one.
    """

    def __init__(self, system: System) -> None:
        equations, self._diagonal = system.equations, system.diagonal
        self._couplings = []
        for rows in equations.differences:
            pairs, blocks = rows.pairs, np.empty((len(rows.pairs), 16), np.float32)
            arrays = pairs.rows, rows.weight, equations.partials, blocks
            in_parallel(pair_blocks, len(pairs), 4 * pairs.row_count, *arrays)
            self._couplings.append((pairs, blocks))

        sizes = [len(self._diagonal)]
        while sizes[-1] > 1:
            sizes.append(((sizes[-1] - 1) >> _LEVEL_BITS) + 1)
        level_start = np.cumsum([0, *sizes])
        inside = np.zeros((level_start[-1], 4, 4))
        for pairs, blocks in self._couplings:
            _sum_inside_groups(pairs.events, blocks, level_start, inside)
        self._inverses = [system.covariance]
        level, rounding = self._diagonal, 1e-6 * self._diagonal * np.eye(4)
        for start, stop in pairwise(level_start[1:]):
            level = _join(level) - inside[start:stop] - inside[start:stop].transpose(0, 2, 1)
            rounding = _join(rounding)
            self._inverses.append(invert_blocks(level + rounding))

    def times(self, vectors: Floats) -> Floats:
        product = apply_blocks(self._diagonal, vectors)
        for pairs, blocks in self._couplings:
            arrays = pairs.links, pairs.events, blocks, vectors, product
            in_parallel(_subtract_couplings, len(vectors), 8 * len(pairs), *arrays)
        return product

    def precondition(self, residual: Floats, level: int = 0) -> Floats:
        step = apply_blocks(self._inverses[level], residual)
        if level + 1 < len(self._inverses):
            step += np.repeat(self.precondition(_join(residual), level + 1), 1 << _LEVEL_BITS, 0)[: len(step)]
        return step


def _join(values: Floats) -> Floats:
    return np.add.reduceat(values, np.arange(0, len(values), 1 << _LEVEL_BITS))


@kernel
def _sum_inside_groups(events: Ints, blocks: Singles, level_start: Ints, inside: Floats) -> None:
    """Add each pair's block to the smallest group that holds both of its events."""
    for pair in range(len(events)):
        first, second, level = np.int64(events[pair, 0]), np.int64(events[pair, 1]), 0
        while first != second:
            first, second, level = first >> _LEVEL_BITS, second >> _LEVEL_BITS, level + 1
        group = level_start[level] + first
        for entry in range(16):
            inside[group, entry >> 2, entry & 3] += blocks[pair, entry]


@kernel
def _subtract_couplings(
    start: int, stop: int, links: Links, events: Ints, blocks: Singles, vectors: Floats, product: Floats
) -> None:
    for event in range(start, stop):
        x = y = z = t = 0.0
        for link in range(links.start[event], links.start[event + 1]):
            pair, side = np.uint64(links.pair_and_side[link] >> 1), links.pair_and_side[link] & 1
            other = np.uint64(events[pair, 1 - side])
            if side:
                for k in range(4):
                    value = vectors[other, k]
                    x += blocks[pair, 4 * k] * value
                    y += blocks[pair, 4 * k + 1] * value
                    z += blocks[pair, 4 * k + 2] * value
                    t += blocks[pair, 4 * k + 3] * value
            else:
                for k in range(4):
                    value = vectors[other, k]
                    x += blocks[pair, k] * value
                    y += blocks[pair, k + 4] * value
                    z += blocks[pair, k + 8] * value
                    t += blocks[pair, k + 12] * value
        product[event, 0] -= x
        product[event, 1] -= y
        product[event, 2] -= z
        product[event, 3] -= t
