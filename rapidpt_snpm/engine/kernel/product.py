"""A matrix product whose rounding does not depend on shapes, threads or the processor.

BLAS promises none of that. Here every entry is one chain of fused multiply-adds in index order,
so the voxels can be split in any way without changing a bit of the result.
"""

import numpy as np

from ...base.arrays import Array
from .jit import compiled, inlined
from .simd import REGISTER_BYTES, aligned, fused, item, like, load_strip, store

UNBANDED = 2**40


def product(a: Array, b: Array) -> Array:
    """a @ b, for b of shape (k, a multiple of WIDTH)."""
    out = aligned((len(a), b.shape[1]), b.dtype)
    multiply(np.ascontiguousarray(a, b.dtype), b, out, UNBANDED, UNBANDED)
    return out


@inlined
def _step(a: Array, at: int, strip: Array, total: Array) -> Array:
    return fused(like(strip, item(a, at)), strip, total)


@compiled
def multiply(a: Array, b: Array, out: Array, a_band: int, b_band: int) -> None:
    """out = a @ b, whose rows alone may be spaced out. Beyond its band from the diagonal, a or b must be 0."""
    rows, depth = a.shape
    columns, stride = b.shape[1], out.strides[0] // out.itemsize
    lanes = 2 * REGISTER_BYTES // b.itemsize
    last = rows - 1
    for j in range(0, columns, lanes):
        for i in range(0, rows, 6):
            # Twelve registers of sums. Past the last row, that row is simply computed again.
            i1, i2, i3, i4, i5 = (
                min(i + 1, last),
                min(i + 2, last),
                min(i + 3, last),
                min(i + 4, last),
                min(i + 5, last),
            )
            s0 = s1 = s2 = s3 = s4 = s5 = like(load_strip(out, 0), 0)
            for k in range(max(0, i - a_band, j - b_band), min(depth, i + 6 + a_band, j + lanes + b_band)):
                strip = load_strip(b, k * columns + j)
                s0 = _step(a, i * depth + k, strip, s0)
                s1 = _step(a, i1 * depth + k, strip, s1)
                s2 = _step(a, i2 * depth + k, strip, s2)
                s3 = _step(a, i3 * depth + k, strip, s3)
                s4 = _step(a, i4 * depth + k, strip, s4)
                s5 = _step(a, i5 * depth + k, strip, s5)
            store(out, i * stride + j, s0)
            store(out, i1 * stride + j, s1)
            store(out, i2 * stride + j, s2)
            store(out, i3 * stride + j, s3)
            store(out, i4 * stride + j, s4)
            store(out, i5 * stride + j, s5)
