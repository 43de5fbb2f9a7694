"""The 4×4 blocks that couple the events of each pair: the innermost loops of conjugate gradients."""

import numpy as np

from scrtdd_py._arrays import Floats, Ints, Singles
from scrtdd_py._dd.pairs import Links, Rows
from scrtdd_py._kernels import kernel
from scrtdd_py._simd import add_product, lane, load, store, zeros


@kernel
def pair_blocks(
    start: int, stop: int, rows: Rows, weight: Singles, partials: Singles, blocks: Singles
) -> None:
    """Sum each pair's rows into its block, Σ w·k₁·k₂ᵀ."""
    for pair in range(start, stop):
        block = zeros()
        for row in range(rows.start[pair], rows.start[pair + 1]):
            first, second = (
                load(partials, 4 * rows.rays[0, row], 4, 4),
                load(partials, 4 * rows.rays[1, row], 4, 1),
            )
            block = add_product(block, first, add_product(zeros(), second, load(weight, row, 1, 1)))
        store(blocks, 16 * pair, block)


@kernel
def subtract_couplings(
    start: int, stop: int, links: Links, events: Ints, blocks: Singles, vectors: Singles, product: Floats
) -> None:
    """A pair's first event sees its block row by row, and its second sees the transpose."""
    for event in range(start, stop):
        as_first = as_second = zeros()
        for link in range(links.start[event], links.start[event + 1]):
            pair = np.uint32(links.pair_and_side[link] >> 1)
            block = load(blocks, 16 * pair, 16, 1)
            if links.pair_and_side[link] & 1:
                as_second = add_product(as_second, block, load(vectors, 4 * events[pair, 0], 4, 4))
            else:
                as_first = add_product(as_first, block, load(vectors, 4 * events[pair, 1], 4, 1))
        for i in range(4):
            for j in range(4):
                product[event, i] -= np.float64(lane(as_first, 4 * i + j)) + lane(as_second, 4 * j + i)
