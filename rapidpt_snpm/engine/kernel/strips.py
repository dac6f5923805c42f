"""Vector operations for loops that hold a relabelling in each lane of a float32 strip."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .simd import REGISTER_BYTES, Vector

LANES = 2 * REGISTER_BYTES // 4  # float32 values that `load_strip` takes
_STRIP = Vector(types.float32, LANES)


def _operation(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Callers leave out the typer's first argument."""
    return intrinsic(typer)


@_operation
def load_as_floats(_: Any, array: Any, offset: Any) -> Any:
    """A strip from as many int16 values, `offset` items into the array's memory."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), ir.VectorType(ir.IntType(16), LANES).as_pointer())
        return builder.sitofp(builder.load(address, align=1), context.get_value_type(_STRIP))

    return (_STRIP(array, types.intp), emit) if array.dtype == types.int16 else None


@_operation
def nearest_whole(_: Any, x: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.rint.v{LANES}f32"), values)

    return _STRIP(_STRIP), emit


@_operation
def exceeds(_: Any, x: Any, y: Any) -> Any:
    """A bit for each lane in which x > y. It is clear where either is NaN."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered(">", *values), ir.IntType(LANES)), ir.IntType(64))

    return types.int64(_STRIP, _STRIP), emit


@_operation
def count_bits(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, values: builder.ctpop(values[0])


@_operation
def fused_scalar(_: Any, x: Any, y: Any, z: Any) -> Any:
    """x * y + z in float64, rounded once."""
    double = types.float64
    return double(double, double, double), lambda context, builder, signature, values: builder.fma(*values)
