"""TFCE of whole jobs, against maps that are fitted and enhanced one at a time."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats
from tfce_oracle import slow_tfce, tail_maxima, voxels_touching

from rapidpt_snpm import InputError, Tfce
from rapidpt_snpm.engine.models.linear import LinearModel
from rapidpt_snpm.engine.models.welch import WelchModel
from rapidpt_snpm.engine.shuffles.draw import shuffles
from rapidpt_snpm.engine.shuffles.relabellings import Relabellings
from rapidpt_snpm.engine.spatial.neighbourhood import Graph, Lattice, Region
from rapidpt_snpm.runtime import job
from rapidpt_snpm.runtime.compute import completed
from rapidpt_snpm.runtime.settings import checked_settings
from rapidpt_snpm.scans.arrays import ArrayScans, Points

POSITIONS = np.argwhere(np.ones((2, 2, 3))).T[::-1]
RING = np.array([[0, 1], [1, 2], [2, 3], [3, 4], [4, 0]])
AREAS = np.array([1, 2.5, 0.5, 3, 1.5])
POINTS = 17


@dataclass(frozen=True)
class RingAndBox(Points):
    def regions(self, connectivity):
        return [Region(range(5), Graph(RING, AREAS), is_surface=True), Region(range(5, 17), Lattice(POSITIONS, 1, 8.0))]


def slowly(maps):
    ring = np.zeros((5, 5), bool)
    ring[*RING.T] = True
    box = voxels_touching(POSITIONS, 6)
    return np.array([[*slow_tfce(t[:5], ring, AREAS, 1, 2), *slow_tfce(t[5:], box, 8, 0.5, 2)] for t in maps])


def tfce_of(data, model, threads=1, **settings):
    test = job.Test(model, job.Keep(enhancement=Tfce(**settings)))
    with completed(job.Job(ArrayScans([data], RingAndBox(POINTS)), [test]), checked_settings(threads=threads)) as done:
        return done.tests[0].result


def share_reaching(null, observed):
    return (null >= observed - 1e-9 * np.abs(np.nan_to_num(observed, posinf=0, neginf=0))).mean(axis=0)


def check(data, model, maps):
    """`maps` has the statistic of every relabelling, mirror images included."""
    enhanced = slowly(maps)
    fast = tfce_of(data, model)
    full = tfce_of(data, model, uncorrected=True)
    for result in (fast.tfce, full.tfce):
        np.testing.assert_allclose(result.t, enhanced[0], rtol=1e-9, equal_nan=False)
        np.testing.assert_allclose(result.max_t, tail_maxima(enhanced), rtol=1e-9, equal_nan=False)
        np.testing.assert_allclose(result.part_maxima["surface"], tail_maxima(enhanced[:, :5]), rtol=1e-9)
        np.testing.assert_allclose(result.part_maxima["volume"], tail_maxima(enhanced[:, 5:]), rtol=1e-9)
    tails = (
        [(fast, full, enhanced)] if model.is_f else [(fast, full, enhanced), (fast.negative, full.negative, -enhanced)]
    )
    for fast_tail, full_tail, signed in tails:
        tested = np.abs(signed) if model.relabellings.two_sided else signed
        p_fwe = share_reaching(tested.max(axis=1, initial=0)[:, None], tested[0])
        assert np.array_equal(fast_tail.tfce.p_fwe, p_fwe)
        assert np.array_equal(full_tail.tfce.p_fwe, p_fwe)
        assert np.array_equal(full_tail.tfce.p_uncorrected, share_reaching(tested, tested[0]))
    assert np.array_equal(tfce_of(data, model, threads=3).tfce.max_t, fast.tfce.max_t)
    return fast


def noise(scans):
    return np.random.default_rng(scans).standard_normal((scans, POINTS))


def orders(labels, count=14):
    return shuffles(np.array(labels), count, np.random.default_rng(0))


@pytest.mark.parametrize("two_sided", [False, True])
def test_two_groups_whose_mirror_image_ties_with_the_observed_labelling(two_sided):
    data = noise(6) + np.repeat([[2], [0]], 3, axis=0)
    codes = orders([0, 0, 0, 1, 1, 1], count=20)
    model = LinearModel(Relabellings(codes, np.eye(2), two_sided=two_sided), np.array([1.0, -1]))
    tfce = check(data, model, [stats.ttest_ind(data[row == 0], data[row == 1]).statistic for row in codes]).tfce
    assert np.count_nonzero(tfce.max_t == tfce.t.max()) == 2


def test_whole_numbers_with_perfect_fits_ties_and_a_constant_point():
    data = np.random.default_rng(1).integers(2, size=(6, POINTS)).astype(float)
    data[:, 2] = data[:, 9] = [1, 1, 1, 0, 0, 0]
    data[:, 11] = 1
    codes = orders([0, 0, 0, 1, 1, 1], count=20)
    groups = [(data[row == 0], data[row == 1]) for row in codes]
    with np.errstate(divide="ignore", invalid="ignore"):
        maps = np.array([(a.sum(0) - b.sum(0)) / 3 / np.sqrt((a.var(0) + b.var(0)) / 2) for a, b in groups])
    maps[np.isnan(maps)] = 0
    model = LinearModel(Relabellings(codes, np.eye(2)), np.array([1.0, -1]))
    enhanced = slowly(maps)

    tfce = tfce_of(data, model, uncorrected=True).tfce
    np.testing.assert_allclose(tfce.t, enhanced[0], atol=1e-20, equal_nan=False)
    assert np.array_equal(tfce.p_uncorrected, share_reaching(enhanced, enhanced[0]))
    p_fwe = share_reaching(tail_maxima(enhanced)[:, :1], enhanced[0])
    assert np.array_equal(tfce_of(data, model).tfce.p_fwe, p_fwe)


def test_sign_flips_that_stand_for_their_mirror_images():
    data = noise(4) + 0.7
    codes = np.array([[0, *row] for row in itertools.product([0, 1], repeat=3)])
    model = LinearModel(Relabellings(codes, np.array([[1.0], [-1]]), mirrored=True), np.ones(1))
    signs = 1 - 2 * np.vstack([codes, 1 - codes[::-1]])
    check(data, model, [stats.ttest_1samp(row[:, None] * data, 0).statistic for row in signs])


def test_more_scans_than_one_set_of_tables_holds():
    data = noise(211)
    codes = orders([0] * 100 + [1] * 111, count=4)
    model = LinearModel(Relabellings(codes, np.eye(2)), np.array([1.0, -1]))
    check(data, model, [stats.ttest_ind(data[row == 0], data[row == 1]).statistic for row in codes])


def test_regression():
    data = noise(7)
    codes = orders(range(7))
    ages = np.array([[20.0], [31], [33], [47], [50], [66], [90]])
    model = LinearModel(Relabellings(codes, ages), np.ones(1), fixed=np.ones((7, 1)))
    r = np.array([stats.pearsonr(ages[row], data).statistic for row in codes])
    check(data, model, r * np.sqrt(5 / (1 - r * r)))


def test_unequal_variances():
    data = noise(8)
    codes = orders([1, 1, 1, 0, 0, 0, 0, 0])
    maps = [stats.ttest_ind(data[row == 1], data[row == 0], equal_var=False).statistic for row in codes]
    check(data, WelchModel(Relabellings(codes, np.eye(2))), maps)


def test_f_is_enhanced_as_z():
    data = noise(9)
    codes = orders([0, 0, 0, 1, 1, 1, 2, 2, 2])
    model = LinearModel(Relabellings(codes, np.eye(3)), np.array([[1.0, -1, 0], [0, 1, -1]]), is_f=True)
    p = np.array([stats.f_oneway(*(data[row == group] for group in range(3))).pvalue for row in codes])
    tfce = check(data, model, stats.norm.isf(p).clip(min=0)).tfce
    assert tfce.is_f
    with pytest.raises(InputError, match="no negative tail"):
        _ = tfce.negative


def test_a_maximum_a_hair_from_the_observed_one_is_decided_in_full_precision():
    """Swapping the two nearly equal scans moves the maximum by more than a tie, but by little."""
    data = np.abs(noise(6)) + np.repeat([[3], [0]], 3, axis=0)
    data[3] = data[2] - 4e-9
    codes = np.array([[0, 0, 0, 1, 1, 1], [0, 0, 1, 0, 1, 1]])
    model = LinearModel(Relabellings(codes, np.eye(2)), np.array([1.0, -1]))
    enhanced = slowly([stats.ttest_ind(data[row == 0], data[row == 1]).statistic for row in codes])
    assert 1e-9 < 1 - enhanced[1].max() / enhanced[0].max() < 2e-8
    tfce = tfce_of(data, model).tfce
    np.testing.assert_allclose(tfce.max_t[1, 0], enhanced[1].max(), rtol=1e-13)
    assert tfce.p_fwe.min() == 1 / 2


@pytest.mark.parametrize(
    "wrong",
    [
        {"e": -1},
        {"e": "1"},
        {"e": True},
        {"h": None},
        {"h": np.nan},
        {"h": 1e3},
        {"connectivity": 8},
        {"connectivity": [6]},
        {"uncorrected": "no"},
    ],
)
def test_wrong_settings_are_named(wrong):
    with pytest.raises(InputError, match=rf"\b{next(iter(wrong))} must be"):
        Tfce(**wrong)
