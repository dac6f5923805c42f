import numpy as np
import oracle
import pytest

from rapidpt_snpm import InputError, run, two_sample
from rapidpt_snpm.engine.kernel.sampled import draw_sample
from rapidpt_snpm.engine.models.welch import WelchModel
from rapidpt_snpm.engine.published.tracking import Sampler, track
from rapidpt_snpm.engine.shuffles.relabellings import Relabellings
from rapidpt_snpm.engine.voxels import Stacked
from rapidpt_snpm.paper import threshold_difference
from rapidpt_snpm.paper.simulations import simulate

DATA, ROWS = np.random.default_rng(0).standard_normal((20, 2000)), oracle.labellings(6, 14, 400)


def sampler(size):
    return Sampler(WelchModel(Relabellings(ROWS.astype(np.int8), np.eye(2))), size, 0)


def test_each_relabelling_is_fitted_on_its_own_sample():
    basis = np.random.default_rng(1).standard_normal((2000, 40), np.float32)
    (sample, t, weights), (other, _, _) = sampler(500).fits(Stacked([DATA]), basis, np.array([1, 2]))
    assert len(set(sample)) == 500
    assert len(set(sample) & set(other)) < 200
    np.testing.assert_allclose(t, oracle.scipy_t(DATA, ROWS[1:2], False)[0, sample], atol=1e-4)
    np.testing.assert_allclose(weights, np.linalg.lstsq(basis[sample], t, rcond=None)[0], atol=1e-4)
    np.testing.assert_allclose(sampler(500).weights(Stacked([DATA]), basis, np.array([1]))[0], weights, rtol=1e-6)


def test_samples_cover_the_voxels_evenly():
    counts = np.bincount(np.concatenate([draw_sample(key, 50, 10) for key in range(5000)]), minlength=50)
    assert np.abs(counts - 1000).max() < 120


def test_the_tracker_stays_orthonormal_and_turns_towards_its_columns():
    basis = track(Stacked([DATA]), sampler(1900), np.arange(1, 6), 5, 0.6)
    np.testing.assert_allclose(basis.T @ basis, np.eye(5), atol=1e-3)
    columns = oracle.scipy_t(DATA, ROWS[1:6], False)
    assert np.linalg.norm(columns @ basis) > 0.7 * np.linalg.norm(columns)


@pytest.mark.parametrize("shift", ["mean-gap", "largest-residual"])
@pytest.mark.parametrize("equal_var", [True, False])
def test_observed_and_training_columns_are_exact(shift, equal_var):
    result = two_sample(DATA[:6], DATA[6:], method="published", permutations=ROWS, equal_var=equal_var, shift=shift)
    expected = oracle.scipy_t(DATA, ROWS, equal_var)
    np.testing.assert_allclose(result.t, expected[0])
    np.testing.assert_allclose(result.max_t[:21, 0], expected[:21].max(axis=1))
    assert not np.isclose(result.max_t[21:, 0], expected[21:].max(axis=1)).any()
    assert np.corrcoef(result.p_uncorrected, (expected >= expected[0]).mean(axis=0))[0, 1] > 0.98
    assert (result.parameters["rank"], result.parameters["sampled_voxels"]) == (20, 305)
    held_out = slice(21, 121)
    true = np.column_stack([expected.max(axis=1), -expected.min(axis=1)])[held_out]
    assert result.audit["maxima_error_percent"] == pytest.approx(
        100 * (result.max_t[held_out].mean() / true.mean() - 1)
    )


def test_thresholds_on_simulation_one():
    groups = simulate(30, 20_000, 1, 0.01, 0)
    exact = two_sample(*groups, method="exact").max_t[:, 0]
    for method, percent in (("rapidpt", 0.01), ("published", 2)):
        maxima = two_sample(*groups, method=method).max_t[:, 0]
        assert max(abs(threshold_difference(maxima, exact, alpha)) for alpha in (0.05, 0.01)) < percent


@pytest.mark.parametrize(
    "options", [{"group": None}, {"covariates": "age"}, {"variance_smoothing": 6}, {"cluster_threshold": 3}]
)
def test_other_designs_are_refused(study, options):
    with pytest.raises(InputError, match="is for two groups"):
        run(study.design(**options), method="published")
