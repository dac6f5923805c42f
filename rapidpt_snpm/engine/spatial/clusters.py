"""Cluster extent and mass, over any neighbourhood."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array, Floats, Ints
from ..models.model import Model
from ..scale import statistic_of
from ..tally import images_of, voxels_of
from .neighbourhood import Clusters, Neighbourhood
from .thresholded import ClusterNull, Ledger, Threshold, TwoKinds

# An image is 2 × relabelling + tail. One without clusters has no record.
_LARGEST = np.dtype([("image", "<i8"), ("extent", "<f8"), ("mass", "<f8")])


def extents_and_masses(clusters: Clusters, weights: Floats, excess: Floats) -> tuple[Floats, Floats]:
    """Of each cluster, from each of their points' weight and its statistic less the threshold."""
    return clusters.total(weights), clusters.total(weights * excess)


def largest_by_image(images: Ints, values: Floats, relabellings: int) -> Floats:
    """The largest of the values in each relabelling and tail, or 0: (relabellings, 2)."""
    largest = np.zeros(2 * relabellings)
    np.maximum.at(largest, images, values)
    return largest.reshape(-1, 2)


class LargestClusters:
    """A `ThresholdStatistic` that keeps the largest extent and the largest mass of each image."""

    def __init__(self, model: Model, neighbourhood: Neighbourhood, threshold: Threshold) -> None:
        self.model = model
        self.neighbourhood = neighbourhood
        self.threshold = threshold
        self.kinds = neighbourhood.kinds if isinstance(neighbourhood, TwoKinds) else None
        self.ledgers = {"largest": 0} if self.kinds is None else {f"largest{kind}": 0 for kind in range(TwoKinds.COUNT)}

    def measure(self, above: Array) -> Sequence[Array]:
        if self.kinds is None:
            return [self._largest(above)]
        kinds = self.kinds[voxels_of(above)]
        return [self._largest(above[kinds == kind]) for kind in range(TwoKinds.COUNT)]

    def _largest(self, above: Array) -> Array:
        if not len(above):
            return np.empty(0, _LARGEST)
        points = voxels_of(above)
        values = statistic_of(above["value"], self.model.contrasts, self.model.is_f)
        clusters = self.neighbourhood.clusters(points, values, images_of(above))
        weights = self.neighbourhood.weights[points]
        extents, masses = extents_and_masses(clusters, weights, excess=values - self.threshold.value)
        images, starts = np.unique(clusters.images, return_index=True)
        records = np.empty(len(images), _LARGEST)
        records["image"] = images
        records["extent"] = np.maximum.reduceat(extents, starts)
        records["mass"] = np.maximum.reduceat(masses, starts)
        return records

    def null(self, ledgers: Sequence[Ledger]) -> ClusterNull:
        records = [ledger.read(_LARGEST, range(ledger.size // _LARGEST.itemsize)) for ledger in ledgers]
        relabellings = len(self.model.relabellings)

        def largest(measure: str) -> Floats:
            by_kind = [largest_by_image(each["image"], each[measure], relabellings) for each in records]
            return by_kind[0] if self.kinds is None else np.stack(by_kind, axis=-1)

        return ClusterNull(
            threshold=self.threshold.value,
            neighbourhood=self.neighbourhood,
            extents=largest("extent"),
            masses=largest("mass"),
        )
