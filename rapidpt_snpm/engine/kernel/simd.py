"""Explicit vectors for Numba, whose own vectoriser does not keep sums in registers.

LLVM splits each vector to fit AVX-512, AVX2 or NEON. Vectors take + − * / and, for integers, >>, & and |.
Integer arithmetic wraps. Nothing here checks a bound.

Each operation is a function from the types of its arguments to a signature and an emitter of LLVM code.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ...base.arrays import Array

WIDTH = 32  # voxels in a tile
_CACHE_LINE = 64  # bytes
_NIBBLE = 4  # bits
# Adding this to a float64 under 2⁵¹ in size rounds it to a whole number, which is then in the lowest bits.
_ROUNDER = 1.5 * 2**52

_BIT, _INT32, _INT64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)


def _register_bytes() -> int:
    features = vars(config).get("CPU_FEATURES")
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:
            features = ""
    return 64 if "+avx512f" in features else 32


REGISTER_BYTES = _register_bytes()


def aligned(shape: tuple[int, ...], dtype: Any) -> Array:
    """An uninitialised array that starts on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    first = -raw.ctypes.data % _CACHE_LINE
    return raw[first : first + size].view(dtype).reshape(shape)


class Vector(types.Type):
    def __init__(self, element: Any, lanes: int) -> None:
        self.element = element
        self.lanes = lanes
        super().__init__(f"vector({element}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.element).get_value_type(), kind.lanes))


def _operation(typer: Callable[..., Any]) -> Callable[..., Any]:
    """`typer` maps argument types to a signature and `emit(context, builder, signature, values)`."""
    return intrinsic(prefer_literal=True)(typer)


def _emitter(build: Callable[..., Any]) -> Callable[..., Any]:
    """An emitter that needs only the builder and the values: `build(builder, *values)`."""
    return lambda context, builder, signature, values: build(builder, *values)


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, kind: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), kind.as_pointer())


def _splat(builder: Any, value: Any, lanes: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, lanes)(ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, lanes)(None))


def _add(builder: Any, x: Any, y: Any) -> Any:
    return builder.add(x, y) if isinstance(x.type.element, ir.IntType) else builder.fadd(x, y)


def _halves(builder: Any, value: Any) -> list[Any]:
    lanes = value.type.count // 2
    index = ir.VectorType(_INT32, lanes)
    return [builder.shuffle_vector(value, value, index([*range(first, first + lanes)])) for first in (0, lanes)]


def _joined(builder: Any, pieces: list[Any]) -> Any:
    """Vectors of one type, end to end. Their number is a power of two."""
    while len(pieces) > 1:
        lanes = 2 * pieces[0].type.count
        order = ir.VectorType(_INT32, lanes)([*range(lanes)])
        pieces = [builder.shuffle_vector(x, y, order) for x, y in zip(pieces[::2], pieces[1::2], strict=True)]
    return pieces[0]


