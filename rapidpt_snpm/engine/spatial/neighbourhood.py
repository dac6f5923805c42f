"""Which points touch, and so form clusters."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ..kernel.label import add_by_label, describe, label_linked, label_sorted

AXES_MOVED = {6: 1, 18: 2, 26: 3}  # by the number of a voxel's neighbours: faces, then edges, then corners


@dataclass(frozen=True)
class Clusters:
    """Numbered from 0, in the order of their first points."""

    labels: Ints  # (points,)
    is_peak: Bools  # (points,): no neighbour is higher
    images: Ints  # (clusters,)
    sizes: Ints  # (clusters,): how many points each has

    def total(self, values: Floats) -> Floats:
        totals = np.zeros(len(self.sizes))
        add_by_label(self.labels, np.require(values, float, ["C", "W"]), totals)
        return totals

    def mean(self, values: Floats) -> Floats:
        return self.total(values) / self.sizes


class Neighbourhood:
    """A subclass gives `weights` and `label`."""

    weights: Floats  # (points,): what each adds to a cluster's extent

    def label(self, points: Ints, values: Floats, images: Ints) -> tuple[Ints, Bools]:
        """Each point's cluster, in the order of first points, and whether it is a peak."""
        raise NotImplementedError

    def clusters(self, points: Ints, values: Floats, images: Ints | None = None) -> Clusters:
        """Of points from any number of images, sorted by image and then by point."""
        if images is None:
            images = np.zeros(len(points), np.int64)
        labels, is_peak = self.label(points, np.require(values, float, ["C", "W"]), images)
        sizes, image_of_cluster = np.zeros((2, labels.max(initial=-1) + 1), np.int64)
        describe(labels, np.require(images, np.int64, ["C", "W"]), sizes, image_of_cluster)
        return Clusters(labels=labels, is_peak=is_peak, images=image_of_cluster, sizes=sizes)


class Lattice(Neighbourhood):
    """Points of a regular grid with any number of axes."""

    def __init__(self, positions: Ints, axes_moved: int = 2, weight: float = 1.0) -> None:
        """`positions` is (axes, points), sorted so that the first axis runs fastest.

        Neighbours differ by one step along at most `axes_moved` axes. In a volume, 1, 2 and 3 give 6, 18 and 26.
        """
        self.positions = positions
        self.axes_moved = axes_moved
        self.weights = np.broadcast_to(weight, positions.shape[1])
        sizes = positions.max(axis=1).astype(np.int64) + 2  # a margin keeps rows, planes and images apart
        strides = np.append(1, np.cumprod(sizes[:-1]))
        self._image_size = sizes.prod()
        self._places = strides @ positions
        moves = itertools.product([-1, 0, 1], repeat=len(positions))
        steps = np.array([move for move in moves if np.count_nonzero(move) <= axes_moved]) @ strides
        self._steps = np.unique(steps[steps > 0])

    def label(self, points: Ints, values: Floats, images: Ints) -> tuple[Ints, Bools]:
        return label_sorted(images * self._image_size + self._places.take(points), values, self._steps)


class Graph(Neighbourhood):
    """Points joined by a list of edges, such as the vertices of a mesh."""

    def __init__(self, edges: Ints, weights: Floats) -> None:
        """`edges` is (edges, 2), from 0. An edge may be listed twice, and either way round."""
        self.weights = np.array(weights, float)
        count = len(self.weights)
        first, second = np.asarray(edges, np.int64).reshape(-1, 2).T
        links = np.unique(np.concatenate([first * count + second, second * count + first]))
        sources, targets = np.divmod(links, count)
        is_loop = sources == targets
        # The neighbours of point p are neighbours[starts[p] : starts[p + 1]], ascending.
        self.neighbours = targets[~is_loop].astype(np.int32)
        self.starts = np.searchsorted(sources[~is_loop], np.arange(count + 1))

    @property
    def edges(self) -> Ints:
        """(edges, 2): each once, with the lower point first."""
        sources = np.repeat(np.arange(len(self.weights)), np.diff(self.starts))
        return np.column_stack([sources, self.neighbours])[sources < self.neighbours]

    def among(self, points: Ints) -> "Graph":
        """The graph of some points alone, numbered in the order given. They keep their weights."""
        numbers = np.full(len(self.weights), -1)
        numbers[points] = np.arange(len(points))
        edges = numbers[self.edges]
        return Graph(edges[(edges >= 0).all(axis=1)], self.weights[points])

    def label(self, points: Ints, values: Floats, images: Ints) -> tuple[Ints, Bools]:
        return label_linked(np.array(points, np.int64), values, np.array(images), self.starts, self.neighbours)


@dataclass(frozen=True)
class Region:
    """A run of the analysed points that touches no others, such as a hemisphere."""

    span: range
    neighbourhood: Lattice | Graph  # numbers the span's points from 0; its weights are mm³ or mm²
    is_surface: bool = False

    @property
    def facts(self) -> list[Any]:
        """All that tells it from another region, for a fingerprint."""
        around = self.neighbourhood
        links = [around.edges] if isinstance(around, Graph) else [around.positions.astype(np.int64), around.axes_moved]
        return [self.span, self.is_surface, np.array(around.weights, float), *links]
