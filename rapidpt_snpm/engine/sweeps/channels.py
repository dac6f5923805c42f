"""Round relabelled columns and voxels to the integers of `kernel.channels`, and bound what that loses."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array, Bools, Floats, cut, pieces
from ...base.machine import second_level_cache
from ..kernel.channels import FRACTION_BITS, OFFSET_UNIT, TABLES_A_SLICE, Columns, Tiles
from ..kernel.simd import WIDTH, aligned

FLOAT32_STEP = 2**-24
_LARGEST_ENTRY = 2**14 - 1  # of a column or a voxel, so that the sum of two fits int16
_GREATEST_LENGTH = 45_000  # of either, so that their product fits int32, roundings included
_LARGEST_SLICE = 32_700  # with the roundings of its tables, this fits int16
_SCANS_A_TABLE = range(3, 9)  # with more, a slice would outgrow its offsets
_ENTRY_COST = 5  # of making an entry of a table, in look-ups
_ENTRIES_A_CHUNK = 2**15  # keeps the temporary arrays in the cache
_MOST_SEARCHED = 12  # dimensions in which columns of 0 and 1 are sought, at a cost that doubles with each
_ROUNDING = 1e-9  # entries this near 0 or 1 are that, and a direction this much weaker than the strongest is none
_DISTINCT = 0.3  # of the longest channel: what each must add to the others, or mixing would magnify errors


def two_valued_basis(levels: Floats, *, centred: bool) -> tuple[Bools, Floats]:
    """Another basis for the columns of `levels`, with as many columns of 0 and 1 as can be found. They come first.

    Returns those, (levels, m), and the whole basis. If `centred`, constants count for nothing, and the basis has none.
    """
    span, sizes, _ = np.linalg.svd(levels - centred * levels.mean(axis=0), full_matrices=False)
    if levels.shape[1] > _MOST_SEARCHED or len(sizes) < levels.shape[1] or sizes[-1] < _ROUNDING * sizes[0]:
        return np.empty((len(levels), 0), bool), levels
    found = _two_valued(span - centred * span[0])
    coordinates = found.T @ span
    chosen = _most_distinct(coordinates, least=_DISTINCT * longest(coordinates))
    others = np.linalg.svd(coordinates[chosen])[2][len(chosen) :] if chosen else np.eye(levels.shape[1])
    return found[:, chosen], span @ np.vstack([coordinates[chosen], others]).T


def _two_valued(span: Floats) -> Bools:
    """Every column of 0 and 1 in the span of some columns. Its values at as many independent rows fix it."""
    rank = span.shape[1]
    from_pivots = span @ np.linalg.pinv(span[_most_distinct(span, least=0)])
    patterns = np.array([*itertools.product((0, 1), repeat=from_pivots.shape[1])][1:]).T
    for rows in np.array_split(from_pivots, math.ceil(len(span) / (8 * rank))):  # few patterns outlast the first
        values = rows @ patterns
        patterns = patterns[:, (np.abs(values - (values > 0.5)) < _ROUNDING).all(axis=0)]
    return from_pivots @ patterns > 0.5


def _most_distinct(vectors: Floats, *, least: float) -> list[int]:
    """Rows picked one by one, each the farthest from the span of those before, while that exceeds `least`."""
    chosen: list[int] = []
    for _ in range(min(vectors.shape)):
        distances = np.linalg.norm(vectors, axis=1)
        farthest = int(np.argmax(distances))
        if distances[farthest] <= least:
            break
        chosen.append(farthest)
        direction = vectors[farthest] / distances[farthest]
        vectors = vectors - np.outer(vectors @ direction, direction)
    return chosen


def row_chunks(rows: int, entries_a_row: int) -> list[slice]:
    return [cut(some) for some in pieces(range(rows), max(1, _ENTRIES_A_CHUNK // max(1, entries_a_row)))]


def _scans_a_table(scans: int, *, sources: int, look_ups: int) -> int:
    """The cheapest, for so many subset sums in all, whose tables take at most half of the second-level cache."""
    room = second_level_cache() // 2

    def fits(bits: int) -> bool:
        return sources * math.ceil(scans / bits) * (2 * WIDTH << bits) <= room

    def cost(bits: int) -> int:
        return math.ceil(scans / bits) * (look_ups + sources * (_ENTRY_COST << bits))

    return min(filter(fits, _SCANS_A_TABLE), key=cost, default=_SCANS_A_TABLE[0])


def _offsets(subsets: Bools, bits: int) -> Array:
    """From (channels, rows, scans) to (rows, channels, tables)."""
    channels, rows, scans = subsets.shape
    tables = math.ceil(scans / bits)
    entries = np.empty((rows, channels, tables), np.uint16)
    entries[:] = np.arange(tables) % TABLES_A_SLICE << bits
    for bit in range(bits):
        members = subsets[:, :, bit::bits].transpose(1, 0, 2)
        entries[:, :, : members.shape[2]] += members.view(np.uint8) << bit
    entries *= WIDTH // OFFSET_UNIT
    return entries


def _int16_step(vectors: Floats, length: float) -> float:
    largest = max(vectors.max(initial=0), -vectors.min(initial=0))
    return max(largest / _LARGEST_ENTRY, length / _GREATEST_LENGTH) or 1.0


class _Int16Columns:
    """Vectors, (channels, rows, scans), rounded to int16 in the form that Winograd's identity takes."""

    def __init__(self, vectors: Floats) -> None:
        channels, rows, scans = vectors.shape
        self.length = longest(vectors)
        self.step = _int16_step(vectors, self.length)
        self.error = 0.0  # the greatest length of what rounding adds to a vector
        fours = math.ceil(scans / 4)
        digits = np.zeros((channels, rows, 4 * fours), np.int16)
        for some in row_chunks(rows, channels * scans):
            steps = vectors[:, some] / self.step
            digits[:, some, :scans] = rounded = np.rint(steps)
            self.error = max(self.error, self.step * longest(steps - rounded))
        self.pairs = digits.view(np.int32)
        by_pair = digits.reshape(channels, rows, fours, 2, 2)
        self.own_terms = np.zeros((channels, rows), np.int32)
        for place in range(2):
            self.own_terms += np.einsum("crf,crf->cr", by_pair[..., 0, place], by_pair[..., 1, place], dtype=np.int32)


