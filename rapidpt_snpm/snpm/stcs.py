"""`STCS.mat`: every cluster of every relabelling, written straight from the spools.

An image is 2 × relabelling + tail. Each cell has a row a relabelling and a column a tail.
"""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ..base.arrays import Array, Floats, cut, pieces
from ..base.errors import InputError
from ..engine.pvalues import with_mirrors
from ..engine.shuffles.relabellings import Relabellings
from ..matfile import Struct, Value, write_mat
from ..matfile import write as encoding
from ..runtime.spool import Spool

CLUSTER = np.dtype(
    [("image", "<i4"), ("size", "<i4"), ("peaks", "<i4"), ("top", "<f8"), ("excess", "<f8"), ("excess_z", "<f8")]
)
_MEASURES: dict[str, Callable[[Array], Floats]] = {
    "nLMxT": lambda c: c["peaks"],
    "K": lambda c: c["size"],
    "MxT": lambda c: c["top"],
    "AvgT": lambda c: c["excess"],
    "CMssT": lambda c: c["excess"] * c["size"],
    "AvgZ": lambda c: c["excess_z"],
    "CMssZ": lambda c: c["excess_z"] * c["size"],
}
_FIELDS = "nPerm LMxT nLMxT K MxT MxK C AvgT CMssT MxAvgT MxCMssT AvgZ CMssZ MxAvgZ MxCMssZ"
DISPENSABLE = ("LMxT", "nLMxT", "AvgZ", "CMssZ", "AvgT", "CMssT", "MxT")  # Inference reads none of them
_CHUNK = 2**17  # clusters and relabellings handled at a time
_TABLE_BYTES_A_ROW = 96  # six tables, of two tails in float64
_OTHER_BYTES = 2**13  # ample for the names and headers


class _Spooled:
    def __init__(self, clusters: Spool, peaks: Spool, rows: int) -> None:
        self.clusters = clusters
        self.peaks = peaks
        self.counts = np.zeros(2 * rows, np.int64)  # of clusters, by image
        self.peak_counts = np.zeros(2 * rows, np.int64)
        self.maxima = {name: np.full(2 * rows, -np.inf) for name in ("K", "AvgT", "CMssT", "AvgZ", "CMssZ")}
        for some in pieces(range(clusters.size // CLUSTER.itemsize), _CHUNK):
            found = clusters.read(CLUSTER, some)
            images, starts, counts = np.unique(found["image"], return_index=True, return_counts=True)
            self.counts[images] += counts
            self.peak_counts[images] += np.add.reduceat(found["peaks"], starts)
            for name, maxima in self.maxima.items():
                maxima[images] = np.maximum(maxima[images], np.maximum.reduceat(_MEASURES[name](found), starts))
        # Where each relabelling begins in the spools.
        self.starts = np.append(0, np.cumsum(self.counts))[::2]
        self.peak_starts = np.append(0, np.cumsum(self.peak_counts))[::2]
        edges = np.flatnonzero(np.diff((self.starts + np.arange(rows + 1)) // _CHUNK)) + 1
        edges = np.unique([0, *edges, rows])
        self.chunks = [range(first, stop) for first, stop in itertools.pairwise(edges)]

    def encode(self, name: str, tail: int, *, backwards: bool) -> Iterator[Array]:
        """One tail's cells, from the first relabelling to the last or the other way."""
        step = -1 if backwards else 1
        for rows in self.chunks[::step]:
            found = self.clusters.read(CLUSTER, range(self.starts[rows.start], self.starts[rows.stop]))
            counts = self.counts[tail::2][cut(rows)][::step]
            peak_counts = self.peak_counts[tail::2][cut(rows)][::step]
            chosen = _pick(found["image"], tail, backwards=backwards)
            if name != "LMxT":
                yield encoding.vectors(_MEASURES[name](found[chosen]), counts)
                continue
            peaks = self.peaks.read(np.dtype("<f8"), range(self.peak_starts[rows.start], self.peak_starts[rows.stop]))
            peaks = peaks[_pick(np.repeat(found["image"], found["peaks"]), tail, backwards=backwards)]
            items = encoding.vectors(peaks, found["peaks"][chosen], rows=True)
            yield encoding.cells(items, counts, encoding.VECTOR_BYTES * counts + 8 * peak_counts)

    def cell(self, name: str, *, tails: int, mirrored: bool) -> encoding.StreamedCell:
        rows = len(self.counts) // 2
        clusters = int(self.starts[-1])
        if name == "LMxT":
            size = encoding.CELL_BYTES * rows * tails + encoding.VECTOR_BYTES * clusters + 8 * int(self.peak_starts[-1])
        else:
            size = encoding.VECTOR_BYTES * rows * tails + 8 * clusters
        runs = [(tail, False) for tail in range(tails)]
        if mirrored:  # each column goes on with the other tail, backwards
            runs = [(0, False), (1, True), (1, False), (0, True)]
            rows *= 2
            size *= 2
        chunks = (chunk for tail, backwards in runs for chunk in self.encode(name, tail, backwards=backwards))
        return encoding.StreamedCell(shape=(rows, tails), size=size, chunks=chunks)


def _pick(images: Array, tail: int, *, backwards: bool) -> Array:
    chosen = np.flatnonzero(images % 2 == tail)
    return chosen[np.argsort(-images[chosen], kind="stable")] if backwards else chosen


def write(path: Path, clusters: Spool, peaks: Spool, relabellings: Relabellings, is_f: bool) -> list[str]:
    """Returns a warning if fields had to be left empty."""
    spooled = _Spooled(clusters, peaks, len(relabellings))
    mirrored = relabellings.mirrored
    tails = 1 if is_f else 2
    tables = {f"Mx{name}": np.where(spooled.counts, maxima, 0) for name, maxima in spooled.maxima.items()}
    fields: dict[str, Value] = dict.fromkeys(_FIELDS.split()) | {"nPerm": float(len(relabellings))}
    for name, table in (tables | {"C": spooled.counts}).items():
        fields[name] = with_mirrors(table.reshape(-1, 2)) if mirrored else table.reshape(-1, 2)
    if mirrored:
        fields["nPermReal"] = float(relabellings.total)
    cells = {name: spooled.cell(name, tails=tails, mirrored=mirrored) for name in ("LMxT", *_MEASURES)}
    dropped: list[str] = []
    room = encoding.MOST_BYTES - _TABLE_BYTES_A_ROW * relabellings.total - _OTHER_BYTES
    while sum(cell.size for cell in cells.values()) > room:
        if len(dropped) == len(DISPENSABLE):
            raise InputError(
                "the cluster sizes alone pass the 2 GB that STCS.mat can hold.\n"
                "Specify the design again, with a higher cluster threshold or fewer relabellings."
            )
        dropped.append(DISPENSABLE[len(dropped)])
        del cells[dropped[-1]]
    write_mat(path, {"STCS": Struct.of(fields | cells)})
    if not dropped:
        return []
    return [f"to keep STCS.mat under 2 GB, its fields {', '.join(dropped)} are empty. Inference does not read them."]
