"""TFCE by its definition: label the whole map again at each of its heights."""

import itertools

import numpy as np
from scipy import sparse


def voxels_touching(positions, connectivity):
    """(voxels, voxels), from (3, voxels)."""
    gaps = np.abs(positions[:, :, None] - positions[:, None])
    return (gaps.max(axis=0) == 1) & (gaps.sum(axis=0) <= {6: 1, 18: 2, 26: 3}[connectivity])


def slow_tfce(values, touching, weights, e, h):
    touching = sparse.coo_array(touching)
    weights = np.broadcast_to(weights, len(values))
    enhanced = np.zeros(len(values))
    for sign in (1, -1):
        heights = sign * values
        for below, height in itertools.pairwise(np.unique([0, *heights[heights > 0]])):
            inside = heights >= height
            kept = inside[touching.row] & inside[touching.col]
            links = sparse.csr_array((touching.data[kept], (touching.row[kept], touching.col[kept])), touching.shape)
            labels = sparse.csgraph.connected_components(links, directed=False)[1]
            extents = np.bincount(labels, weights)[labels[inside]]
            enhanced[inside] += sign * extents**e * (height ** (h + 1) - below ** (h + 1)) / (h + 1)
    return enhanced


def tail_maxima(enhanced):
    return np.stack([enhanced.max(axis=-1), -enhanced.min(axis=-1)], axis=-1).clip(min=0)
