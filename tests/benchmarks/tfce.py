"""The whole glm call with TFCE, once compiled, beside its peers in the same run.

The package tfce is timed on its transform alone, given finished t maps. The peers are scaled up from fewer
relabellings. Each of our timings lies between two of that package's, and a ratio is the median over the repeats.
"""

import argparse
import importlib
import sys
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import nibabel
import numpy as np
from measure import THREADS, hardware, header, nilearn, row, seconds
from scipy import ndimage, sparse, spatial, stats

from rapidpt_snpm import glm

SHAPE = (72, 90, 72)  # the ellipsoid that fills it has 235,000 voxels, as a brain has at 2 mm
VERTICES = 32_492  # a hemisphere of the Human Connectome Project
SIGMA = 1.5  # of the smoothing, in voxels: 7 mm FWHM
MESH_SMOOTHINGS = 8
PEER_MAPS = 8 * THREADS


def import_peer():
    """This file has the package's name, and would be found first."""
    sys.path[:] = [folder for folder in sys.path if Path(folder).resolve() != Path(__file__).resolve().parent]
    return importlib.import_module("tfce")


def volume_study(scans, share, sigma=SIGMA):
    """Noise as (scans, voxels), and its mask, with this share of a brain's voxels."""
    shape = [round(size * share ** (1 / 3)) for size in SHAPE]
    mask = sum(axis**2 for axis in np.meshgrid(*(np.linspace(-1, 1, size) for size in shape), indexing="ij")) < 1
    rng = np.random.default_rng(0)
    data = np.empty((scans, mask.sum()), np.float32)
    for scan in data:
        scan[:] = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), sigma)[mask]
    return data, mask


def sphere(vertices):
    """Points on a Fibonacci spiral, with a radius of 100 mm, and their triangles."""
    heights = 1 - (2 * np.arange(vertices) + 1) / vertices
    angles = np.pi * (3 - np.sqrt(5)) * np.arange(vertices)
    radii = np.sqrt(1 - heights**2)
    points = 100 * np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    return points.astype(np.float32), spatial.ConvexHull(points).simplices.astype(np.int32)


def gifti(arrays, intents, side):
    darrays = [nibabel.gifti.GiftiDataArray(array, intent) for array, intent in zip(arrays, intents, strict=True)]
    meta = nibabel.gifti.GiftiMetaData(AnatomicalStructurePrimary=f"Cortex{side}")
    return nibabel.GiftiImage(darrays=darrays, meta=meta)


def surface_study(scans, share):
    """Smooth noise on two hemispheres: as an array, with its adjacency, and as GIfTI images with their meshes."""
    points, triangles = sphere(round(VERTICES * share))
    ends = np.concatenate([triangles[:, :2], triangles[:, 1:], triangles[:, ::2]]).T
    one_way = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(points), len(points)))
    adjacency = sparse.block_diag([(one_way + one_way.T).sign()] * 2, format="csr")
    values = np.random.default_rng(0).standard_normal((2 * len(points), scans))
    for _ in range(MESH_SMOOTHINGS):
        values += adjacency @ values
    data = np.ascontiguousarray(values.T / values.std(), np.float32)
    sides = dict(zip(["Left", "Right"], np.hsplit(data, 2), strict=True))
    images = [gifti(list(half), ["none"] * scans, side) for side, half in sides.items()]
    meshes = [gifti([points, triangles], ["pointset", "triangle"], side) for side in sides]
    return data, adjacency, images, meshes


def two_groups(scans):
    first = np.arange(scans) < scans // 2
    return np.column_stack([first, ~first]).astype(float)


def ours(data, scans, count, **options):
    with warnings.catch_warnings(action="ignore"):
        return seconds(glm, data, two_groups(scans), [1, -1], n_permutations=count, tfce=True, **options)


def t_maps(data):
    """(points, maps)."""
    rng = np.random.default_rng(0)
    orders = [rng.permutation(len(data)) for _ in range(PEER_MAPS)]
    return np.column_stack([stats.ttest_ind(*np.array_split(data[order], 2)).statistic for order in orders])


def side_by_side(time_ours, maps, count, repeats, **options):
    """Our seconds, those of the package's transform, and their ratio."""
    peer = import_peer()
    maps = np.asfortranarray(maps, np.float32)

    def time_peer():
        return seconds(peer.tfce, maps, n_jobs=THREADS, **options) * count / PEER_MAPS

    theirs, own = [time_peer()], []
    for _ in range(repeats):
        own.append(time_ours())
        theirs.append(time_peer())
    ratios = (np.array(theirs[1:]) + theirs[:-1]) / 2 / own
    return f"{np.median(own):.1f} s", f"{np.median(theirs):.1f} s", f"{np.median(ratios):.1f}"


def nilearn_seconds(data, mask, count):
    from nilearn.maskers import NiftiMasker

    masker = NiftiMasker(nibabel.Nifti1Image(mask.astype(np.uint8), np.eye(4))).fit()
    return nilearn(data, two_groups(len(data))[:, :1], count, (THREADS, 3 * THREADS), masker=masker, tfce=True)


def compare(scans, count, share, repeats):
    header("Data", "Points", "rapidpt-snpm", "tfce, transform alone", "Ratio", "nilearn")
    for name, sigma in [("Smooth volume", SIGMA), ("Unsmoothed volume", 0)]:
        data, mask = volume_study(scans, share, sigma)
        volumes = np.zeros((*mask.shape, PEER_MAPS), np.float32)
        volumes[mask] = t_maps(data)
        ours(data, scans, 20, mask=mask)  # compiles
        timed = side_by_side(partial(ours, data, scans, count, mask=mask), volumes, count, repeats, connectivity=6)
        row(name, f"{mask.sum():,}", *timed, f"{nilearn_seconds(data, mask, count):,.0f} s" if sigma else "")

    data, adjacency, images, meshes = surface_study(scans, share)
    ours(images, scans, 20, surface=meshes)
    time_ours = partial(ours, images, scans, count, surface=meshes)
    timed = side_by_side(time_ours, t_maps(data), count, repeats, adjacency=adjacency, E=1)
    row("Two hemispheres", f"{data.shape[1]:,}", *timed, "")


def scale(scans, count, share):
    header("Voxels", "Relabellings", "Time", "Peak memory beside the scans")
    for more_voxels, more_relabellings in [(1, 1), (1, 10), (10, 1)]:
        data, mask = volume_study(scans, share * more_voxels)
        tracemalloc.start()
        took = ours(data, scans, count * more_relabellings, mask=mask)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        row(f"{mask.sum():,}", f"{count * more_relabellings:,}", f"{took:.1f} s", f"{peak / 1e6:,.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scans", type=int, default=100)
    parser.add_argument("--relabellings", type=int, default=1000)
    parser.add_argument("--share", type=float, default=1, help="of the usual number of points")
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    hardware()
    compare(given.scans, given.relabellings, given.share, given.repeats)
    print()
    scale(given.scans, given.relabellings, given.share)
