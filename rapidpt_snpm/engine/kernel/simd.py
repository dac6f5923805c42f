"""Explicit vectors for Numba, whose own vectoriser does not keep sums in registers.

LLVM splits each vector to fit AVX-512, AVX2 or NEON. Vectors take + − * / and, for integers, >>.
Integer arithmetic wraps. Nothing here checks a bound.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from ...base.arrays import Array

WIDTH = 32  # voxels in a tile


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
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    first = -raw.ctypes.data % 64
    return raw[first : first + size].view(dtype).reshape(shape)


class Vector(types.Type):
    def __init__(self, element: Any, lanes: int) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(f"vector({element}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.element).get_value_type(), kind.lanes))


def _operation(typer: Callable[..., Any]) -> Callable[..., Any]:
    """`typer` maps argument types to a signature and `emit(context, builder, signature, values)`."""
    return intrinsic(prefer_literal=True)(typer)


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, kind: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), kind.as_pointer())


def _splat(builder: Any, value: Any, lanes: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, lanes)(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), lanes)(None))


def _add(builder: Any, x: Any, y: Any) -> Any:
    return builder.add(x, y) if isinstance(x.type.element, ir.IntType) else builder.fadd(x, y)


def _halves(builder: Any, value: Any) -> list[Any]:
    lanes = value.type.count // 2
    index = ir.VectorType(ir.IntType(32), lanes)
    return [builder.shuffle_vector(value, value, index([*range(first, first + lanes)])) for first in (0, lanes)]


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = values[0].type
    element = {"float": "f32", "double": "f64"}.get(str(kind.element), str(kind.element))
    signature = ir.FunctionType(kind, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{kind.count}{element}")
    return builder.call(function, values)


def _loader(lanes: Callable[[Any], int]) -> Callable[..., Any]:
    def load(_: Any, array: Any, offset: Any) -> Any:
        def emit(c: Any, b: Any, s: Any, a: Any) -> Any:
            return b.load(_address(c, b, array, a[0], a[1], c.get_value_type(s.return_type)), align=1)

        return Vector(array.dtype, lanes(array.dtype))(array, types.intp), emit

    return _operation(load)


# load(array, offset): a tile's worth of items, from `offset` items into the array's memory.
load = _loader(lambda _: WIDTH)
# The same for a strip: as many items as fill two registers.
load_strip = _loader(lambda dtype: 16 * REGISTER_BYTES // dtype.bitwidth)


@_operation
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def emit(c: Any, b: Any, s: Any, a: Any) -> Any:
        b.store(a[2], _address(c, b, array, a[0], a[1], a[2].type), align=1)
        return c.get_dummy_value()

    return (types.void(array, types.intp, vector), emit) if array.dtype == vector.element else None


@_operation
def item(_: Any, array: Any, offset: Any) -> Any:
    """One item, by its offset in memory."""
    return array.dtype(array, types.intp), lambda c, b, s, a: b.load(
        _address(c, b, array, a[0], a[1], c.get_value_type(array.dtype))
    )


@_operation
def like(_: Any, vector: Any, value: Any) -> Any:
    """A vector of the same type, with `value` in every lane."""
    return vector(vector, vector.element), lambda c, b, s, a: _splat(b, a[1], vector.lanes)


@_operation
def convert(_: Any, vector: Any, array: Any) -> Any:
    """The vector in the array's item type. Floats are cut towards zero."""

    def emit(c: Any, b: Any, s: Any, a: Any) -> Any:
        if vector.element in types.real_domain:
            change = b.fptosi
        else:
            change = b.sext if array.dtype.bitwidth > vector.element.bitwidth else b.trunc
        return change(a[0], c.get_value_type(s.return_type))

    return Vector(array.dtype, vector.lanes)(vector, array), emit


@_operation
def fused(_: Any, x: Any, y: Any, z: Any) -> Any:
    """x * y + z, rounded once."""
    return x(x, y, z), lambda c, b, s, a: _call(b, "fma", *a)


@_operation
def root(_: Any, x: Any) -> Any:
    return x(x), lambda c, b, s, a: _call(b, "sqrt", *a)


