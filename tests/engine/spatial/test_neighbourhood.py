import numpy as np
import pytest
from scipy import sparse

from rapidpt_snpm.engine.spatial.neighbourhood import Graph, Lattice


def test_a_graph_labels_many_images_as_scipy_does():
    rng = np.random.default_rng(0)
    count = 60
    edges = rng.integers(count, size=(90, 2))  # with loops and repeats
    touches = np.zeros((count, count), bool)
    touches[*edges.T] = True
    touches |= touches.T
    images, points = np.nonzero(rng.random((5, count)) < 0.6)
    values = rng.integers(4, size=len(points)).astype(float)

    clusters = Graph(edges, np.ones(count)).clusters(points, values, images)

    joined = touches[np.ix_(points, points)] & (images[:, None] == images)
    assert np.array_equal(clusters.labels, sparse.csgraph.connected_components(joined)[1])
    assert np.array_equal(clusters.is_peak, ~(joined & (values > values[:, None])).any(axis=1))


@pytest.mark.parametrize("shape", [(7, 6, 5), (1, 9, 4), (14, 1, 1), (6, 2, 6), (15, 13)])
@pytest.mark.parametrize("axes_moved", [1, 2, 3])
def test_a_lattice_labels_many_images_as_scipy_does(shape, axes_moved):
    rng = np.random.default_rng(axes_moved)
    positions = np.array(np.nonzero(rng.random(shape[::-1]) < 0.9))[::-1]
    shares = np.array([0.1, 0.25, 0, 0.4, 1])[:, None]
    images, points = np.nonzero(rng.random((len(shares), positions.shape[1])) < shares)
    values = rng.integers(6, size=len(points)).astype(float)

    clusters = Lattice(positions, axes_moved).clusters(points, values, images)

    moves = np.abs(positions[:, points, None] - positions[:, None, points])
    joined = (moves.max(axis=0) <= 1) & (moves.sum(axis=0) <= axes_moved) & (images[:, None] == images)
    assert np.array_equal(clusters.labels, sparse.csgraph.connected_components(joined)[1])
    assert np.array_equal(clusters.is_peak, ~(joined & (values > values[:, None])).any(axis=1))
    assert np.array_equal(clusters.total(values), np.bincount(clusters.labels, values))


def test_part_of_a_graph_keeps_its_weights_and_inner_edges():
    ring = Graph([[0, 1], [2, 1], [2, 3], [3, 0], [0, 3]], weights=[1, 2, 3, 4])
    part = ring.among(np.array([0, 2, 3]))
    assert part.edges.tolist() == [[0, 2], [1, 2]]
    assert part.weights.tolist() == [1, 3, 4]