class _Int16Tiles:
    """The same for voxels, (scans, voxels), none of which is longer than `length`."""

    def __init__(self, block: Floats, length: float) -> None:
        scans, voxels = block.shape
        self.step = _int16_step(block, length)
        steps = block * (1 / self.step)
        digits = np.zeros((4 * math.ceil(scans / 4), voxels), np.int32)
        np.rint(steps, out=digits[:scans], casting="unsafe")
        steps -= digits[:scans]
        self.error = self.step * longest(steps.T)
        by_pair = digits.reshape(len(digits) // 4, 2, 2, voxels)
        self.own_terms = np.einsum("fpv,fpv->v", by_pair[:, 0], by_pair[:, 1]).reshape(-1, WIDTH)
        pairs = digits[1::2] << 16 | digits[::2] & 0xFFFF  # the first of a pair is the lower half, as in memory
        self.pairs = aligned((voxels // WIDTH, len(pairs), WIDTH), np.int32)
        self.pairs[:] = pairs.reshape(len(pairs), voxels // WIDTH, WIDTH).transpose(1, 0, 2)


def longest(vectors: Floats) -> float:
    return math.sqrt(np.einsum("...s,...s->...", vectors, vectors).max(initial=0))


class Channels:
    """The columns of some relabellings, ready for the kernel."""

    def __init__(self, *, dense: Floats, subsets: Bools | None = None, sources: Sequence[int] = ()) -> None:
        """Both kinds are (channels, rows, scans). Each channel of subsets sums the source of its number."""
        _, rows, scans = dense.shape
        self.count = len(sources) + len(dense)
        self._bits = bits = _scans_a_table(scans, sources=len(set(sources)), look_ups=rows * len(sources))
        tables = math.ceil(scans / bits)
        self.table_shape = len(set(sources)), tables, 1 << bits
        self._dense = _Int16Columns(dense)
        # No relabelled column of a channel is longer than this.
        self.lengths = np.array([math.sqrt(scans)] * len(sources) + [self._dense.length] * len(dense))
        self.columns = Columns(
            offsets=np.empty((rows, 0, tables), np.uint16) if subsets is None else _offsets(subsets, bits),
            sources=np.array(sources, np.int64),
            pairs=self._dense.pairs,
            own_terms=self._dense.own_terms,
        )

    def round(self, sources: list[Floats], factors: Floats) -> tuple[Tiles, Floats]:
        """The rough copy of some voxels, and the most by which each channel, times its factor, can be off.

        A source is (scans, voxels). The dense channels multiply the first.
        """
        scans, voxels = sources[0].shape
        tiles, subsets = voxels // WIDTH, len(self.columns.sources)
        source_count, tables, _ = self.table_shape
        steps, errors = np.empty((2, self.count))
        length = max(longest(source.T) for source in sources)

        summands = aligned((tiles, source_count, tables, self._bits, WIDTH), np.int32)
        for source in range(source_count):
            channels = np.flatnonzero(self.columns.sources == source)
            steps[channels] = step = self._round_summands(sources[source], summands[:, source])
            errors[channels] = step * (tables / 2 + scans / (2 << FRACTION_BITS))

        x = self._dense
        y = _Int16Tiles(sources[0] if self.count > subsets else np.empty((0, voxels)), length)
        steps[subsets:] = x.step * y.step
        errors[subsets:] = x.error * length + (x.length + x.error) * y.error

        errors += 4 * FLOAT32_STEP * (self.lengths * length + errors)  # a channel is converted and scaled in float32
        rounded = Tiles(
            summands=summands,
            pairs=y.pairs,
            own_terms=y.own_terms,
            steps=(steps * factors).astype(np.float32),
        )
        return rounded, errors * np.abs(factors)

    def _round_summands(self, source: Floats, out: Array) -> float:
        """Fill (tiles, tables, scans a table, WIDTH) as finely as a slice's sums allow. Returns the step."""
        tiles, tables, bits, _ = out.shape
        slices = np.split(source, range(TABLES_A_SLICE * bits, len(source), TABLES_A_SLICE * bits))
        largest_sum = max((np.abs(part).sum(axis=0) + np.abs(part.sum(axis=0))).max() / 2 for part in slices)
        step = largest_sum / _LARGEST_SLICE or 1.0
        fine = np.zeros((tables * bits, tiles * WIDTH), np.int32)
        np.rint(source * ((1 << FRACTION_BITS) / step), out=fine[: len(source)], casting="unsafe")
        out[:] = fine.reshape(tables, bits, tiles, WIDTH).transpose(2, 0, 1, 3)
        return step
