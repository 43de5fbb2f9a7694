"""Multiply by the pairs' 4×4 blocks: the innermost loop of conjugate gradients."""

import numpy as np

from scrtdd_py._arrays import Floats, Ints, Singles
from scrtdd_py._dd.pairs import Links
from scrtdd_py._kernels import kernel
from scrtdd_py._simd import add_product, lane, load, zeros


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
