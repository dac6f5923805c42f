"""What report() is given, and where it writes."""

import nibabel
import numpy as np
import pytest
from studies import AFFINE, contents, make_study

from rapidpt_snpm import InputError, report, run, two_sample


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run(make_study(tmp_path_factory.mktemp("study")).design())


def test_out_leaves_the_result_folder_untouched(result, tmp_path):
    first = report(result, html=False)
    before = (contents(result.folder), result.folder.stat().st_mtime_ns)
    second = report(result.folder, html=False, out=tmp_path / "new" / "report")
    assert (contents(result.folder), result.folder.stat().st_mtime_ns) == before
    assert second.table == tmp_path / "new/report/peaks.tsv"
    assert second.table.read_bytes() == first.table.read_bytes()


def test_a_table_that_the_user_edited_is_kept(result, tmp_path):
    report(result, html=False, out=tmp_path).table.write_text("mine")
    report(result, tail="both", html=False, out=tmp_path)
    report(result, tail="negative", html=False, out=tmp_path)
    assert contents(tmp_path).keys() == {"peaks.tsv", "thresholded_negative.nii.gz"}
    assert [path.read_text() for path in tmp_path.glob("earlier-*/*")] == ["mine"]


def test_the_negative_of_a_result_is_its_negative_tail(result):
    assert report(result.negative, html=False) == report(result.folder, tail="negative", html=False)


def test_a_result_whose_folder_has_moved_on(study):
    earlier = run(study.design())
    run(study.design(covariates="age"))
    with pytest.raises(InputError, match="replaced"):
        report(earlier, html=False)


def test_a_result_without_files():
    with pytest.raises(InputError, match="folder"):
        report(two_sample(*np.random.default_rng(0).normal(size=(2, 5, 3)), 20))


@pytest.mark.parametrize(
    "name", ["folder", "inference", "alpha", "tail", "cluster_threshold", "html", "two_sided", "out", "background"]
)
def test_a_mistake_names_its_argument(result, name):
    for value in ([], ["fwe"], np.ones(3), -2, float("nan"), b"fwe", {"a": 1}, "a\0"):
        with pytest.raises(InputError, match=name):
            report(**{"folder": result, "html": False, name: value})


def test_backgrounds_that_cannot_be_drawn(result, tmp_path):
    (tmp_path / "text.nii").write_text("no image")
    far_away = nibabel.Nifti1Image(np.ones((3, 3, 3)), nibabel.affines.from_matvec(np.eye(3), [500, 0, 0]))
    empty = nibabel.Nifti1Image(np.full((3, 3, 3), np.nan), AFFINE)
    nowhere = nibabel.Nifti1Image(np.ones((3, 3, 3)), None)
    for background in (tmp_path / "missing.nii", tmp_path / "text.nii", tmp_path, far_away, empty, nowhere):
        with pytest.raises(InputError, match="background"):
            report(result, background=background, out=tmp_path / "report")
    assert not (tmp_path / "report").exists()
