"""Smooth synthetic scans in a brain-shaped mask, and a table for every kind of design. They are made once and kept."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import nibabel
import numpy as np
from scipy.ndimage import gaussian_filter

VOXEL_MM = 2
AFFINE = np.diag([VOXEL_MM, VOXEL_MM, VOXEL_MM, 1.0])
SIGMA = 8 / 2.355 / VOXEL_MM  # in voxels, for a FWHM of 8 mm
BRAIN_SHARE = 0.26  # of the grid, as in MNI space
LESION_HEIGHT = 1.28  # a tenth of a standard normal field lies above it


@dataclass(frozen=True)
class MadeScans:
    """Each scan as float32 with NaN outside the brain, the same gzipped, and a binary map of its highest values."""

    home: Path
    shape: tuple[int, int, int]
    count: int

    @property
    def folder(self):
        return self.home / "x".join(map(str, (self.count, *self.shape)))

    @cached_property
    def brain(self):
        """An ellipsoid."""
        axes = np.meshgrid(*(np.linspace(-1, 1, length) for length in self.shape), indexing="ij")
        distance = sum(axis**2 for axis in axes)
        return distance <= np.quantile(distance, BRAIN_SHARE)

    @cached_property
    def table(self):
        rng = np.random.default_rng(1)
        numbers = np.arange(self.count)
        half = self.count // 2
        return {
            "scan": [f"{number}.nii" for number in numbers],
            "gzipped": [f"{number}.nii.gz" for number in numbers],
            "lesion": [f"lesion{number}.nii" for number in numbers],
            "group": ["a"] * half + ["b"] * half,
            "four": ["abcd"[4 * number // self.count] for number in numbers],
            "subject": [f"s{number % half}" for number in numbers],
            "sex": rng.permutation(numbers % 2).tolist(),
            "age": rng.uniform(20, 80, self.count).tolist(),
            "volume": rng.normal(1500, 120, self.count).tolist(),
        }

    def write(self):
        mask = self.folder / "mask.nii"
        if mask.exists():  # it is written last
            return
        self.folder.mkdir(parents=True, exist_ok=True)
        rng = np.random.default_rng(0)
        for number in range(self.count):
            field = gaussian_filter(rng.standard_normal(self.shape, np.float32), SIGMA, mode="wrap")
            field /= field.std()
            field[~self.brain] = np.nan
            lesion = (field > LESION_HEIGHT).astype(np.uint8)
            for column, values in {"scan": field, "gzipped": field, "lesion": lesion}.items():
                save(self.folder / self.table[column][number], values)
        save(mask, self.brain.astype(np.uint8))

    @cached_property
    def data(self):
        """(scans, voxels of the brain), in float32."""
        inside = self.brain.ravel("F")
        images = (nibabel.load(self.folder / name) for name in self.table["scan"])
        return np.array([image.get_fdata(dtype=np.float32).ravel("F")[inside] for image in images])

    @property
    def matrix(self):
        """The group, one binary and two continuous covariates, and the mean."""
        is_first = np.array(self.table["group"]) == "a"
        covariates = [self.table[name] for name in ("sex", "age", "volume")]
        return np.column_stack([is_first, *covariates, np.ones(self.count)])


def save(path, values):
    nibabel.save(nibabel.Nifti1Image(values, AFFINE), path)


def usual(home):
    """100 scans on the 2 mm grid of MNI space, with 235,000 voxels in the brain."""
    return MadeScans(home, shape=(91, 109, 91), count=100)


def small(home):
    """As many scans, so that the same kernels run, with about 3,500 voxels."""
    return MadeScans(home, shape=(23, 26, 23), count=100)
