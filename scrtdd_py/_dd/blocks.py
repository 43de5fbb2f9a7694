"""Stacks of 4×4 matrices, for which LAPACK's overhead per call is ten times the work."""

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._kernels import kernel


def invert_blocks(blocks: Floats) -> Floats:
    """Invert symmetric positive definite blocks."""
    inverse = blocks.copy()
    _invert_in_place(inverse)
    return inverse


def apply_blocks(blocks: Floats, vectors: Floats) -> Floats:
    product = np.empty_like(vectors)
    _apply(blocks, vectors, product)
    return product


def inner(first: Floats, second: Floats) -> float:
    """Return the sum of the products. BLAS would round it differently with each number of threads."""
    return float(np.einsum("ij,ij->", first, second))


@kernel
def _invert_in_place(blocks: Floats) -> None:
    for block in range(len(blocks)):
        for pivot in range(4):
            scale = 1 / blocks[block, pivot, pivot]
            blocks[block, pivot, pivot] = 1.0
            for j in range(4):
                blocks[block, pivot, j] *= scale
            for i in range(4):
                if i != pivot:
                    factor, blocks[block, i, pivot] = blocks[block, i, pivot], 0.0
                    for j in range(4):
                        blocks[block, i, j] -= factor * blocks[block, pivot, j]


@kernel
def _apply(blocks: Floats, vectors: Floats, product: Floats) -> None:
    for block in range(len(blocks)):
        for i in range(4):
            total = 0.0
            for j in range(4):
                total += blocks[block, i, j] * vectors[block, j]
            product[block, i] = total
