"""Finding the scans and the mask of a study that has moved."""

import shutil
from dataclasses import replace

import nibabel
import numpy as np
import pytest
from scipy.io import loadmat
from studies import AFFINE, save

from rapidpt_snpm import InputError, run
from rapidpt_snpm.matfile import read_mat
from rapidpt_snpm.snpm.design import read_design
from rapidpt_snpm.snpm.moved import CHECKSUMS
from rapidpt_snpm.snpm.study import open_study


def rename_scans(study, names):
    volumes = read_mat(study.cfg)["V"]
    study.edit(V=replace(volumes, fields=volumes.fields | {"fname": names}))


@pytest.mark.parametrize(("where", "given"), [("results", False), ("data", False), (".", False), ("far/away", True)])
def test_a_study_moved_from_windows(study, where, given):
    """The scans all have the same name, and its letter case differs."""
    expected = run(study.design()).t
    for number in range(16):
        (folder := study.folder / where / f"sub {number}").mkdir(parents=True)
        study.scan(number).rename(folder / "con_0001.nii")
    rename_scans(study, [f"D:\\Étude\\Data\\Sub {number}\\CON_0001.nii" for number in range(16)])
    data_dir = study.folder / where if given else None
    np.testing.assert_array_equal(run(study.cfg, data_dir=data_dir).t, expected)
    assert loadmat(study.out / "SnPM.mat")["V"]["fname"][3, 0][0] == str(study.folder / where / "sub 3/con_0001.nii")
    shutil.move(study.folder / where / "sub 3/con_0001.nii", study.folder / where)
    with pytest.raises(InputError, match="scan 4 of 16"):
        run(study.cfg, data_dir=data_dir)


def test_scans_gathered_from_two_folders(study):
    expected = run(study.design()).t
    rename_scans(study, [f"/old/{group}/s{number:02}.nii" for number, group in enumerate(study.table["group"])])
    np.testing.assert_array_equal(run(study.cfg, data_dir=study.folder / "scans").t, expected)


def opened(cfg, data_dir=None):
    return open_study(read_design(cfg), data_dir)


@pytest.fixture
def two_sets(study):
    """A design on scans/, with a mask in rois/. Other images of the same names lie one folder up."""
    (study.folder / "rois").mkdir()
    save(study.folder / "rois/mask.nii", np.ones((12, 11, 9)))
    save(study.folder / "mask.nii", (study.data[0] > 0).astype(float))
    for number, scan in enumerate(study.data):
        other = study.folder / study.scan(number).name
        for path, values, text in ((study.scan(number), scan, "faces"), (other, -scan, "houses")):
            image = nibabel.Nifti1Image(values, AFFINE)
            image.header["descrip"] = text
            nibabel.save(image, path)
    study.design(mask="rois/mask.nii")
    return study


def move(study, place):
    place.parent.mkdir(exist_ok=True)
    study.folder = study.folder.rename(place)


def forget_evidence(study):
    """As in a design by SnPM on scans with no description."""
    volumes = read_mat(study.cfg)["V"]
    study.edit(remove=[CHECKSUMS], V=replace(volumes, fields=volumes.fields | {"descrip": [""] * 16}))


def test_a_whole_study_moves_in_silence(two_sets, tmp_path):
    move(two_sets, tmp_path / "elsewhere/study")
    with_checksums = two_sets.cfg.read_bytes()
    forget_evidence(two_sets)
    assert not opened(two_sets.cfg).warnings
    two_sets.cfg.write_bytes(with_checksums)
    move(two_sets, tmp_path / "renamed")
    found = opened(two_sets.cfg)
    assert not found.warnings
    assert (found.files[3].path, found.mask[0].path) == (two_sets.scan(3), two_sets.folder / "rois/mask.nii")


@pytest.mark.parametrize("removed", [[], [CHECKSUMS]])
def test_other_scans_of_the_same_names_are_refused(two_sets, removed):
    two_sets.edit(remove=removed)
    two_sets.scan(9).unlink()
    with pytest.raises(InputError, match=r"as in .*scans\. .* have the same names"):
        opened(two_sets.cfg)
    assert "Check that they are the scans" in opened(two_sets.cfg, two_sets.folder).warnings[0]


def test_names_alone_are_a_reason_to_warn(two_sets):
    forget_evidence(two_sets)
    shutil.rmtree(two_sets.folder / "scans")
    shutil.rmtree(two_sets.folder / "rois")
    about_scans, about_mask = opened(two_sets.cfg).warnings
    assert str(two_sets.scan(0)) in about_scans
    assert "rois" in about_mask


def test_another_mask_of_the_same_name_is_refused(two_sets):
    (two_sets.folder / "rois/mask.nii").rename(two_sets.folder / "kept.nii")
    with pytest.raises(InputError, match=r"rois.mask\.nii is not there"):
        opened(two_sets.cfg)
    (two_sets.folder / "kept.nii").rename(two_sets.out / "mask.nii")
    assert opened(two_sets.cfg).mask[0].path == two_sets.out / "mask.nii"


def test_two_scans_never_become_one_file(study):
    study.design()
    rename_scans(study, ["/old/scans/S01.nii", *(f"/old/scans/s{number:02}.nii" for number in range(1, 16))])
    with pytest.raises(InputError, match="of 16"):
        opened(study.cfg)
