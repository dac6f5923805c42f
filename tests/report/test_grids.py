"""Brains of any size, on any grid."""

import base64
import io
import re

import nibabel
import numpy as np
import pytest
from matplotlib.image import imread
from nibabel.affines import apply_affine, from_matvec
from studies import save

from rapidpt_snpm import design, report, run
from rapidpt_snpm.report.space import is_plausibly_mni
from rapidpt_snpm.scans.grid import Grid

SHEARED = from_matvec(np.array([[0, 0.4, 3], [-2, 0, 0.5], [0.5, 2, 0]]), [3, -5, 7])


def upright(size, corner=(-1, -2, -3)):
    return from_matvec(np.eye(3) * size, corner)


def analyse(folder, effect, affine):
    """A study whose t is proportional to `effect`."""
    names = [folder / f"{number}.nii" for number in range(10)]
    for number, name in enumerate(names):
        save(name, (10 + number % 5 / 4 + effect * (number < 5)).astype(np.float32), affine)
    table = {"scan": [*map(str, names)], "group": ["a"] * 5 + ["b"] * 5}
    return run(design(table, "scan", folder / "results", group="group", permutations=100), method="exact")


def pictures(written):
    found = re.findall(r"base64,([\w+/=]+)", written.html.read_text("utf-8"))
    return [imread(io.BytesIO(base64.b64decode(text)))[..., :3] for text in found]


@pytest.mark.parametrize(
    ("shape", "affine", "voxel"),
    [
        ((30, 1, 20), upright(0.05), (7, 0, 13)),
        ((1, 2000, 1), upright(2), (0, 1501, 0)),
        ((6, 5, 7), SHEARED, (1, 3, 2)),
    ],
)
def test_a_lone_voxel_is_placed_measured_and_seen(tmp_path, shape, affine, voxel):
    effect = np.zeros(shape)
    effect[voxel] = 10
    written = report(analyse(tmp_path, effect, affine))
    [peak] = written.peaks
    assert peak.cluster_mm3 == pytest.approx(abs(np.linalg.det(affine)))
    said = [float(text) for text in re.search(r"\((.*)\) mm", written.finding)[1].split(",")]
    assert np.abs(apply_affine(np.linalg.inv(affine), said) - voxel).max() < 0.5
    for picture in pictures(written)[:2]:
        columns = (np.ptp(picture, axis=-1) > 0.5).any(axis=0)
        assert np.count_nonzero(np.diff(columns.astype(int)) == 1) >= 2  # the voxel, and the colour bar
    assert "MNI152" not in written.html.read_text("utf-8")


@pytest.mark.parametrize(("size", "listed"), [(0.1, 2), (1, 1), (2, 2)])
def test_peaks_are_as_far_apart_as_suits_the_brain(tmp_path, size, listed):
    effect = np.zeros((12, 3, 3))
    effect[2:9, 1, 1] = [10, 8, 7, 6, 7, 8, 9]
    assert len(report(analyse(tmp_path, effect, upright(size)), html=False).peaks) == listed


@pytest.mark.parametrize("step", [1, -1])
def test_a_background_is_drawn_where_it_lies(tmp_path, step):
    """The anatomy is dark on the left, whichever way its file runs."""
    effect = np.zeros((8, 8, 1))
    effect[6, 4] = 10
    result = analyse(tmp_path, effect, upright(1, (0, 0, 0)))
    anatomy = nibabel.Nifti1Image((np.indices((16, 16, 3))[0] >= 8) * 50.0, upright(0.5, (-0.25, -0.25, -0.5)))
    nibabel.save(anatomy.slicer[::step], tmp_path / "anatomy.nii.gz")
    slices = pictures(report(result, background=tmp_path / "anatomy.nii.gz" if step < 0 else anatomy))[1]
    dark = np.flatnonzero((slices.max(axis=-1) < 0.1).mean(axis=0) > 0.5)
    coloured = np.flatnonzero((np.ptp(slices, axis=-1) > 0.5).any(axis=0))
    assert len(dark) > 100
    assert (coloured[0] - np.median(dark)) / len(dark) == pytest.approx(1, abs=0.1)  # from 2 to 6 voxels, of 4


@pytest.mark.parametrize(
    ("shape", "affine", "expected"),
    [
        ((91, 109, 91), from_matvec(np.diag([-2, 2, 2]), [90, -126, -72]), True),  # FSL
        ((53, 63, 46), from_matvec(np.diag([-3, 3, 3]), [78, -112, -50]), True),  # SPM8
        ((64, 64, 40), upright(3, (-95, -95, -58)), False),  # a scanner's own
        ((91, 109, 91), upright(0.2, (-9, -28, 3)), False),  # a mouse
        ((64, 86, 48), upright(1, (-32, -60, -12)), False),  # a macaque
        ((53, 63, 46), from_matvec(np.array([[3, 0, 0], [0, 3, 0.5], [0, -0.5, 3]]), [-78, -120, -40]), False),
    ],
)
def test_only_normalised_human_grids_get_the_template(shape, affine, expected):
    middle = np.ravel_multi_index(tuple(length // 2 for length in shape), shape, order="F")
    grid = Grid(shape, affine @ from_matvec(np.eye(3), [-1, -1, -1]), np.array([middle]))
    assert is_plausibly_mni(grid) == expected


def test_a_normalised_study_is_drawn_on_the_template(tmp_path):
    effect = np.zeros((10, 12, 9))
    effect[3, 4, 5] = 10
    written = report(analyse(tmp_path, effect, upright(16, (-72, -106, -52))), two_sided=True)
    assert "MNI152" in written.html.read_text("utf-8")
    assert "(-24, -42, 28) mm" in written.finding
