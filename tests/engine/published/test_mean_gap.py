import numpy as np
import oracle
import pytest
from scipy import stats

from rapidpt_snpm import RapidPTWarning, run, two_sample
from rapidpt_snpm.engine.kernel.sampled import draw_sample
from rapidpt_snpm.engine.models.welch import WelchModel
from rapidpt_snpm.engine.published.sampling import Sampler
from rapidpt_snpm.engine.shuffles.relabellings import Relabellings
from rapidpt_snpm.paper import kl_divergence, threshold_difference
from rapidpt_snpm.paper.simulations import simulate

pytestmark = pytest.mark.filterwarnings("ignore:.*not for inference")
DATA = np.random.default_rng(0).standard_normal((40, 600))


def published(data, n1, count=300, **options):
    return two_sample(data[:n1], data[n1:], count, "published", **options)


@pytest.mark.parametrize(("n1", "equal_var"), [(12, True), (12, False), (20, True)])
def test_a_maximum_is_the_largest_sampled_t_plus_the_mean_gap(n1, equal_var):
    rows = oracle.labellings(n1, 40 - n1, 250)
    t = oracle.scipy_t(DATA, rows, equal_var)
    keys = Sampler(WelchModel(Relabellings(rows.astype(np.int8), np.eye(2))), size=60, seed=5).keys

    def sampled(numbers, draw):
        samples = [draw_sample(key, 600, 60) for key in keys(numbers, draw)]
        values = np.take_along_axis(t[numbers], np.array(samples), axis=1)
        return np.column_stack([values.max(axis=1), -values.min(axis=1)])

    training = np.arange(1, 16)
    true = np.column_stack([t[training].max(axis=1), -t[training].min(axis=1)])
    gaps = np.vstack([true - sampled(training, draw) for draw in (1, 2, 3)])
    mu = gaps.mean() if n1 == 20 else gaps.mean(axis=0)
    result = published(DATA, n1, permutations=rows, equal_var=equal_var, seed=5, eta=0.1, training=15)
    np.testing.assert_allclose(result.parameters["mu"], mu, atol=1e-5)
    np.testing.assert_allclose(result.max_t[16:], sampled(np.arange(16, 250), 0) + mu, atol=1e-5)


def test_sampling_every_voxel_gives_the_exact_maxima_of_a_mirrored_design(study):
    study.design(permutations=1000)
    study.edit(bhPerms=1)
    result = run(study.cfg, method="published", eta=1)
    exact = run(study.cfg, study.folder / "exact", method="exact")
    np.testing.assert_array_equal(result.max_t, result.max_t[::-1, ::-1])
    np.testing.assert_allclose(result.max_t, exact.max_t, rtol=1e-4)
    np.testing.assert_allclose(result.counts, exact.counts, atol=0.1 * exact.n_permutations)


def test_uncorrected_p_values_on_normal_noise_are_students():
    result = published(DATA, 12, count=2000)
    np.testing.assert_allclose(result.p_uncorrected, stats.t.sf(result.t, 38), atol=0.01)
    np.testing.assert_allclose(result.negative.p_uncorrected, stats.t.cdf(result.t, 38), atol=0.01)


def test_constant_voxels_and_a_large_mean_change_nothing():
    constants = np.tile([0, 0.1, 1 / 3], (40, 200))
    result = published(np.hstack([constants, DATA + 1e6]), 12, eta=0.125)
    plain = published(DATA, 12, eta=0.25)  # as many voxels
    np.testing.assert_allclose(result.max_t, plain.max_t, atol=1e-4)
    np.testing.assert_allclose(result.counts[:, 600:], plain.counts, atol=1)
    assert (result.p_uncorrected[:600] == 1).all()


def test_a_perfect_split_in_training_leaves_the_shift_finite():
    rows = oracle.labellings(12, 28, 100)
    data = DATA.copy()
    data[:, 0], data[:, 1] = rows[3], rows[50]
    result = published(data, 12, permutations=rows, eta=0.05)
    assert result.max_t[3, 0] == np.inf
    assert 0 < min(result.parameters["mu"]) <= max(result.parameters["mu"]) < 3
    assert np.isfinite(list(result.audit.values())).all()


def test_a_rank_is_accepted_and_said_to_have_no_effect():
    with pytest.warns(RapidPTWarning, match="rank has no effect"):
        result = published(DATA, 12, rank=5)
    np.testing.assert_array_equal(result.max_t, published(DATA, 12).max_t)


def test_thresholds_on_simulation_one():
    percents = []
    divergences = []
    for seed in range(4):
        groups = simulate(30, 20_000, 1, 0.01, seed)
        exact = two_sample(*groups, method="exact", seed=seed).max_t[:, 0]
        maxima = two_sample(*groups, method="published", seed=seed).max_t[:, 0]
        percents.append(threshold_difference(maxima, exact))
        divergences.append(kl_divergence(maxima, exact))
    assert abs(np.mean(percents)) <= 1.5
    assert np.std(percents, ddof=1) <= 2.5
    assert np.median(divergences) <= 0.06
