"""Clusters of suprathreshold voxels, joined by a face or an edge (18-connected)."""

import itertools
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ..kernel.label import label_sorted


@dataclass(frozen=True)
class Clusters:
    """Numbered from 0, in the order of their first voxels."""

    labels: Ints  # (voxels,)
    is_peak: Bools  # (voxels,): no neighbour is higher
    images: Ints  # (clusters,)
    sizes: Ints  # (clusters,)

    def mean(self, values: Floats) -> Floats:
        return np.bincount(self.labels, values, len(self.sizes)) / self.sizes


class Lattice:
    def __init__(self, positions: Ints) -> None:
        """`positions` is (3, voxels), in x-fastest order."""
        x, y, z = positions.max(axis=1).astype(np.int64) + 2  # a margin keeps rows, planes and images apart
        strides, self._size = np.array([1, x, x * y]), x * y * z
        self._places = strides @ positions
        moves = np.array([move for move in itertools.product([-1, 0, 1], repeat=3) if 0 in move]) @ strides
        self._steps = np.unique(moves[moves > 0])

    def clusters(self, voxels: Ints, values: Floats, images: Ints | None = None) -> Clusters:
        """Of voxels from any number of images, sorted by image and then by voxel."""
        images = np.zeros(len(voxels), np.int64) if images is None else images
        labels, is_peak = label_sorted(images * self._size + self._places[voxels], np.array(values), self._steps)
        sizes = np.bincount(labels)
        of_cluster = np.empty(len(sizes), np.int64)
        of_cluster[labels] = images
        return Clusters(labels, is_peak, of_cluster, sizes)
