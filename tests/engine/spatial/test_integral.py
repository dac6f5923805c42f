import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, special, stats
from tfce_oracle import slow_tfce, tail_maxima, voxels_touching

from rapidpt_snpm.engine.spatial.integral import Integral, Integrator
from rapidpt_snpm.engine.spatial.neighbourhood import AXES_MOVED, Graph, Lattice
from rapidpt_snpm.engine.spatial.z_scores import PositiveZ

MAPS = {
    "noise": lambda noise: noise,
    "ties and zeros": np.round,
    "plateaus": lambda noise: 2 * np.sign(noise),
    "nearly tied": lambda noise: np.round(noise) * (1 + 1e-14 * noise),
    "one sign": lambda noise: -np.abs(noise),
    "nothing": np.zeros_like,
    "infinite": lambda noise: np.where(np.abs(noise) > 1, np.copysign(np.inf, noise), noise),
    "an outlier": lambda noise: np.where(noise == noise.max(), 1e11, noise),
}
exponents = st.sampled_from([(0.5, 2), (1, 2), (2 / 3, 1.5), (0, 1), (2, 0)])
seeds = st.integers(0, 2**31)


def check(neighbourhood, touching, noise, e, h):
    integral = Integral(neighbourhood, e=e, h=h)
    integrator = Integrator(integral)  # its work space is used again for each map
    for make in MAPS.values():
        values = make(noise)
        expected = slow_tfce(values, touching, neighbourhood.weights, e, h)
        np.testing.assert_allclose(integrator.whole(values), expected, rtol=1e-12, equal_nan=False)
        np.testing.assert_allclose(integrator.maxima(values), tail_maxima(expected), rtol=integral.error + 1e-13)


@pytest.mark.parametrize("connectivity", AXES_MOVED)
@pytest.mark.parametrize(
    ("shape", "share", "e", "h"),
    [
        ((1, 1, 1), 1, 0.5, 2),
        ((1, 6, 5), 1, 1, 1.5),
        ((11, 1, 1), 0.9, 0, 1),
        ((4, 3, 3), 1, 0.5, 2),
        ((5, 5, 4), 0.3, 2, 0),
    ],
    ids=["one voxel", "one slice", "one line", "a full box", "in pieces"],
)
def test_volumes_match_the_definition(shape, share, e, h, connectivity):
    rng = np.random.default_rng(connectivity)
    positions = rng.permutation(np.argwhere(rng.random(shape) < share)).T + 3
    lattice = Lattice(positions, AXES_MOVED[connectivity], weight=10.5)
    check(lattice, voxels_touching(positions, connectivity), rng.standard_normal(positions.shape[1]), e, h)


@settings(max_examples=15)
@given(seeds, st.integers(1, 16), st.integers(0, 30), exponents)
def test_graphs_match_the_definition(seed, points, edge_count, exponents):
    rng = np.random.default_rng(seed)
    edges = rng.integers(points, size=(edge_count, 2))
    touching = np.zeros((points, points), bool)
    touching[*edges.T] = True
    check(Graph(edges, rng.uniform(0.2, 3, points)), touching, rng.standard_normal(points), *exponents)


@settings(max_examples=30)
@given(seeds, st.sampled_from(list(AXES_MOVED)), st.sampled_from(list(MAPS)), st.sampled_from([0, 1]), exponents)
def test_a_lattices_short_cuts_give_what_its_plain_graph_does(seed, connectivity, kind, smoothness, exponents):
    rng = np.random.default_rng(seed)
    shape = rng.integers(3, 12, size=3)
    mask = rng.random(shape) < rng.uniform(0.5, 1.2)
    noise = ndimage.gaussian_filter(rng.standard_normal(shape), smoothness)[mask]
    values = MAPS[kind](noise / noise.std())
    positions = np.argwhere(mask).T[::-1]
    graph = Graph(np.argwhere(voxels_touching(positions, connectivity)), np.ones(len(values)))
    e, h = exponents
    plain = Integrator(Integral(graph, e=e, h=h)).whole(values)
    fast = Integrator(Integral(Lattice(positions, AXES_MOVED[connectivity]), e=e, h=h))
    np.testing.assert_allclose(fast.whole(values), plain, rtol=1e-12, equal_nan=False)
    np.testing.assert_allclose(fast.maxima(values), tail_maxima(plain), rtol=fast.integral.error)


def test_a_point_without_area_adds_nothing_even_at_an_infinite_height():
    integrator = Integrator(Integral(Graph([[0, 1]], weights=[0, 2]), e=1, h=2))
    assert integrator.whole(np.array([np.inf, 3])).tolist() == [18, 18]


@pytest.mark.parametrize(("contrasts", "df"), [(1, 1), (1, 30), (3, 12), (40, 500), (2, 20_000)])
def test_f_becomes_the_z_of_the_same_upper_tail(contrasts, df):
    f = np.geomspace(1e-4, 1e4, 500)
    p = stats.f.sf(f, contrasts, df)
    z = np.sqrt(contrasts * f)
    PositiveZ(contrasts, df).convert(z)
    np.testing.assert_allclose(z[p > 1e-200], stats.norm.isf(p[p > 1e-200]).clip(min=0), rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize(("contrasts", "df"), [(2, 3), (2, 20_000), (40, 500), (200, 100)])
def test_z_stays_right_where_p_underflows(contrasts, df):
    """With an even number of contrasts, P is a finite sum."""
    t = np.geomspace(3 * contrasts**0.5, 1e15, 300)
    odds = t[:, None] ** 2 / df
    k = np.arange(contrasts // 2)
    terms = special.gammaln(df / 2 + k) - special.gammaln(df / 2) - special.gammaln(k + 1) - k * np.log1p(1 / odds)
    expected = -special.ndtri_exp(special.logsumexp(terms - df / 2 * np.log1p(odds), axis=1))
    z = np.append(t, np.inf)
    PositiveZ(contrasts, df).convert(z)
    np.testing.assert_allclose(z, [*expected, np.inf], rtol=1e-10)
