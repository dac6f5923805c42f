"""Finding the scans and the mask of a study that has moved."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat

from rapidpt_snpm import InputError, run
from rapidpt_snpm.matfile import read_mat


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
