import numpy as np
import oracle

from rapidpt_snpm.engine.models.welch import WelchModel
from rapidpt_snpm.engine.published.tracking import BasisSampler, track
from rapidpt_snpm.engine.shuffles.relabellings import Relabellings
from rapidpt_snpm.engine.voxels import Stacked

DATA = np.random.default_rng(0).standard_normal((20, 2000))
ROWS = oracle.labellings(6, 14, 10)


def sampler(size):
    return BasisSampler(WelchModel(Relabellings(ROWS.astype(np.int8), np.eye(2))), size, 0)


def test_each_relabelling_is_fitted_on_its_own_sample():
    basis = np.random.default_rng(1).standard_normal((2000, 40), np.float32)
    (sample, t, weights), (other, _, _) = sampler(500).fits(Stacked([DATA]), basis, np.array([1, 2]))
    assert len(set(sample)) == 500
    assert len(set(sample) & set(other)) < 200
    np.testing.assert_allclose(t, oracle.scipy_t(DATA, ROWS[1:2], False)[0, sample], atol=1e-4)
    np.testing.assert_allclose(weights, np.linalg.lstsq(basis[sample], t, rcond=None)[0], atol=1e-4)
    np.testing.assert_allclose(sampler(500).weights(Stacked([DATA]), basis, np.array([1]))[0], weights, rtol=1e-6)


def test_the_tracker_stays_orthonormal_and_turns_towards_its_columns():
    basis = track(Stacked([DATA]), sampler(1900), np.arange(1, 6), 5, 0.6)
    np.testing.assert_allclose(basis.T @ basis, np.eye(5), atol=1e-3)
    columns = oracle.scipy_t(DATA, ROWS[1:6], False)
    assert np.linalg.norm(columns @ basis) > 0.7 * np.linalg.norm(columns)
