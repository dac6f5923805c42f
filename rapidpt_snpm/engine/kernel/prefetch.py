"""Ask for memory before it is needed. A processor cannot foresee the voxels of a random sample."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# The last three arguments of llvm.prefetch: for reading, into the nearest cache, and data rather than code.
_MANNER = (0, 3, 1)


def _prefetch(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(start, [values[1]]), cgutils.voidptr_t)
        manner = [cgutils.int32_t(value) for value in _MANNER]
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(value.type for value in manner)])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [address, *manner])
        return context.get_dummy_value()

    return types.void(array, types.intp), emit


# prefetch(array, offset): start to load the cache line that lies `offset` items into the array's memory.
prefetch: Callable[..., None] = intrinsic(_prefetch)
