"""The parts of a pseudo-t at single voxels, with the same bits as in whole images.

Each sum is the same chain of fused multiply-adds as in `multiply` and `smooth`, less terms that are zero.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Floats, Ints
from .jit import compiled
from .simd import WIDTH, fused, item, like, load, store
from .smooth import Stencil
from .strips import fused_scalar


class Spots(NamedTuple):
    """Pairs of a relabelling and a voxel."""

    regressors: Floats  # (relabellings, scans)
    rows: Ints  # (spots,)
    places: Ints  # (spots, 3): x, y and z in the stencil
    lines: Floats  # (spots, 2 × z band + 1, 2 × y band + 1): the sums along x so far


@compiled
def effects_at(block: Floats, regressors: Floats, rows: Ints, columns: Ints, out: Floats) -> None:
    """Of a block that is clear of the nuisance."""
    for at in range(len(rows)):
        effect = 0.0
        for scan in range(len(block)):
            effect = fused_scalar(regressors[rows[at], scan], block[scan, columns[at]], effect)
        out[at] = effect


@compiled
def add_block(stencil: Stencil, runs: Array, block: Floats, totals: Floats, origin: int, spots: Spots) -> None:
    """Add a block's residual sums of squares to the lines. Its first voxel is `origin`, and `runs` lie within it."""
    scans, columns = block.shape
    x_band, y_band, z_band = stencil.bands
    effects = np.empty(WIDTH)
    for run in range(len(runs)):
        start = runs[run, 0] - origin
        length = runs[run, 1]
        x_of_column = runs[run, 2] - start
        for spot in range(len(spots.rows)):
            y = runs[run, 3] - spots.places[spot, 1] + y_band
            z = runs[run, 4] - spots.places[spot, 2] + z_band
            if not (0 <= z <= 2 * z_band and 0 <= y <= 2 * y_band):
                continue
            x = spots.places[spot, 0]
            stop = min(start + length, x + x_band + 1 - x_of_column)
            regressor = spots.regressors[spots.rows[spot]]
            total = spots.lines[spot, z, y]
            for first in range(max(start, x - x_band - x_of_column), stop, WIDTH):
                tile = min(first, columns - WIDTH)
                sums = like(load(block, 0), 0)
                for scan in range(scans):
                    sums = fused(like(sums, item(regressor, scan)), load(block, scan * columns + tile), sums)
                store(effects, 0, sums)
                for column in range(first, min(first + WIDTH, stop)):
                    effect = item(effects, column - tile)
                    squares = item(totals, column) - effect * effect
                    total = fused_scalar(squares, stencil.x[column + x_of_column, x], total)
            spots.lines[spot, z, y] = total


@compiled
def join_lines(stencil: Stencil, spots: Spots, out: Floats) -> None:
    """Smooth the finished lines along y and z."""
    _, y_band, z_band = stencil.bands
    for spot in range(len(out)):
        y = spots.places[spot, 1]
        z = spots.places[spot, 2]
        total = 0.0
        for plane in range(max(0, z - z_band), min(len(stencil.z), z + z_band + 1)):
            of_plane = 0.0
            for line in range(max(0, y - y_band), min(len(stencil.y), y + y_band + 1)):
                of_line = spots.lines[spot, plane - z + z_band, line - y + y_band]
                of_plane = fused_scalar(stencil.y[y, line], of_line, of_plane)
            total = fused_scalar(stencil.z[z, plane], of_plane, total)
        out[spot] = total
