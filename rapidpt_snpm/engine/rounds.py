"""A round's suprathreshold voxels, from the order in which parts find them to that of the relabellings.

A *run* is an array of `PEAK` entries that is sorted by image. Each part makes one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, pieces
from .kernel.entries import count_images, deal
from .kernel.screen import VOXEL_BITS
from .tally import PEAK, voxels_of

_TAILS = 2  # images of a relabelling
_ENTRIES_A_BATCH = 2**17  # enough to pay for the calls that measure them; few enough for the cache


def as_run(arrays: list[Array], rows: range) -> Array:
    """One run from entries of these relabellings. Those of one image keep their order."""
    first_image = _TAILS * rows.start
    words = [np.require(array, requirements=["C", "W"]).view(np.int64).reshape(-1, 2) for array in arrays]
    counts = np.zeros(_TAILS * len(rows), np.int64)
    for entries in words:
        count_images(entries, VOXEL_BITS, first_image, counts)
    places = np.cumsum(counts) - counts
    run = np.empty(counts.sum(), PEAK)
    out = run.view(np.int64).reshape(-1, 2)
    for entries in words:
        deal(entries, VOXEL_BITS, first_image, places, out)
    return run


@dataclass(frozen=True)
class Batch:
    """All the entries of a few relabellings, still in the pieces that they came in."""

    rows: range
    runs: list[Array]

    def sorted(self) -> Array:
        """By key."""
        above = as_run(self.runs, self.rows)
        keys = above["key"]
        # Sweeps go through the voxels in order, so there is seldom anything left to do.
        return above if (keys[1:] > keys[:-1]).all() else above[np.argsort(keys)]


def batches(runs: list[Array], rows: range) -> Iterator[Batch]:
    """Divide a finished round, in the order of its relabellings. No batch is empty."""
    runs = sorted((run for run in runs if len(run)), key=lambda run: voxels_of(run[:1])[0])
    if not runs:
        return
    entries = sum(map(len, runs))
    groups = pieces(rows, max(1, len(rows) * _ENTRIES_A_BATCH // entries))
    first_keys = _TAILS * np.array([*(group.start for group in groups), rows.stop], np.int64) << VOXEL_BITS
    edges = np.array([np.searchsorted(run["key"], first_keys) for run in runs])
    for number, group in enumerate(groups):
        bounds = edges[:, number : number + 2].tolist()
        found = [run[first:stop] for run, (first, stop) in zip(runs, bounds, strict=True) if first < stop]
        if found:
            yield Batch(group, found)
