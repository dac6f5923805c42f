"""`STCS.mat`: every cluster of every relabelling, written straight from the spools.

An image is 2 × relabelling + tail. Each cell has a row a relabelling and a column a tail.
"""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Floats, Ints, cut, pieces
from ..base.errors import InputError
from ..engine.pvalues import with_mirrors
from ..engine.shuffles.relabellings import Relabellings
from ..matfile import Struct, Value, write_mat
from ..matfile import write as encoding
from ..runtime.spool import Spool

CLUSTER = np.dtype(
    [("image", "<i4"), ("size", "<i4"), ("peaks", "<i4"), ("top", "<f8"), ("excess", "<f8"), ("excess_z", "<f8")]
)
_PEAK = np.dtype("<f8")
_MEASURES: dict[str, Callable[[Array], Floats]] = {
    "nLMxT": lambda clusters: clusters["peaks"],
    "K": lambda clusters: clusters["size"],
    "MxT": lambda clusters: clusters["top"],
    "AvgT": lambda clusters: clusters["excess"],
    "CMssT": lambda clusters: clusters["excess"] * clusters["size"],
    "AvgZ": lambda clusters: clusters["excess_z"],
    "CMssZ": lambda clusters: clusters["excess_z"] * clusters["size"],
}
_PEAKS_FIELD = "LMxT"  # its items are cells, with a row of local maxima for each cluster
_WITH_MAXIMA = ("K", "AvgT", "CMssT", "AvgZ", "CMssZ")
_FIELDS = "nPerm LMxT nLMxT K MxT MxK C AvgT CMssT MxAvgT MxCMssT AvgZ CMssZ MxAvgZ MxCMssZ"
DISPENSABLE = ("LMxT", "nLMxT", "AvgZ", "CMssZ", "AvgT", "CMssT", "MxT")  # Inference reads none of them
_CHUNK = 2**16  # clusters and relabellings handled at a time
_NUMBER_BYTES = 8
_TABLE_BYTES_A_ROW = 96  # six tables, of two tails in float64
_OTHER_BYTES = 2**13  # ample for the names and headers


class _Stretch(NamedTuple):
    """One tail of every relabelling, as it lies in a cell."""

    tail: int
    backwards: bool = False


def _stretches(*, tails: int, mirrored: bool) -> list[_Stretch]:
    """In column order. With mirror images, each column goes on with the other tail, backwards."""
    if mirrored:
        return [_Stretch(0), _Stretch(1, backwards=True), _Stretch(1), _Stretch(0, backwards=True)]
    return [_Stretch(tail) for tail in range(tails)]


