"""Reading a result folder back."""

import shutil

import numpy as np
import pytest
from scipy import ndimage
from studies import image, variable

from rapidpt_snpm import InputError, run
from rapidpt_snpm.matfile import write_mat
from rapidpt_snpm.snpm.stored import read_folder


@pytest.mark.filterwarnings("ignore::rapidpt_snpm.RapidPTWarning")
@pytest.mark.parametrize("case", ["twosample_binary", "twosample_half_cluster", "onesample_pseudo_t_planes"])
def test_our_folder_gives_back_what_the_run_returned(references, tmp_path, case):
    computed = run(references / case, tmp_path, references / "data")
    stored = read_folder(tmp_path)
    for name in ("t", "max_t", "counts"):
        np.testing.assert_array_equal(getattr(stored.result, name), getattr(computed, name))
    for name in ("statistic", "df", "method", "reason", "warnings", "record", "folder"):
        assert getattr(stored.result, name) == getattr(computed, name)
    np.testing.assert_array_equal(stored.result.grid.places, computed.grid.places)
    assert not stored.lacks_ties


@pytest.mark.parametrize("case", ["twosample", "twosample_half_cluster"])
def test_snpms_folder_gives_the_p_values_of_its_images(references, case):
    stored = read_folder(references / case)
    places = stored.result.grid.places
    for sign, result in (("+", stored.result), ("-", stored.result.negative)):
        np.testing.assert_allclose(result.p_fwe, 10 ** -image(references / case / f"lP_FWE{sign}.img")[places])
    np.testing.assert_allclose(stored.result.p_fdr, 10 ** -image(references / case / "lP_FDR+.img")[places])
    np.testing.assert_array_equal(stored.result.p_uncorrected, variable(references / case, "SnPMucp").ravel())
    assert stored.result.method == "snpm"
    assert not stored.lacks_ties


@pytest.mark.parametrize(
    "case", ["twosample_cov_cluster", "twosample_half_cluster", "anova_between_cluster", "onesample_pseudo_t_cluster"]
)
def test_the_observed_clusters_head_the_stored_null(references, case):
    result = read_folder(references / case).result
    null = result.cluster_null
    volume = result.image("t").get_fdata()
    for tail, sign in enumerate([1] if result.is_f else [1, -1]):
        labels, _ = ndimage.label(sign * volume > null.threshold, ndimage.generate_binary_structure(3, 2))
        assert null.extents[0, tail] == np.bincount(labels.ravel())[1:].max(initial=0)
        masses = np.bincount(labels.ravel(), sign * volume.ravel() - null.threshold)[1:]
        assert null.masses[0, tail] == pytest.approx(masses.max(initial=0))
    assert null.masses[0].any()


def test_ties_that_snpm_left_out_are_noticed(references):
    assert read_folder(references / "twosample_binary").lacks_ties


def test_values_that_are_no_p_values_are_refused(references, tmp_path):
    folder = shutil.copytree(references / "twosample", tmp_path / "copy")
    write_mat(folder / "SnPMucp.mat", {"SnPMucp": variable(folder, "SnPMucp") * np.nan})
    with pytest.raises(InputError, match=r"SnPMucp\.mat is damaged"):
        read_folder(folder)