@_operation
def greatest(_: Any, x: Any, y: Any) -> Any:
    """The greater of two floats in each lane; y where x is NaN."""
    return x(x, y), lambda c, b, s, a: b.select(b.fcmp_ordered(">", *a), *a)


@_operation
def magnitude(_: Any, x: Any) -> Any:
    return x(x), lambda c, b, s, a: _call(b, "abs", a[0], ir.IntType(1)(0))


@_operation
def minus_saturating(_: Any, x: Any, y: Any) -> Any:
    return x(x, y), lambda c, b, s, a: _call(b, "ssub.sat", *a)


@_operation
def high_product(_: Any, x: Any, y: Any) -> Any:
    """The upper half of each int16 product."""

    def emit(c: Any, b: Any, s: Any, a: Any) -> Any:
        wide = ir.VectorType(ir.IntType(32), x.lanes)
        return b.trunc(b.lshr(b.mul(b.sext(a[0], wide), b.sext(a[1], wide)), wide([16] * x.lanes)), a[0].type)

    return x(x, y), emit


@_operation
def at_most(_: Any, x: Any, y: Any) -> Any:
    """A bit for each lane in which x ≤ y, both read as unsigned."""
    return types.uint32(x, y), lambda c, b, s, a: b.bitcast(b.icmp_unsigned("<=", *a), ir.IntType(WIDTH))


def _folder(name: str) -> Callable[..., Any]:
    def fold(_: Any, x: Any) -> Any:
        def emit(c: Any, b: Any, s: Any, a: Any) -> Any:
            return _call(b, name, *_halves(b, a[0]))

        return Vector(x.element, x.lanes // 2)(x), emit

    return _operation(fold)


# Half as many lanes, each the lesser or the greater of two, read as unsigned.
fold_least, fold_greatest = _folder("umin"), _folder("umax")


@_operation
def any_outside(_: Any, x: Any, lowest: Any, y: Any, beyond: Any) -> Any:
    """Whether any x ≤ lowest or any y ≥ beyond, all read as unsigned."""

    def emit(c: Any, b: Any, s: Any, a: Any) -> Any:
        room = _call(b, "umin", _call(b, "usub.sat", a[0], a[1]), _call(b, "usub.sat", a[3], a[2]))
        bits = b.bitcast(b.icmp_unsigned("==", room, room.type(None)), ir.IntType(x.lanes))
        return b.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(x, lowest, y, beyond), emit


@_operation
def add_where(_: Any, total: Any, bits: Any, x: Any) -> Any:
    """total + x in the lanes whose bit is set, and total elsewhere."""

    def emit(c: Any, b: Any, s: Any, a: Any) -> Any:
        return b.select(b.bitcast(a[1], ir.VectorType(ir.IntType(1), WIDTH)), _add(b, a[0], a[2]), a[0])

    return total(total, types.uint32, x), emit


@_operation
def sum_lanes(_: Any, x: Any) -> Any:
    """The sum of the lanes, by halves, so that its rounding is the same on every processor."""

    def emit(c: Any, b: Any, s: Any, a: Any) -> Any:
        value = a[0]
        while value.type.count > 1:
            value = _add(b, *_halves(b, value))
        return b.extract_element(value, ir.IntType(32)(0))

    return x.element(x), emit


@_operation
def lowest_bit(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda c, b, s, a: b.cttz(a[0], ir.IntType(1)(1))


def _define(symbol: Any, for_integers: str, for_floats: str = "") -> None:
    @_operation
    def apply(_: Any, x: Any, y: Any) -> Any:
        name = for_floats if x.element in types.real_domain else for_integers
        return x(x, y), lambda c, b, s, a: getattr(b, name)(*a)

    @overload(symbol, strict=False)
    def dispatch(x: Any, y: Any) -> Any:
        return (lambda x, y: apply(x, y)) if isinstance(x, Vector) and x == y else None


_define(operator.add, "add", "fadd")
_define(operator.sub, "sub", "fsub")
_define(operator.mul, "mul", "fmul")
_define(operator.truediv, "sdiv", "fdiv")
_define(operator.rshift, "ashr")
