"""Sixteen single-precision numbers as one value, for the loops that Numba does not vectorise itself.

LLVM splits the value over as many registers as the processor needs. Arrays must be contiguous, and are
indexed as if flat.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_SIXTEEN = _VectorType("sixteen")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _llvm(function: Any) -> Any:
    return intrinsic(prefer_literal=True)(function)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, width: int) -> Any:
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(first, ir.VectorType(ir.FloatType(), width).as_pointer())


@_llvm
def zeros(_typing: Any) -> Any:
    return _SIXTEEN(), lambda *_: ir.Constant(_VECTOR, [0.0] * LANES)


@_llvm
def load(_typing: Any, array: Any, index: Any, width: Any, repeat: Any) -> Any:
    """Read `width` numbers, repeat each one `repeat` times, and fill the lanes with that pattern."""
    lanes = [place // repeat.literal_value % width.literal_value for place in range(LANES)]

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        read = builder.load(
            _pointer(context, builder, array, values[0], values[1], width.literal_value), align=4
        )
        return builder.shuffle_vector(read, read, ir.Constant(ir.VectorType(ir.IntType(32), LANES), lanes))

    return _SIXTEEN(array, types.intp, width, repeat), generate


@_llvm
def store(_typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        builder.store(values[2], _pointer(context, builder, array, values[0], values[1], LANES), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, vector), generate


@_llvm
def add_product(_typing: Any, total: Any, first: Any, second: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.fadd(values[0], builder.fmul(*values[1:], flags=["contract"]), flags=["contract"])

    return _SIXTEEN(total, first, second), generate


@_llvm
def lane(_typing: Any, vector: Any, index: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float32(vector, types.intp), generate