def _call(builder: Any, name: str, *values: Any) -> Any:
    """One of LLVM's own functions, whose result has the type of the first value."""
    kind = values[0].type
    element = {"float": "f32", "double": "f64"}.get(str(kind.element), str(kind.element))
    signature = ir.FunctionType(kind, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{kind.count}{element}")
    return builder.call(function, values)


def _caller(name: str) -> Callable[..., Any]:
    return _emitter(lambda builder, *values: _call(builder, name, *values))


# Memory


def _loader(lanes: Callable[[Any], int]) -> Callable[..., Any]:
    def load(_: Any, array: Any, offset: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kind = context.get_value_type(signature.return_type)
            return builder.load(_address(context, builder, array, values[0], values[1], kind), align=1)

        return Vector(array.dtype, lanes(array.dtype))(array, types.intp), emit

    return _operation(load)


# load(array, offset): a tile's worth of items, from `offset` items into the array's memory.
load = _loader(lambda _: WIDTH)
# The same for a strip: as many items as fill two registers.
load_strip = _loader(lambda dtype: 2 * 8 * REGISTER_BYTES // dtype.bitwidth)


@_operation
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target, place, stored = values
        builder.store(stored, _address(context, builder, array, target, place, stored.type), align=1)
        return context.get_dummy_value()

    return (types.void(array, types.intp, vector), emit) if array.dtype == vector.element else None


@_operation
def item(_: Any, array: Any, offset: Any) -> Any:
    """One item, by its offset in memory."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(array.dtype)
        return builder.load(_address(context, builder, array, values[0], values[1], kind))

    return array.dtype(array, types.intp), emit


@_operation
def put(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write one item, by its offset in memory."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target, place, stored = values
        builder.store(stored, _address(context, builder, array, target, place, stored.type))
        return context.get_dummy_value()

    return types.void(array, types.intp, array.dtype), emit


@_operation
def repeat_pair(_: Any, array: Any, offset: Any) -> Any:
    """Two int16 items, repeated across a tile. On x86 that is one load, where repeating one item is not."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pair = builder.load(_address(context, builder, array, values[0], values[1], _INT32), align=2)
        return builder.bitcast(_splat(builder, pair, WIDTH // 2), context.get_value_type(signature.return_type))

    return (Vector(types.int16, WIDTH)(array, types.intp), emit) if array.dtype == types.int16 else None


# Making and converting


@_operation
def like(_: Any, vector: Any, value: Any) -> Any:
    """A vector of the same type, with `value` in every lane."""
    return vector(vector, vector.element), _emitter(lambda builder, _, filling: _splat(builder, filling, vector.lanes))


@_operation
def convert(_: Any, vector: Any, array: Any) -> Any:
    """The vector in the array's item type. Floats are cut towards zero."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if vector.element in types.real_domain:
            change = builder.fptosi
        elif array.dtype.bitwidth > vector.element.bitwidth:
            change = builder.sext
        else:
            change = builder.trunc
        return change(values[0], context.get_value_type(signature.return_type))

    return Vector(array.dtype, vector.lanes)(vector, array), emit


@_operation
def nearest(_: Any, x: Any) -> Any:
    """Float64 lanes, each under 2⁵¹ in size, rounded to whole numbers modulo 2³²."""

    def build(builder: Any, floats: Any) -> Any:
        shifted = builder.fadd(floats, floats.type([_ROUNDER] * x.lanes))
        return builder.trunc(builder.bitcast(shifted, ir.VectorType(_INT64, x.lanes)), ir.VectorType(_INT32, x.lanes))

    return (Vector(types.int32, x.lanes)(x), _emitter(build)) if x.element == types.float64 else None


@_operation
def ones_where(_: Any, bits: Any) -> Any:
    """A tile of float64: 1 in the lanes whose bit is set, and 0 elsewhere. It is looked up a nibble at a time."""

    def build(builder: Any, word: Any) -> Any:
        piece = ir.VectorType(ir.DoubleType(), _NIBBLE)
        entries = [piece([float(nibble >> bit & 1) for bit in range(_NIBBLE)]) for nibble in range(2**_NIBBLE)]
        name = builder.module.get_unique_name("nibbles")
        table = cgutils.global_constant(builder, name, ir.ArrayType(piece, len(entries))(entries))
        pieces = []
        for first in range(0, WIDTH, _NIBBLE):
            nibble = builder.and_(builder.lshr(word, _INT32(first)), _INT32(2**_NIBBLE - 1))
            pieces.append(builder.load(builder.gep(table, [_INT32(0), nibble])))
        return _joined(builder, pieces)

    return Vector(types.float64, WIDTH)(types.uint32), _emitter(build)


# Arithmetic


@_operation
def fused(_: Any, x: Any, y: Any, z: Any) -> Any:
    """x * y + z, rounded once."""
    return x(x, y, z), _caller("fma")


@_operation
def root(_: Any, x: Any) -> Any:
    return x(x), _caller("sqrt")


@_operation
def greatest(_: Any, x: Any, y: Any) -> Any:
    """The greater of two floats in each lane; y where x is NaN."""
    return x(x, y), _emitter(lambda builder, *both: builder.select(builder.fcmp_ordered(">", *both), *both))


@_operation
def clamp(_: Any, x: Any, lowest: Any, highest: Any) -> Any:
    """Signed integers, each brought within its lane's bounds."""

    def build(builder: Any, value: Any, low: Any, high: Any) -> Any:
        return _call(builder, "smin", _call(builder, "smax", value, low), high)

    return x(x, lowest, highest), _emitter(build)


@_operation
def magnitude(_: Any, x: Any) -> Any:
    if x.element in types.real_domain:
        return x(x), _caller("fabs")
    return x(x), _emitter(lambda builder, value: _call(builder, "abs", value, _BIT(0)))


@_operation
def minus_saturating(_: Any, x: Any, y: Any) -> Any:
    return x(x, y), _caller("ssub.sat")


@_operation
def high_product(_: Any, x: Any, y: Any) -> Any:
    """The upper half of each int16 product."""

    def build(builder: Any, first: Any, second: Any) -> Any:
        wide = ir.VectorType(_INT32, x.lanes)
        product = builder.mul(builder.sext(first, wide), builder.sext(second, wide))
        return builder.trunc(builder.lshr(product, wide([16] * x.lanes)), first.type)

    return x(x, y), _emitter(build)


@_operation
def add_where(_: Any, total: Any, bits: Any, x: Any) -> Any:
    """total + x in the lanes whose bit is set, and total elsewhere."""

    def build(builder: Any, before: Any, word: Any, added: Any) -> Any:
        chosen = builder.bitcast(word, ir.VectorType(_BIT, WIDTH))
        return builder.select(chosen, _add(builder, before, added), before)

    return total(total, types.uint32, x), _emitter(build)


def _define(symbol: Any, for_integers: str, for_floats: str = "") -> None:
    """Give vectors an operator, by the names of LLVM's instructions for it."""

    @type_callable(symbol)
    def declare(context: Any) -> Callable[..., Any]:
        return lambda x, y: x if isinstance(x, Vector) and x == y else None

    @lower_builtin(symbol, Vector, Vector)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_float = signature.return_type.element in types.real_domain
        return getattr(builder, for_floats if is_float else for_integers)(*values)


_define(operator.add, "add", "fadd")
_define(operator.sub, "sub", "fsub")
_define(operator.mul, "mul", "fmul")
_define(operator.truediv, "sdiv", "fdiv")
_define(operator.rshift, "ashr")
_define(operator.and_, "and_")
_define(operator.or_, "or_")


# Across the lanes


@_operation
def at_most(_: Any, x: Any, y: Any) -> Any:
    """A bit for each lane in which x ≤ y, both read as unsigned."""

    def build(builder: Any, *both: Any) -> Any:
        return builder.bitcast(builder.icmp_unsigned("<=", *both), ir.IntType(WIDTH))

    return types.uint32(x, y), _emitter(build)


@_operation
def any_outside(_: Any, x: Any, lowest: Any, y: Any, beyond: Any) -> Any:
    """Whether any x ≤ lowest or any y ≥ beyond, all read as unsigned. A bound must be the same in every lane.

    The compiler is told that this is rare.
    """

    def build(builder: Any, first: Any, low: Any, second: Any, high: Any) -> Any:
        if x.lanes * x.element.bitwidth > 8 * REGISTER_BYTES:  # folding two registers into one halves the rest
            first = _call(builder, "umin", *_halves(builder, first))
            second = _call(builder, "umax", *_halves(builder, second))
            low = _halves(builder, low)[0]
            high = _halves(builder, high)[0]
        room = _call(builder, "umin", _call(builder, "usub.sat", first, low), _call(builder, "usub.sat", high, second))
        bits = builder.bitcast(builder.icmp_unsigned("==", room, room.type(None)), ir.IntType(room.type.count))
        expect = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_BIT, [_BIT, _BIT]), "llvm.expect.i1")
        return builder.call(expect, [builder.icmp_unsigned("!=", bits, bits.type(0)), _BIT(0)])

    return types.boolean(x, lowest, y, beyond), _emitter(build)


@_operation
def sum_lanes(_: Any, x: Any) -> Any:
    """The sum of the lanes, by halves, so that its rounding is the same on every processor."""

    def build(builder: Any, value: Any) -> Any:
        while value.type.count > 1:
            value = _add(builder, *_halves(builder, value))
        return builder.extract_element(value, _INT32(0))

    return x.element(x), _emitter(build)


@_operation
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set. There must be one."""
    return types.int64(types.int64), _emitter(lambda builder, word: builder.cttz(word, _BIT(1)))
