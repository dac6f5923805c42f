"""The screened pseudo-t must have the bits of the float64 sweep."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from rapidpt_snpm.engine.models.linear import LinearModel
from rapidpt_snpm.engine.observed import observe
from rapidpt_snpm.engine.shuffles.relabellings import Relabellings
from rapidpt_snpm.engine.spatial.screened_smoothing import ScreenedSmoothing
from rapidpt_snpm.engine.spatial.smoothed import SmoothedSweep
from rapidpt_snpm.engine.spatial.smoothing import Smoothing, mirrored_gaussian, spline_gaussian
from rapidpt_snpm.engine.tally import Part
from rapidpt_snpm.engine.voxels import Stacked
from rapidpt_snpm.engine.workers import Threads

ROWS = 40
DESIGNS = ["groups", "two-sided", "covariate", "signs", "regression"]
KINDS = ["noise", "binary", "outliers", "huge effect", "constant", "uneven", "faint", "tiny", "vast"]


def make_model(rng, design, scans):
    if design == "signs":
        codes = rng.integers(2, size=(ROWS, scans))
        codes[0] = 1
        return LinearModel(Relabellings(codes, np.array([[-1.0], [1.0]]), mirrored=True), np.ones(1))
    first = np.arange(scans) if design == "regression" else np.arange(scans) % 2
    codes = np.array([first, *(rng.permutation(first) for _ in range(ROWS - 1))])
    if design == "regression":
        return LinearModel(Relabellings(codes, rng.normal(size=(scans, 1))), np.ones(1), np.ones((scans, 1)))
    relabellings = Relabellings(codes, np.eye(2), two_sided=design == "two-sided")
    covariate = None
    if design == "covariate":  # which one relabelling equals
        codes[5] = np.arange(scans) < scans // 2
        covariate = codes[5, :, None].astype(float)
    return LinearModel(relabellings, np.array([1.0, -1.0]), covariate)


def make_data(rng, kind, model, shape):
    data = gaussian_filter(rng.standard_normal((model.scans, *shape[::-1])), (0, 1, 1, 1)).reshape(model.scans, -1)
    data /= data.std()
    some = rng.random(data.shape[1]) < 0.1
    if kind == "binary":
        return (data > 0.8).astype(float)
    if kind == "outliers":
        data.flat[rng.integers(data.size, size=5)] *= 1e6
    elif kind == "huge effect":
        data[:, some] += np.outer(
            model.relabellings.columns(rng.integers(3))[:, 0], 10 ** rng.uniform(0, 9, some.sum())
        )
    elif kind == "constant":
        data[:, some] = 0
        data[:, : data.shape[1] // 3] = 0
    elif kind == "uneven":
        data *= np.exp(3 * rng.standard_normal(data.shape[1]))
    elif kind == "faint":
        data[:, : data.shape[1] // 2] *= 10 ** rng.uniform(-25, -8)
    return data * {"tiny": 1e-120, "vast": 1e120}.get(kind, 1)


def make_problem(rng, model, kind, shape, fwhm, kernel):
    inside = rng.random(shape[::-1]) < rng.choice([0.6, 0.97, 1])
    smoother = Smoothing(np.array(fwhm), kernel).smoother(np.array(np.nonzero(inside))[::-1], shape, np.ones(3))
    voxels = Stacked([make_data(rng, kind, model, shape)[:, inside.ravel()]])
    with Threads(voxels, 1) as workers:
        observed = observe(workers, model, smoother).t
    return SmoothedSweep(model, smoother, batch=7), voxels, observed


def part_of(observed, span):
    rows = range(1, ROWS)
    floor = np.full((len(rows), 2), -np.inf)
    return Part(rows, span, observed[span.start : span.stop], floor, thresholds=np.full(2, np.inf))


def assert_same(plain, voxels, part):
    expected = plain.tally(voxels, part)
    found = ScreenedSmoothing(plain.model, plain, most_rows=ROWS, threads=1).tally(voxels, part)
    np.testing.assert_array_equal(found.maxima, expected.maxima)
    np.testing.assert_array_equal(found.counts, expected.counts)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 2**32),
    design=st.sampled_from(DESIGNS),
    kind=st.sampled_from(KINDS),
    scans=st.sampled_from([6, 12, 40, 110]),
    shape=st.sampled_from([(9, 8, 7), (5, 4, 31), (45, 3, 4), (13, 20, 1), (1, 14, 15)]),
    fwhm=st.sampled_from([(2, 2, 2), (4, 4, 4), (1.5, 3, 0), (9, 0.5, 1)]),
    kernel=st.sampled_from([spline_gaussian, mirrored_gaussian]),
    is_whole=st.booleans(),
)
def test_the_screen_changes_no_bit(seed, design, kind, scans, shape, fwhm, kernel, is_whole):
    rng = np.random.default_rng(seed)
    plain, voxels, observed = make_problem(rng, make_model(rng, design, scans), kind, shape, fwhm, kernel)
    first, last = np.sort(rng.integers(len(observed), size=2)).tolist()
    assert_same(plain, voxels, part_of(observed, range(len(observed)) if is_whole else range(first, last + 1)))


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("kind", ["noise", "uneven"])
def test_calls_at_every_distance_from_the_observed_value(design, kind):
    """Each voxel's observed value is put just beside that of some relabelling."""
    rng = np.random.default_rng(0)
    model = make_model(rng, design, 20)
    plain, voxels, observed = make_problem(rng, model, kind, (14, 5, 16), (3, 3, 3), spline_gaussian)
    span = range(len(observed))
    images = plain.images(voxels, np.arange(ROWS), span)
    gaps = rng.choice([-1, 1], len(span)) * 10 ** rng.uniform(-13, -3, len(span))
    assert_same(plain, voxels, part_of(images[rng.integers(ROWS, size=len(span)), span] * (1 + gaps), span))


def test_ordinary_data_need_no_whole_image_in_float64(monkeypatch):
    rng = np.random.default_rng(0)
    model = make_model(rng, "groups", 30)
    plain, voxels, observed = make_problem(rng, model, "noise", (20, 21, 25), (4, 4, 4), spline_gaussian)
    part = part_of(observed, range(len(observed)))
    expected = plain.tally(voxels, part)
    monkeypatch.delattr(SmoothedSweep, "images")
    found = ScreenedSmoothing(model, plain, most_rows=ROWS, threads=1).tally(voxels, part)
    np.testing.assert_array_equal(found.maxima, expected.maxima)
    np.testing.assert_array_equal(found.counts, expected.counts)
