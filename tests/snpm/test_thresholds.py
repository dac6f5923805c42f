import numpy as np
import pytest
from scipy import stats

from rapidpt_snpm.snpm.thresholds import Gaussianiser


@pytest.mark.parametrize("df", [1, 2, 5, 14, 98, 3000, 100_000])
def test_z_has_the_p_of_t_and_then_goes_on_smoothly(df):
    gaussianise = Gaussianiser(df)
    edge = stats.t.isf(1e-10, df)
    t = np.concatenate([np.geomspace(1e-3, edge, 5000), [0, 0.5, 1, 2, 4], -np.geomspace(1e-3, edge, 50)])
    expected = np.sign(t) * stats.norm.isf(stats.t.sf(np.abs(t), df))
    np.testing.assert_allclose(gaussianise(t), expected, rtol=0, atol=1e-11)
    beyond = gaussianise(edge * np.array([1 + 1e-9, 1.5, 1e6, np.inf]))
    assert beyond[0] == pytest.approx(stats.norm.isf(1e-10))
    assert (np.diff(beyond) >= 0).all()