class _Spooled:
    """What the spools hold. Its tables are (relabellings, 2)."""

    def __init__(self, clusters: Spool, peaks: Spool, rows: int) -> None:
        self.clusters = clusters
        self.peaks = peaks
        self.counts = np.zeros((rows, 2), np.int64)  # of clusters
        self.peak_counts = np.zeros((rows, 2), np.int64)
        self.maxima = {name: np.full((rows, 2), -np.inf) for name in _WITH_MAXIMA}
        for some in pieces(range(clusters.size // CLUSTER.itemsize), _CHUNK):
            self._count(clusters.read(CLUSTER, some))

    def _count(self, found: Array) -> None:
        starts = np.flatnonzero(np.diff(found["image"], prepend=-1))
        places = np.divmod(found["image"][starts], 2)
        self.counts[places] += np.diff(starts, append=len(found))
        self.peak_counts[places] += np.add.reduceat(found["peaks"], starts)
        for name, maxima in self.maxima.items():
            maxima[places] = np.maximum(maxima[places], np.maximum.reduceat(_MEASURES[name](found), starts))

    def item_bytes(self, name: str) -> Ints:
        """The size of each image's item in a cell."""
        if name == _PEAKS_FIELD:
            return encoding.CELL_BYTES + self._peak_bytes(slice(None))
        return encoding.VECTOR_BYTES + _NUMBER_BYTES * self.counts

    def _peak_bytes(self, rows: slice) -> Ints:
        return encoding.VECTOR_BYTES * self.counts[rows] + _NUMBER_BYTES * self.peak_counts[rows]

    def chunks(self) -> Iterator[tuple[range, Array, Floats]]:
        """Whole relabellings, with their clusters and their peaks."""
        rows = len(self.counts)
        starts = np.append(0, np.cumsum(self.counts.sum(axis=1)))
        peak_starts = np.append(0, np.cumsum(self.peak_counts.sum(axis=1)))
        chunk_of_row = (starts + np.arange(rows + 1)) // _CHUNK
        edges = np.unique([0, *(np.flatnonzero(np.diff(chunk_of_row)) + 1), rows])
        for first, stop in itertools.pairwise(edges):
            clusters = self.clusters.read(CLUSTER, range(starts[first], starts[stop]))
            peaks = self.peaks.read(_PEAK, range(peak_starts[first], peak_starts[stop]))
            yield range(first, stop), clusters, peaks

    def encode(
        self, names: list[str], stretch: _Stretch, rows: range, clusters: Array, peaks: Floats
    ) -> Iterator[tuple[str, Array]]:
        """One chunk's items in one stretch, for each of the named fields."""
        counts = _in_order(self.counts[cut(rows)], stretch)
        chosen = clusters.take(_places(self.counts[cut(rows)], stretch))
        for name in names:
            if name != _PEAKS_FIELD:
                yield name, encoding.vectors(_MEASURES[name](chosen), counts)
                continue
            chosen_peaks = peaks[_places(self.peak_counts[cut(rows)], stretch)]
            items = encoding.vectors(chosen_peaks, chosen["peaks"].astype(np.int64), rows=True)
            yield name, encoding.cells(items, counts, _in_order(self._peak_bytes(cut(rows)), stretch))


def _in_order(table: Ints, stretch: _Stretch) -> Ints:
    column = table[:, stretch.tail]
    return column[::-1] if stretch.backwards else column


def _places(counts: Ints, stretch: _Stretch) -> Ints:
    """Where a stretch's records lie among all, given how many each image has."""
    starts = _in_order(np.cumsum(counts).reshape(-1, 2) - counts, stretch)
    lengths = _in_order(counts, stretch)
    new_starts = np.cumsum(lengths) - lengths
    return np.arange(lengths.sum()) + np.repeat(starts - new_starts, lengths)


def write(path: Path, clusters: Spool, peaks: Spool, relabellings: Relabellings, is_f: bool) -> list[str]:
    """Returns a warning if fields had to be left empty."""
    spooled = _Spooled(clusters, peaks, len(relabellings))
    tails = 1 if is_f else 2
    stretches = _stretches(tails=tails, mirrored=relabellings.mirrored)
    cells = {}
    for name in (_PEAKS_FIELD, *_MEASURES):
        by_tail = spooled.item_bytes(name).sum(axis=0)
        size = sum(int(by_tail[stretch.tail]) for stretch in stretches)
        cells[name] = encoding.UnwrittenCell(shape=(relabellings.total, tails), size=size)
    dropped = _shed(cells, room=encoding.MOST_BYTES - _TABLE_BYTES_A_ROW * relabellings.total - _OTHER_BYTES)
    gaps = write_mat(path, {"STCS": Struct.of(_tables(spooled, relabellings) | cells)})
    _fill(path, spooled, stretches, starts={name: gaps[cell] for name, cell in cells.items()})
    if not dropped:
        return []
    return [f"to keep STCS.mat under 2 GB, its fields {', '.join(dropped)} are empty. Inference does not read them."]


def _tables(spooled: _Spooled, relabellings: Relabellings) -> dict[str, Value]:
    """Every field in SnPM's order, with the cells empty."""
    fields: dict[str, Value] = dict.fromkeys(_FIELDS.split())
    fields["nPerm"] = float(len(relabellings))
    tables = {f"Mx{name}": np.where(spooled.counts, maxima, 0) for name, maxima in spooled.maxima.items()}
    for name, table in (tables | {"C": spooled.counts}).items():
        fields[name] = with_mirrors(table) if relabellings.mirrored else table
    if relabellings.mirrored:
        fields["nPermReal"] = float(relabellings.total)
    return fields


def _shed(cells: dict[str, encoding.UnwrittenCell], room: int) -> list[str]:
    """Remove cells until the rest fit, and say which."""
    dropped: list[str] = []
    while sum(cell.size for cell in cells.values()) > room:
        if len(dropped) == len(DISPENSABLE):
            raise InputError(
                "the cluster sizes alone pass the 2 GB that STCS.mat can hold.\n"
                "Specify the design again, with a higher cluster threshold or fewer relabellings."
            )
        dropped.append(DISPENSABLE[len(dropped)])
        del cells[dropped[-1]]
    return dropped


def _fill(path: Path, spooled: _Spooled, stretches: list[_Stretch], starts: dict[str, int]) -> None:
    """Write the items of all the cells, in one pass over the spools. A backward stretch is filled from its end."""
    cursors = {}
    for name, place in starts.items():
        by_tail = spooled.item_bytes(name).sum(axis=0)
        for stretch in stretches:
            end = place + int(by_tail[stretch.tail])
            cursors[name, stretch] = end if stretch.backwards else place
            place = end
    with path.open("r+b") as file:
        for rows, clusters, peaks in spooled.chunks():
            for stretch in stretches:
                for name, items in spooled.encode(list(starts), stretch, rows, clusters, peaks):
                    before = cursors[name, stretch]
                    after = before - items.nbytes if stretch.backwards else before + items.nbytes
                    file.seek(min(before, after))
                    file.write(items.data)
                    cursors[name, stretch] = after
