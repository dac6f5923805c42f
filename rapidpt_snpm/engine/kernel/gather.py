"""From stored values to a block."""

from ...base.arrays import Array, Floats
from .jit import compiled


@compiled
def gather(stored: Array, rows: Array, columns: Array, scaling: Floats, out: Floats, first: int) -> None:
    """out[:, first:] = stored[rows][:, columns] × slope + intercept, with `scaling` (rows, 2). Columns ascend."""
    consecutive = columns[-1] - columns[0] == len(columns) - 1
    for row in range(len(rows)):
        slope, intercept, target = scaling[row, 0], scaling[row, 1], out[row, first:]
        source, run = stored[rows[row]], stored[rows[row], columns[0] :]
        if consecutive:
            for at in range(len(columns)):
                target[at] = run[at] * slope + intercept
        else:
            for at in range(len(columns)):
                target[at] = source[columns[at]] * slope + intercept
