"""Regressors with two values, as bits."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array, Floats, Ints, cut, pieces
from ..voxels import whole_tiles
from .pairs import Pairs

_TELLING_ROWS = 256  # relabellings that are enough to find each scan's partner
_BITS_A_CHUNK = 2**20  # keeps the temporary arrays small


@dataclass(frozen=True)
class Subsets:
    """Row p is (bits + base) / lengths[p], less its part in the nuisance."""

    words: Array  # (relabellings, words) uint32, a bit a scan
    base: float
    lengths: Floats
    is_uniform: bool = False  # whether all rows have the same length, and the same part in the nuisance

    def bits(self, rows: Ints | slice, scans: int) -> Array:
        return np.unpackbits(self.words[rows].view(np.uint8), axis=1, count=scans, bitorder="little")

    def of_rows(self, rows: Ints) -> "Subsets":
        """Some of them, which are given in ascending order."""
        if len(rows) == len(self.words):
            return self
        return replace(self, words=self.words[rows], lengths=self.lengths[rows])

    def as_flips(self, scans: int) -> "tuple[Pairs, Subsets] | None":
        """If every row takes one scan from each of some pairs: those, and the rows as flips of their half differences.

        The correlations are the same for any voxel whose sum is 0.
        """
        if scans % 2:
            return None
        step = -(-len(self.words) // _TELLING_ROWS)
        pairs = Pairs.from_both_ends(np.lexsort(self.bits(slice(None, None, step), scans)))  # partners are opposites
        words = []
        for rows in pieces(range(len(self.words)), max(1, _BITS_A_CHUNK // scans)):
            bits = self.bits(cut(rows), scans)
            firsts = bits.take(pairs.firsts, axis=1)
            if (firsts == bits.take(pairs.seconds, axis=1)).any():
                return None
            words.append(packed(firsts))
        return pairs, replace(self, words=np.vstack(words), base=-0.5, lengths=self.lengths / 2)


def packed(bits: Array) -> Array:
    """From (rows, scans) of bits to `Subsets.words`."""
    rows, scans = bits.shape
    words = np.zeros((rows, whole_tiles(scans) // 8), np.uint8)
    words[:, : -(-scans // 8)] = np.packbits(bits, axis=1, bitorder="little")
    return words.view(np.uint32)
