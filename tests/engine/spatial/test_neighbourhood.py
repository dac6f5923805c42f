import numpy as np
from scipy import sparse

from rapidpt_snpm.engine.spatial.neighbourhood import Graph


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


def test_part_of_a_graph_keeps_its_weights_and_inner_edges():
    ring = Graph([[0, 1], [2, 1], [2, 3], [3, 0], [0, 3]], weights=[1, 2, 3, 4])
    part = ring.among(np.array([0, 2, 3]))
    assert part.edges.tolist() == [[0, 2], [1, 2]]
    assert part.weights.tolist() == [1, 3, 4]
