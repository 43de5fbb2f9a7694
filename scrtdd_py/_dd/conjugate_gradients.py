"""Solve the normal equations, held as one 4×4 block per event and one per pair."""

from itertools import pairwise

import numpy as np

from scrtdd_py._arrays import Floats, Ints, Singles, offsets
from scrtdd_py._dd.blocks import apply_blocks, inner, invert_blocks
from scrtdd_py._dd.couplings import pair_blocks, subtract_couplings
from scrtdd_py._dd.system import System
from scrtdd_py._kernels import in_parallel, kernel

_MOST_STEPS = 1000
# How far the preconditioned residual has to fall for a whole run to end within a metre of LSMR's.
_TOLERANCE = 2e-4
# The same where later steps make up for what one leaves undone, and the system is large enough to matter.
_ROUGH_TOLERANCE, _LEAST_ROUGH_EVENTS = 5e-3, 2000
# Each level of the preconditioner joins 2 ** 6 groups of the level below.
_LEVEL_BITS = 6
# The top level has at most this many groups, and is solved exactly.
_TOP_GROUPS = 48


def solve_by_blocks(system: System, matrix: "NormalMatrix | None" = None) -> Floats:
    """Return the step that solves the system, whose matrix may be at hand."""
    matrix = matrix or NormalMatrix(system)
    residual = system.gradient
    step, direction = np.zeros_like(residual), matrix.precondition(residual)
    size = first_size = inner(residual, direction)
    tolerance = _ROUGH_TOLERANCE if system.is_corrected and len(step) >= _LEAST_ROUGH_EVENTS else _TOLERANCE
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
    steps for such moves. Events come in k-d tree order, so runs of 64, 4096, … are compact groups, and
    each group is also moved as one.
    """

    def __init__(self, system: System) -> None:
        equations, self._diagonal = system.equations, system.diagonal
        self.couplings, partials = [], equations.partials.astype(np.float32)
        for rows in filter(lambda rows: len(rows.pairs), equations.differences):
            pairs, blocks = rows.pairs, np.empty((len(rows.pairs), 16), np.float32)
            arrays = pairs.rows, rows.weight, partials, blocks
            in_parallel(pair_blocks, len(pairs), 4 * pairs.row_count, *arrays)
            self.couplings.append((pairs, blocks))

        count = len(self._diagonal)
        top_bits = ((count - 1) // _TOP_GROUPS).bit_length()
        self._bits = [*range(0, max(top_bits - 1, 1), _LEVEL_BITS), top_bits]
        level_start = offsets(((count - 1) >> np.array(self._bits)) + 1)
        groups = level_start[-1] - level_start[-2]
        inside, between = np.zeros((level_start[-1], 4, 4)), np.zeros((groups, groups, 4, 4))
        for pairs, blocks in self.couplings:
            _sum_by_group(pairs.events, blocks, np.array(self._bits), level_start, inside, between)

        # The pairs' blocks are single precision. This much keeps every level positive definite.
        level = self._diagonal * (1 + 1e-6 * np.eye(4))
        self._inverses = [system.covariance]
        for number, (start, stop) in enumerate(pairwise(level_start[1:])):
            level = self._join(level, number) - inside[start:stop] - inside[start:stop].transpose(0, 2, 1)
            self._inverses.append(invert_blocks(level))
        between = -between - between.transpose(1, 0, 3, 2)
        between[range(groups), range(groups)] = level
        self._top_inverse = np.linalg.inv(between.transpose(0, 2, 1, 3).reshape(4 * groups, -1))

    def times(self, vectors: Floats) -> Floats:
        product, singles = apply_blocks(self._diagonal, vectors), vectors.astype(np.float32)
        for pairs, blocks in self.couplings:
            arrays = pairs.links, pairs.events, blocks, singles, product
            in_parallel(subtract_couplings, len(vectors), 3 * len(pairs), *arrays)
        return product

    def precondition(self, residual: Floats, level: int = 0) -> Floats:
        if level + 1 == len(self._bits):
            exact: Floats = np.einsum("ij,j->i", self._top_inverse, residual.ravel())
            return exact.reshape(-1, 4)
        coarse = self.precondition(self._join(residual, level), level + 1)
        step = apply_blocks(self._inverses[level], residual)
        step += np.repeat(coarse, self._run(level), axis=0)[: len(step)]
        return step

    def _run(self, level: int) -> int:
        return 1 << (self._bits[level + 1] - self._bits[level])

    def _join(self, values: Floats, level: int) -> Floats:
        return np.add.reduceat(values, np.arange(0, len(values), self._run(level)))


@kernel
def _sum_by_group(
    events: Ints, blocks: Singles, bits: Ints, level_start: Ints, inside: Floats, between: Floats
) -> None:
    """Add each pair's block to the smallest group that holds both its events, or between two top groups."""
    for pair in range(len(events)):
        first, second, level = events[pair, 0], events[pair, 1], 0
        while level < len(bits) and (first ^ second) >> bits[level]:
            level += 1
        if level < len(bits):
            group = level_start[level] + (first >> bits[level])
            for entry in range(16):
                inside[group, entry >> 2, entry & 3] += blocks[pair, entry]
        else:
            for entry in range(16):
                between[first >> bits[-1], second >> bits[-1], entry >> 2, entry & 3] += blocks[pair, entry]
