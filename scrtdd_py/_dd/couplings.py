"""Multiply by the pairs' 4×4 blocks: the innermost loop of conjugate gradients.

A block is sixteen single-precision numbers, and so one vector operation. Numba does not find that by
itself, hence the few lines of LLVM.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from scrtdd_py._arrays import Floats, Ints, Singles
from scrtdd_py._dd.pairs import Links
from scrtdd_py._kernels import kernel

_INDEX = ir.IntType(32)
_SIXTEEN = ir.VectorType(ir.FloatType(), 16)


class _BlockType(types.Type):  # type: ignore[misc]
    """A 4×4 block, row by row, that lives in registers."""


_BLOCK = _BlockType("block")
register_model(_BlockType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _SIXTEEN))


@kernel
def subtract_couplings(
    start: int, stop: int, links: Links, events: Ints, blocks: Singles, vectors: Singles, product: Floats
) -> None:
    for event in range(start, stop):
        as_first = as_second = _zero()
        for link in range(links.start[event], links.start[event + 1]):
            pair = np.uint64(links.pair_and_side[link] >> 1)
            if links.pair_and_side[link] & 1:
                as_second = _add_product(as_second, blocks, pair, vectors, events[pair, 0], True)
            else:
                as_first = _add_product(as_first, blocks, pair, vectors, events[pair, 1], False)
        for i in range(4):
            for j in range(4):
                product[event, i] -= np.float64(_entry(as_first, 4 * i + j)) + _entry(as_second, 4 * j + i)


def _llvm(function: Any) -> Any:
    return intrinsic(prefer_literal=True)(function)


@_llvm
def _zero(_typing: Any) -> Any:
    return _BLOCK(), lambda *_: ir.Constant(_SIXTEEN, [0.0] * 16)


@_llvm
def _entry(_typing: Any, block: Any, index: Any) -> Any:
    return types.float32(
        block, types.intp
    ), lambda _context, builder, _signature, values: builder.extract_element(*values)


@_llvm
def _add_product(
    _typing: Any, total: Any, blocks: Any, pair: Any, vectors: Any, event: Any, by_rows: Any
) -> Any:
    """total + blocks[pair], its columns (or rows) scaled by vectors[event]. Both arrays are contiguous."""
    lanes = [lane // 4 if by_rows.literal_value else lane % 4 for lane in range(16)]

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        def row(kind: Any, array: Any, number: Any, width: int) -> Any:
            data = context.make_array(kind)(context, builder, array).data
            first = builder.gep(data, [builder.mul(number, number.type(width))])
            return builder.load(
                builder.bitcast(first, ir.VectorType(ir.FloatType(), width).as_pointer()), align=4
            )

        block, vector = row(blocks, values[1], values[2], 16), row(vectors, values[3], values[4], 4)
        spread = builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, 16), lanes))
        return builder.fadd(values[0], builder.fmul(block, spread, flags=["contract"]), flags=["contract"])

    return _BLOCK(total, blocks, types.intp, vectors, types.intp, by_rows), generate
