"""Which voxels are analysed, and how the scans are read."""

import numpy as np
import pytest
from studies import image, make_study, save

from rapidpt_snpm import RapidPTWarning, run
from rapidpt_snpm.scans import images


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
