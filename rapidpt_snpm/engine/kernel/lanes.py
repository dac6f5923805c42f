"""More operations on the vectors of `simd`: products of int16 pairs, and comparisons of float32."""

from typing import Any

from llvmlite import ir
from numba import types

from .simd import WIDTH, Vector, _operation

_INT16, _INT32 = ir.IntType(16), ir.IntType(32)


def _bits(builder: Any, floats: Any) -> Any:
    return builder.bitcast(floats, ir.VectorType(_INT32, WIDTH))


@_operation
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


@_operation
def to_float32(_: Any, x: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sitofp(values[0], ir.VectorType(ir.FloatType(), WIDTH))

    return Vector(types.float32, WIDTH)(x), emit


@_operation
def absolute(_: Any, x: Any) -> Any:
    """Of float32."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = _bits(builder, values[0])
        return builder.bitcast(builder.and_(bits, bits.type([2**31 - 1] * WIDTH)), values[0].type)

    return x(x), emit


@_operation
def either_negative(_: Any, x: Any, y: Any) -> Any:
    """Negative in the lanes where x or y is. Here and below, negative means that the sign bit is set."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(builder.or_(_bits(builder, values[0]), _bits(builder, values[1])), values[0].type)

    return x(x, y), emit


@_operation
def count_negative(_: Any, counts: Any, x: Any) -> Any:
    """The int32 counts, with 1 added in each lane where x is negative."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = _bits(builder, values[1])
        return builder.add(values[0], builder.lshr(bits, bits.type([31] * WIDTH)))

    return counts(counts, x), emit


@_operation
def negative_lanes(_: Any, x: Any) -> Any:
    """A bit for each lane in which x is negative."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = _bits(builder, values[0])
        is_negative = builder.icmp_signed("<", bits, bits.type(None))
        return builder.zext(builder.bitcast(is_negative, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(x), emit
