"""More operations on the vectors of `simd`: products of int16 pairs, and comparisons of float32."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .simd import WIDTH, Vector

_INT16, _INT32 = ir.IntType(16), ir.IntType(32)


@intrinsic
def pair_products(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Each int32 lane is read as two int16. Gives (a + b) × (c + d), summed over the two.

    LLVM makes one multiplication of this pattern on x86 (pmaddwd), and widening ones on ARM.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        halves = [builder.bitcast(value, ir.VectorType(_INT16, 2 * WIDTH)) for value in values]
        wide = ir.VectorType(_INT32, 2 * WIDTH)
        left = builder.sext(builder.add(halves[0], halves[1]), wide)
        right = builder.sext(builder.add(halves[2], halves[3]), wide)
        products = builder.mul(left, right)
        index = ir.VectorType(_INT32, WIDTH)
        even = builder.shuffle_vector(products, products, index([*range(0, 2 * WIDTH, 2)]))
        odd = builder.shuffle_vector(products, products, index([*range(1, 2 * WIDTH, 2)]))
        return builder.add(even, odd)

    return a(a, b, c, d), emit


@intrinsic
def to_float32(_: Any, x: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sitofp(values[0], ir.VectorType(ir.FloatType(), WIDTH))

    return Vector(types.float32, WIDTH)(x), emit


@intrinsic
def absolute(_: Any, x: Any) -> Any:
    """Of float32."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.VectorType(_INT32, WIDTH))
        return builder.bitcast(builder.and_(bits, bits.type([2**31 - 1] * WIDTH)), values[0].type)

    return x(x), emit


@intrinsic
def least(_: Any, x: Any, y: Any) -> Any:
    """The lesser of two floats in each lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values), *values)

    return x(x, y), emit


@intrinsic
def count_negative(_: Any, counts: Any, x: Any) -> Any:
    """The int32 counts, with 1 added in each lane where x < 0."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_negative = builder.fcmp_ordered("<", values[1], values[1].type(None))
        return builder.sub(values[0], builder.sext(is_negative, values[0].type))

    return counts(counts, x), emit


@intrinsic
def negative_lanes(_: Any, x: Any) -> Any:
    """A bit for each lane in which x < 0."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_negative = builder.fcmp_ordered("<", values[0], values[0].type(None))
        return builder.zext(builder.bitcast(is_negative, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(x), emit
