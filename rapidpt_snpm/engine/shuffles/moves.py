"""Relabellings that move the scans themselves, in the two forms that they take.

Users see *signed rows*: s gives row i of the design the residual of scan |s[i]|, counted from 1, with the sign of s[i].
Models see *moves*, which are the inverse: scan j goes to row moves[j], and is negated if that is `scans` or more.
"""

import numpy as np

from ...base.arrays import Floats, Ints, cut, pieces
from .relabellings import Relabellings

_ENTRIES_A_CHUNK = 2**20  # keeps the temporary arrays small


def move_type(scans: int) -> np.dtype[np.integer]:
    return np.min_scalar_type(2 * scans)


def _chunks(rows: Ints) -> list[slice]:
    return [cut(some) for some in pieces(range(len(rows)), max(1, _ENTRIES_A_CHUNK // rows.shape[1]))]


def to_moves(signed: Ints) -> Ints:
    scans = signed.shape[1]
    moves = np.empty(signed.shape, move_type(scans))
    for some in _chunks(signed):
        targets = np.arange(scans) + scans * (signed[some] < 0)
        np.put_along_axis(moves[some], np.abs(signed[some]).astype(np.intp) - 1, targets, axis=1)
    return moves


def to_signed(moves: Ints) -> Ints:
    scans = moves.shape[1]
    signed = np.empty(moves.shape, np.int32)
    for some in _chunks(moves):
        negated, targets = np.divmod(moves[some].astype(np.intp), scans)
        np.put_along_axis(signed[some], targets, np.arange(1, scans + 1) * (1 - 2 * negated), axis=1)
    return signed


def moving(moves: Ints, columns: Floats, *, mirrored: bool = False, two_sided: bool = False) -> Relabellings:
    """Moving the scans against some columns, (scans, k), is moving those columns back against the scans."""
    flips = moves.max() >= len(columns)
    levels = np.vstack([columns, -columns]) if flips else columns
    return Relabellings(moves, levels, mirrored=mirrored, two_sided=two_sided)
