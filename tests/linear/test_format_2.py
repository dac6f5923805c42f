"""What glm stored in format 2 must open in every later release."""

import tarfile
from pathlib import Path

import nibabel
import numpy as np
import oracle
import pytest

from rapidpt_snpm import glm, load, report

CONTRASTS = {"group": [1, 0, 0], "either": [[1, 0, 0], [0, 0, 1]]}
MASK = np.ones((5, 5, 4), bool)


@pytest.fixture
def stored(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "data/format-2.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def test_results_open_whole(stored):
    inputs, results = np.load(stored / "inputs.npz"), load(stored / "results")
    assert list(results) == list(CONTRASTS)
    for result, contrast in zip(results.values(), CONTRASTS.values(), strict=True):
        expected = oracle.shuffled_glm(
            inputs["data"], inputs["design"], contrast, result.permutations, is_f=result.is_f
        )
        oracle.check_counts(result, expected)
    written = nibabel.load(stored / "results/contrast-1_tail-positive_desc-tfceFwe_stat-p_statmap.nii.gz")
    np.testing.assert_allclose(results["group"].tfce.p_fwe, written.get_fdata()[MASK], rtol=1e-6)
    assert report(stored / "results", "cluster-mass", html=False).peaks


def test_a_checkpoint_resumes_and_the_seed_draws_the_same_relabellings(stored):
    inputs = np.load(stored / "inputs.npz")
    options = {"mask": MASK, "n_permutations": 300, "tfce": True, "cluster_threshold": 2.5}
    resumed = glm(inputs["data"], inputs["design"], CONTRASTS, out=stored / "interrupted", **options)
    for name, earlier in load(stored / "results").items():
        assert 0 < resumed[name].record["resumed_at"] < 1
        np.testing.assert_array_equal(resumed[name].permutations, earlier.permutations)
        np.testing.assert_array_equal(resumed[name].tfce.p_fwe, earlier.tfce.p_fwe)
        np.testing.assert_array_equal(resumed[name].clusters["p_mass"], earlier.clusters["p_mass"])
