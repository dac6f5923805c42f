"""What holds for both readings."""

import tarfile
from pathlib import Path

import numpy as np
import oracle
import pytest

from rapidpt_snpm import InputError, RapidPTWarning, run, two_sample
from rapidpt_snpm.engine.kernel.sampled import draw_sample
from rapidpt_snpm.engine.published import sweep

pytestmark = pytest.mark.filterwarnings("ignore:.*not for inference")
BOTH = pytest.mark.parametrize("shift", ["mean-gap", "largest-residual"])
DATA = np.random.default_rng(0).standard_normal((20, 2000))
ROWS = oracle.labellings(6, 14, 400)


def published(**options):
    return two_sample(DATA[:6], DATA[6:], method="published", permutations=ROWS, **options)


def test_samples_cover_the_voxels_evenly():
    counts = np.bincount(np.concatenate([draw_sample(key, 50, 10) for key in range(5000)]), minlength=50)
    assert np.abs(counts - 1000).max() < 120


@BOTH
@pytest.mark.parametrize("equal_var", [True, False])
def test_observed_and_training_columns_are_exact(shift, equal_var):
    result = published(equal_var=equal_var, shift=shift)
    expected = oracle.scipy_t(DATA, ROWS, equal_var)
    true = np.column_stack([expected.max(axis=1), -expected.min(axis=1)])
    np.testing.assert_allclose(result.t, expected[0])
    np.testing.assert_allclose(result.max_t[:21], true[:21])
    assert not np.isclose(result.max_t[21:], true[21:]).any()
    assert np.corrcoef(result.p_uncorrected, (expected >= expected[0]).mean(axis=0))[0, 1] > 0.98
    assert (result.parameters["rank"], result.parameters["sampled_voxels"]) == (20, 305)
    held_out = slice(21, 121)
    error = 100 * (result.max_t[held_out].mean() / true[held_out].mean() - 1)
    assert result.audit["maxima_error_percent"] == pytest.approx(error)


@BOTH
def test_two_sided_p_values_count_both_tails(shift):
    sizes = np.abs(oracle.scipy_t(DATA, ROWS))
    errors = published(two_sided=True, shift=shift).p_uncorrected - (sizes >= sizes[0]).mean(axis=0)
    assert np.abs(errors).mean() < 0.05


@BOTH
def test_it_warns_that_it_is_not_for_inference(study, shift):
    with pytest.warns(RapidPTWarning, match="not for inference"):
        published(shift=shift)
    assert "not for inference" in run(study.design(), method="published", shift=shift).record["warnings"][0]


@BOTH
@pytest.mark.parametrize("count", [2, 3, 22])
def test_very_few_relabellings(shift, count):
    result = two_sample(DATA[:6], DATA[6:], count, "published", shift=shift)
    exact = two_sample(DATA[:6], DATA[6:], count, "exact")
    np.testing.assert_allclose(result.max_t[:21], exact.max_t[:21])
    assert ((result.p_uncorrected >= 1 / count) & (result.p_uncorrected <= 1)).all()


@pytest.mark.parametrize(
    "options", [{"group": None}, {"covariates": "age"}, {"variance_smoothing": 6}, {"cluster_threshold": 3}]
)
def test_other_designs_are_refused(study, options):
    with pytest.raises(InputError, match="is for two groups"):
        run(study.design(**options), method="published")


def test_two_sample_is_checked_too(monkeypatch):
    monkeypatch.setattr(sweep, "_is_two_sample", lambda model: False)
    with pytest.raises(InputError, match="is for two groups"):
        published()


@pytest.fixture
def released(tmp_path):
    with tarfile.open(Path(__file__).parents[2] / "data/published-format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def run_released(folder, out, shift):
    return run(folder / "design", folder / out, folder / "scans", method="published", shift=shift)


def test_a_released_checkpoint_of_mean_gap_is_not_mixed_in(released, caplog):
    result = run_released(released, "mean-gap", shift="mean-gap")
    assert result.record["resumed_at"] is None
    assert "earlier version of 'mean-gap'" in caplog.text
    fresh = run_released(released, "fresh", shift="mean-gap")
    np.testing.assert_array_equal(result.max_t, fresh.max_t)
    np.testing.assert_array_equal(result.counts, fresh.counts)


def test_a_released_checkpoint_of_largest_residual_resumes_to_the_same_results(released):
    result = run_released(released, "largest-residual", shift="largest-residual")
    assert 0.3 < result.record["resumed_at"] < 1
    with np.load(released / "largest-residual.npz") as stored:
        # The tracker uses BLAS in float32, whose rounding differs between processors.
        np.testing.assert_allclose(result.max_t, stored["max_t"], rtol=1e-4)
        np.testing.assert_allclose(result.counts, stored["counts"], atol=1)


def test_the_value_of_a_constant_voxel_does_not_matter_to_the_tracker():
    data = np.random.default_rng(0).standard_normal((24, 600))
    maxima = []
    for constant in (0.0, 0.1):  # the mean of the second is not exactly itself
        data[:, ::7] = constant
        maxima.append(two_sample(data[:12], data[12:], 100, "published", shift="largest-residual").max_t)
    np.testing.assert_array_equal(*maxima)
