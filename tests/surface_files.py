"""Small meshes, files on them, and slow, obvious cluster statistics."""

import nibabel
import numpy as np
from nibabel import cifti2
from nibabel.gifti import GiftiDataArray, GiftiImage, GiftiMetaData
from scipy import sparse, spatial, stats

VERTICES = 90
SCANS = 8
DESIGN = np.column_stack([np.repeat([1.0, 0], SCANS // 2), np.repeat([0, 1.0], SCANS // 2)])
CONTRAST = [1, -1]
GRID = (5, 4, 3)
AFFINE = np.diag([2.0, 2, 3, 1])


def mesh(side="left", vertices=VERTICES, radii=(12, 30, 20)):
    """An ellipsoid on one side of x = 0, as coordinates and triangles. The two sides have other edges."""
    points = np.random.default_rng(len(side)).normal(size=(vertices, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    triangles = spatial.ConvexHull(points).simplices.astype(np.int32)
    centre = {"left": -35, "right": 35, "middle": 0}[side]
    return (points * radii + [centre, 0, 0]).astype(np.float32), triangles


def noise(points=VERTICES, seed=0, scans=SCANS):
    return np.random.default_rng(seed).normal(size=(scans, points)).astype(np.float32)


def t_of(data):
    return stats.ttest_ind(data[: SCANS // 2].astype(float), data[SCANS // 2 :].astype(float)).statistic


def gifti(path, arrays=(), side=None, geometry=None, meta=None, **options):
    """`geometry` is a mesh to put before the arrays."""
    darrays = [GiftiDataArray(np.asarray(array, np.float32), **options) for array in arrays]
    if geometry:
        darrays = [
            GiftiDataArray(geometry[0], "NIFTI_INTENT_POINTSET"),
            GiftiDataArray(geometry[1], "NIFTI_INTENT_TRIANGLE"),
            *darrays,
        ]
    structure = {"AnatomicalStructurePrimary": f"Cortex{side.title()}"} if side else {}
    nibabel.save(GiftiImage(darrays=darrays, meta=GiftiMetaData(structure | (meta or {}))), path)
    return path


def mesh_files(folder):
    return [gifti(folder / f"{side}.surf.gii", side=side, geometry=mesh(side)) for side in ("left", "right")]


def surface_axis(name, vertices=range(VERTICES)):
    return cifti2.BrainModelAxis.from_surface(np.array(vertices), VERTICES, name)


def volume_axis(name="brain_stem", mask=None):
    return cifti2.BrainModelAxis.from_mask(np.ones(GRID, bool) if mask is None else mask, name, AFFINE)


def cifti(path, data, points, series=False):
    data = np.atleast_2d(data).astype(np.float32)
    maps = cifti2.SeriesAxis(0, 1, len(data)) if series else cifti2.ScalarAxis(["map"] * len(data))
    nibabel.save(cifti2.Cifti2Image(data, (maps, points)), path)
    return path


def values_of(image):
    """Of any image of one map, or of a pair."""
    if isinstance(image, tuple):
        return np.concatenate([values_of(half) for half in image])
    if isinstance(image, GiftiImage):
        [array] = image.darrays
        return array.data
    return np.asarray(image.dataobj).ravel(order="F")


def areas_of(geometry):
    """By Heron's formula."""
    coordinates, triangles = geometry
    areas = np.zeros(len(coordinates))
    for corners in triangles:
        sides = spatial.distance.pdist(coordinates[corners])
        half = sides.sum() / 2
        areas[corners] += np.sqrt(half * np.prod(half - sides)) / 3
    return areas


def links_of(geometry):
    links = np.zeros((len(geometry[0]),) * 2, bool)
    for corners in geometry[1]:
        links[np.ix_(corners, corners)] = True
    return links


def clusters_of(t, threshold, links, weights):
    """(clusters, 2): the extent and the mass of each."""
    above = np.flatnonzero(t > threshold)
    _, labels = sparse.csgraph.connected_components(links[np.ix_(above, above)], directed=False)
    sums = [np.bincount(labels, each[above]) for each in (weights, weights * (t - threshold))]
    return np.column_stack(sums)


def better_rank_p(value, part, maxima):
    """`maxima` is (relabellings, parts)."""

    def rank(x, part):
        return np.sum(maxima[:, part] >= x * (1 - 1e-9))

    best = [min(rank(x, part) for part, x in enumerate(row)) for row in maxima]
    return np.mean(np.array(best) <= rank(value, part))
