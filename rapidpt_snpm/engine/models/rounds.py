"""A sweep makes the regressors of some relabellings at a time, a *round*. Models count that memory as their own."""

from ..voxels import whole_tiles

_MOST_ENTRIES = 2**22  # of a round's regressors
_MOST_ROWS = 2**18  # so that their maxima and windows take a few megabytes
# An entry is held in float64 and in int16, with a share of a mixing matrix: 12 bytes. While a round is made, it takes
# as much again, and the one before may still be in use.
_BYTES_AN_ENTRY = 3 * 12


def rows_a_round(scans: int, regressors: int) -> int:
    return max(1, min(_MOST_ROWS, _MOST_ENTRIES // (regressors * whole_tiles(scans))))


def bytes_of_rounds(rows: int, scans: int, regressors: int) -> int:
    """At most, for so many relabellings with so many regressors each."""
    return _BYTES_AN_ENTRY * min(rows, rows_a_round(scans, regressors)) * regressors * whole_tiles(scans)
