"""A scan that lacks part of the brain is named, and ordinary studies raise no alarm."""

import itertools
import re
from pathlib import Path

import nibabel
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from rapidpt_snpm import InputError
from rapidpt_snpm.scans.opening import open_scans

SMALL, LARGE = (16, 18, 16), (53, 63, 46)  # every voxel of the first is looked at, and a sample of the second


def brains(shape, scans=12, jitter=0.3, background=0.0, seed=0):
    """Noise in balls whose radius and centre differ by about `jitter` voxels."""
    rng = np.random.default_rng(seed)
    data = rng.normal(100, 10, (scans, *shape)).astype(np.float32)
    for scan in data:
        centre = np.array(shape) / 2 + rng.normal(0, jitter / 2, 3)
        scan[distance(shape, centre) > 0.42 * min(shape) + rng.normal(0, jitter)] = background
    return data


def distance(shape, centre):
    return np.linalg.norm(np.indices(shape) - np.reshape(centre, (3, 1, 1, 1)), axis=0)


def warnings_of(data, cuts=(), **options):
    study = open_scans([nibabel.Nifti1Image(scan, np.eye(4)) for scan in data], home=Path(), **options)
    runs = itertools.starmap(range, itertools.pairwise([0, *cuts, study.size]))
    return study.conclude([study.survey(run).finish() for run in runs])[1]


def named(warnings):
    return sorted(int(number) - 1 for number in re.findall(r"scan (\d+),", " ".join(warnings)))


@pytest.mark.parametrize("shape", [SMALL, LARGE])
@pytest.mark.parametrize("spoilt", [[0], [7], [2, 3, 9, 11]])
@pytest.mark.parametrize(("gap", "dtype", "word"), [(0, "f4", "data"), (0, "i2", "mask"), (np.nan, "f4", "mask")])
def test_a_slab(shape, spoilt, gap, dtype, word):
    data = brains(shape, background=gap).astype(dtype)
    data[spoilt, :, :, : shape[2] // 2] = gap
    [warning] = warnings_of(data)
    assert named([warning]) == spoilt
    assert word in warning.partition(". Look")[0]


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_one_plane_of_zeros(axis):
    data = brains(LARGE)
    np.moveaxis(data[5], axis, 0)[25] = 0
    assert named(warnings_of(data)) == [5]


def test_a_hole_counts_only_inside_the_explicit_mask():
    data = brains(LARGE)
    data[4, 26:29, 30:33, 22:25] = 0
    assert named(warnings_of(data, mask=distance(LARGE, (27, 31, 23)) < 4)) == [4]
    assert not warnings_of(data, mask=distance(LARGE, (18, 31, 23)) < 4)


def test_a_gap_in_a_thin_skeleton():
    data = brains(SMALL, jitter=0)
    data[:, ::2] = 0
    data[3, :, :7] = 0
    assert named(warnings_of(data)) == [3]


def test_any_split_says_the_same():
    data = brains(LARGE)
    data[1, :20] = 0
    data[6, :, :, 28:] = np.nan
    whole = warnings_of(data)
    assert named(whole) == [1, 6]
    assert warnings_of(data, cuts=[1, 50_001, 50_003, 99_999]) == whole


@pytest.mark.parametrize("scan", [0, 11])
def test_an_empty_scan_is_named_in_the_refusal(scan):
    data = brains(SMALL)
    data[scan] = np.nan
    with pytest.raises(InputError, match="the mask is empty") as caught:
        warnings_of(data)
    assert named([str(caught.value)]) == [scan]


@pytest.mark.parametrize(("shape", "jitter"), [(SMALL, 0.5), (LARGE, 1)])
@pytest.mark.parametrize("background", [0, np.nan])
def test_edges_may_differ(shape, jitter, background):
    assert not warnings_of(brains(shape, 20, jitter, background))


@pytest.mark.parametrize("blur", [0, 1])
def test_lesion_maps(blur):
    rng = np.random.default_rng(0)
    lesions = np.array([distance(SMALL, rng.normal(8, 1, 3)) < radius for radius in np.linspace(0, 7, 20)], "f4")
    assert not warnings_of(gaussian_filter(lesions, (0, blur, blur, blur)))


def test_counts_with_scattered_zeros():
    assert not warnings_of(np.random.default_rng(0).poisson(4, (30, *SMALL)).astype("f4"))
