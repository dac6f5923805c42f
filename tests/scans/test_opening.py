"""From names, a table's or a caller's, to scans, masks and the implicit mask."""

import gzip
import shutil

import nibabel
import numpy as np
import pytest
from scipy import stats
from scipy.io import savemat
from studies import AFFINE, save, variable

from rapidpt_snpm import InputError, RapidPTWarning, design, run
from rapidpt_snpm.scans.opening import open_scans
from rapidpt_snpm.snpm.design import read_design
from rapidpt_snpm.snpm.study import open_study


def data_of(study):
    return np.array([values for _, values in sorted(study.values(), key=lambda pair: pair[0])])


def reopened(specified):
    return open_study(read_design(specified.path), None)


def mask_of(study):
    grid, _ = study.conclude([study.survey(range(study.size)).finish()])
    return np.isin(np.arange(study.size), grid.places).reshape(grid.shape, order="F")


def save_scans(study, data):
    for number, scan in enumerate(data):
        save(study.scan(number), scan)


def save_series(path, data):
    save(path, np.moveaxis(data, 0, -1))


def test_a_fifth_axis(study):
    save(study.folder / "all.nii", np.moveaxis(study.data, 0, -1).reshape((12, 11, 9, 4, 4), order="F"))
    indices = [[number % 4 + 1, number // 4 + 1] for number in range(16)]
    for names in ([f"all.nii,{t},{k}" for t, k in indices], [f"all.nii,{number + 1}" for number in range(16)]):
        study.table["scan"] = names
        np.testing.assert_array_equal(data_of(reopened(study.design())), study.voxels)
        assert np.vstack(variable(study.out, "SnPMcfg", "V")["n"].ravel()).tolist() == indices
    with pytest.raises(InputError, match="4 × 4 volumes, so none numbered 5,2"):
        open_scans(["all.nii,5,2"], home=study.folder)


def test_one_image_for_all_rows(study):
    save_series(study.folder / "all.nii.gz", study.data)
    options = {"group": "group", "permutations": 20, "data_dir": study.folder}
    for table, images in ((study.table, "all.nii.gz"), (study.table | {"scan": ["all.nii.gz"] * 16}, "scan")):
        specified = design(table, images, study.out, **options)
        assert "in the order of the rows" in str(specified)
        np.testing.assert_array_equal(data_of(reopened(specified)), study.voxels)
        with pytest.raises(InputError, match=r"has 16 volumes, and .* 15"):
            design({name: column[1:] for name, column in table.items()}, images, study.out, **options)
    np.testing.assert_array_equal(data_of(open_scans(["all.nii.gz"], home=study.folder)), study.voxels)


def test_volumes_that_were_realigned_but_not_resliced(study):
    save_series(study.folder / "all.nii", study.data[:2])
    savemat(study.folder / "all.mat", {"mat": np.dstack([np.eye(4), np.diag([2, 1, 1, 1])])})
    with pytest.raises(InputError, match=r"all\.nii,2 is not on the grid"):
        open_scans(["all.nii"], home=study.folder)


def test_pairs_of_links(tmp_path, study):
    """As git-annex keeps them: apart, under other names, and equal files only once."""
    objects = tmp_path / ".git/annex/objects"
    objects.mkdir(parents=True)
    save(objects / "pair.img", study.data[0])
    (objects / "pair.hdr").rename(objects / "other.hdr")
    for stem in "ab":
        (tmp_path / f"{stem}.img").symlink_to(objects / "pair.img")
        (tmp_path / f"{stem}.hdr").symlink_to(objects / "other.hdr")
    np.testing.assert_array_equal(data_of(open_scans(["../a.img", "../b.img"], home=study.folder))[1], study.voxels[0])
    (objects / "pair.img").unlink()
    with pytest.raises(InputError, match="is a link to a file that is not there"):
        open_scans(["a.img"], home=tmp_path)


def test_images_in_memory(study):
    inside = np.indices((12, 11, 9))[0] > 3
    held = [nibabel.Nifti1Image(scan, AFFINE) for scan in study.data]
    loaded = [nibabel.load(study.scan(number)) for number in range(16)]
    series = [nibabel.Nifti1Image(np.moveaxis(study.data, 0, -1), AFFINE)]
    masks = [inside, nibabel.Nifti1Image(inside.astype("u1"), AFFINE), inside.astype(float)]
    for images, mask in zip((held, loaded, series), masks, strict=True):
        opened = open_scans(images, home=study.folder, mask=mask)
        np.testing.assert_array_equal(data_of(opened), study.voxels)
        np.testing.assert_array_equal(mask_of(opened), inside)
    with pytest.raises(InputError, match=r"scan 2 of 2: .* already in scan 1"):
        open_scans([held[0], held[0]], home=study.folder)
    with pytest.raises(InputError, match="mask has the shape"):
        open_scans(held, home=study.folder, mask=inside[1:])


@pytest.mark.parametrize("mask", [3, ["mask.nii"], np.ones((12, 11, 9)), ""])
def test_the_mask_of_a_design_must_be_a_path(study, mask):
    with pytest.raises(InputError, match="mask must be a path"):
        study.design(mask=mask)


def test_a_mask_of_several_volumes(study):
    planes = np.array([np.indices((12, 11, 9))[2] == plane for plane in range(3)])
    save_series(study.folder / "atlas.nii", planes.astype("u1"))
    np.testing.assert_array_equal(mask_of(reopened(study.design(mask="atlas.nii,3"))), planes[2])
    with pytest.warns(RapidPTWarning, match="atlas.nii has 3 volumes"):
        np.testing.assert_array_equal(mask_of(reopened(study.design(mask="atlas.nii"))), planes[0])


@pytest.mark.parametrize(
    ("dtype", "option", "applies"), [("i2", None, True), ("i2", False, False), ("f4", None, False), ("f4", True, True)]
)
def test_the_implicit_mask(study, dtype, option, applies):
    data = np.rint(study.data * 100 + 1000).astype(dtype)
    data[5, 0, 0, 0] = 0
    save_scans(study, data)
    specified = study.design(implicit_mask=option)
    assert np.count_nonzero(~mask_of(reopened(specified))) == applies
    assert dict(specified.description)["Implicit mask"].startswith("on" if applies else "off")


@pytest.mark.filterwarnings("ignore:relabellings often tie")
def test_lesion_maps_have_no_implicit_mask(study):
    lesions = (study.data > 0.5).astype("u1") * 255
    lesions[0] = 0
    save_scans(study, lesions)
    specified = study.design(permutations=20)
    assert "binary" in dict(specified.description)["Implicit mask"]
    assert len(run(specified).t) == np.count_nonzero(lesions.any(axis=0))


def test_globals_of_a_compressed_series_take_one_pass(study, monkeypatch):
    save_series(study.folder / "all.nii.gz", study.data + 10)
    study.table["scan"] = [f"all.nii.gz,{16 - number}" for number in range(16)]
    openings = []
    start = gzip.GzipFile.__init__
    monkeypatch.setattr(gzip.GzipFile, "__init__", lambda *a, **k: openings.append(start(*a, **k)))
    study.design(normalise="proportional")
    assert len(openings) <= 3  # for the header, the globals and the checksum
    expected = (study.voxels[::-1] + 10).mean(axis=1)
    np.testing.assert_allclose(variable(study.out, "SnPMcfg", "rg").ravel(), expected, rtol=1e-6)


def test_a_table_of_another_computers_paths(study, tmp_path):
    for number in range(16):
        (tmp_path / f"copy/sub-{number}").mkdir(parents=True)
        shutil.copy(study.scan(number), tmp_path / f"copy/sub-{number}/con.nii")
    table = study.table | {"scan": [rf"D:\study\sub-{number}\con.nii" for number in range(16)]}
    options = {"group": "group", "permutations": 20}
    result = run(design(table, "scan", study.out, data_dir=tmp_path / "copy", **options))
    np.testing.assert_allclose(result.t, stats.ttest_ind(study.voxels[:8], study.voxels[8:]).statistic, atol=1e-6)
    with pytest.raises(InputError, match="--data-dir"):
        design(table, "scan", study.out, **options)
    (tmp_path / "copy/sub-3/con.nii").rename(tmp_path / "copy/con.nii")
    with pytest.raises(InputError, match=r"no image .*sub-3"):
        design(table, "scan", study.out, data_dir=tmp_path / "copy", **options)
