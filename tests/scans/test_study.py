"""Which voxels are analysed, and how the scans are read."""

from dataclasses import replace

import nibabel
import numpy as np
import pytest
from studies import AFFINE, image, make_study, save

from rapidpt_snpm import RapidPTWarning, run
from rapidpt_snpm.matfile import read_mat
from rapidpt_snpm.scans import images
from rapidpt_snpm.snpm.design import read_design
from rapidpt_snpm.snpm.study import open_study


def test_voxels_that_leave_the_mask(tmp_path):
    study = make_study(tmp_path, suffix=".nii.gz")
    study.data[3, 0, 0, 0], study.data[5, 1, 0, 0], study.data[:, 2, 0, 0] = np.nan, np.inf, 4
    for number, scan in enumerate(study.data):
        save(study.scan(number), scan)
    run(study.design())
    assert np.flatnonzero(np.isnan(image(study.out / "snpmT+.img"))).tolist() == [0, 1, 2]


def test_a_reoriented_scan_is_pointed_out(study):
    study.design()
    save(study.scan(2), study.data[2], np.eye(4))
    with pytest.warns(RapidPTWarning, match="s02.nii places it elsewhere"):
        run(study.cfg)


def test_a_compressed_series_is_read_in_one_pass(study, monkeypatch):
    """Even if the design takes its volumes in another order. A step back would decompress it again from the start."""
    expected = run(study.design()).t
    save(study.folder / "all.nii.gz", np.moveaxis(study.data[::-1], 0, -1))
    study.table["scan"] = [f"all.nii.gz,{16 - number}" for number in range(16)]
    study.design()
    places = []

    class Watched(images.ImageOpener):
        def seek(self, place):
            places.append(place)
            return super().seek(place)

    monkeypatch.setattr(images, "ImageOpener", Watched)
    np.testing.assert_array_equal(run(study.cfg).t, expected)
    assert places == [352 + number * study.data[0].nbytes for number in range(16)]


def save_scaled(path, raw, slope, intercept=0):
    image = nibabel.Nifti1Image(raw.astype("i2"), AFFINE)
    image.header.set_slope_inter(slope, intercept)
    nibabel.save(image, path)


def test_scaling_of_scans_that_spm_unpacked(tmp_path):
    """SPM's pinfo for a .nii.gz holds only the design's own factor. A copy of the design must mean the same."""
    study = make_study(tmp_path, suffix=".nii.gz")
    raw = np.rint(study.data * 100)
    for number in range(16):
        save_scaled(study.scan(number), raw[number], 2.0**-number, number)
    study.design(permutations=20)
    volumes = read_mat(study.cfg)["V"]
    study.edit(V=replace(volumes, fields=volumes.fields | {"pinfo": [np.array([[3.0], [0], [0]])] * 16}))
    run(study.cfg, tmp_path / "copy")
    for folder in (study.out, tmp_path / "copy"):
        opened = open_study(read_design(folder / "SnPMcfg.mat"), None)
        assert not opened.warnings
        assert not opened.nonzero  # to SnPM they are floats
        for number, values in opened.values():
            np.testing.assert_allclose(values, 3 * (raw[number].ravel("F") * 2.0**-number + number))


@pytest.mark.parametrize("options", [{}, {"globals": "tiv"}])
def test_a_rescaled_scan_is_pointed_out(study, options):
    raw = np.rint(study.data * 100)
    for number in range(16):
        save_scaled(study.scan(number), raw[number], 0.01, 5)
    specified = read_design(study.design(**options).path)
    assert not open_study(specified, None).warnings
    save_scaled(study.scan(6), raw[6] * 2, 0.005, 5)
    [warning] = open_study(specified, None).warnings
    assert "s06.nii has another scale factor" in warning


def test_a_run_names_a_spoiling_scan(study):
    study.data[4, :, :, :2] = 0
    save(study.scan(4), study.data[4])
    with pytest.warns(RapidPTWarning, match=r"scan 5, .*s04.nii \(about 22% of them\)\. These zeros"):
        run(study.design(permutations=20))
