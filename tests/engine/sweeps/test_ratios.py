"""The sweep that screens rough ratios, against the one that computes every statistic in float64."""

import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rapidpt_snpm.engine.models.linear import LinearModel
from rapidpt_snpm.engine.models.partition import partition
from rapidpt_snpm.engine.models.schemes import shuffling_model
from rapidpt_snpm.engine.models.welch import WelchModel
from rapidpt_snpm.engine.scale import studentise, to_correlation
from rapidpt_snpm.engine.shuffles.relabellings import Relabellings
from rapidpt_snpm.engine.sweeps.channels import Channels, two_valued_basis
from rapidpt_snpm.engine.sweeps.direct import DirectSweep
from rapidpt_snpm.engine.sweeps.ratios import RatioSweep
from rapidpt_snpm.engine.tally import PEAK, Part, Tally
from rapidpt_snpm.engine.voxels import Stacked, read_block

KINDS = ["welch", "regression", "anova", "ancova", "smith", "freedman-lane", "freedman-lane F", "flipped"]


def orders(rng, rows, scans):
    return np.vstack([np.arange(scans), rng.permuted(np.tile(np.arange(scans), (rows - 1, 1)), axis=1)])


def make_model(kind, rng, scans, rows, two_sided):
    """The model, and columns that explain a voxel when they are put into it."""
    moves = orders(rng, rows, scans)
    group = np.arange(scans) < rng.choice([2, 2 + scans // 4, scans - 2])
    sex = np.arange(scans) % 2
    age, score = 50 + rng.standard_normal(scans), rng.standard_normal(scans) ** 3
    ones, thirds = np.ones(scans), np.arange(scans) % 3
    columns = np.column_stack([group, age, sex, ones, score, thirds == 0])
    if kind == "welch":
        return WelchModel(Relabellings(group[moves].astype(np.uint8), np.eye(2), two_sided=two_sided)), columns
    if kind == "regression":
        return LinearModel(Relabellings(moves, age[:, None], two_sided=two_sided), np.ones(1), ones[:, None]), columns
    if kind in ("anova", "ancova"):
        fixed = columns[:, 1:3] if kind == "ancova" else None
        return LinearModel(Relabellings(thirds[moves], np.eye(3)), np.eye(3) - 1 / 3, fixed, is_f=True), columns
    if kind == "flipped":
        moves = np.arange(scans) + scans * (moves > np.arange(scans))
    is_f = kind.endswith("F")
    model = shuffling_model(
        partition(columns[:, :4], np.eye(4)[: 1 + is_f]),
        moves,
        is_f=is_f,
        scheme="smith" if kind == "smith" else "freedman-lane",
        two_sided=two_sided and not is_f,
    )
    return model, columns


def hard_data(rng, columns, voxels):
    scans = len(columns)
    effects = columns[:, rng.integers(columns.shape[1], size=voxels)]
    noise = rng.standard_normal((scans, voxels))
    kinds = [
        noise,
        noise + 1e6,
        noise**5,
        np.round(noise),
        noise > 1,
        np.eye(scans)[:, rng.integers(scans, size=voxels)],
        noise + effects * 10.0 ** rng.integers(-1, 5, voxels),
        noise * np.where(columns[:, :1], 1e-3, 1),
        effects,
        np.full((scans, voxels), 3.0),
    ]
    allowed = rng.choice(len(kinds), rng.integers(1, 5))
    return np.choose(rng.choice(allowed, voxels), kinds)


def whole_part(model, voxels, thresholds):
    span = range(voxels.shape[1])
    observed = studentise(*model.fit(read_block(voxels, span), 0), model.df)[: len(span)]
    rows = range(1, len(model.relabellings))
    return Part(rows, span, observed, np.full((len(rows), 2), -np.inf), np.array(thresholds, float))


def kept_above(tally):
    above = np.concatenate([np.empty(0, PEAK), *tally.above])
    return above[np.argsort(above["key"])]


def assert_same(found, wanted, df):
    np.testing.assert_array_equal(found.counts, wanted.counts)
    np.testing.assert_allclose(to_correlation(found.maxima, df), to_correlation(wanted.maxima, df), atol=1e-11)
    moderate = np.abs(wanted.maxima) < 1e6
    np.testing.assert_allclose(found.maxima[moderate], wanted.maxima[moderate], rtol=1e-8, atol=1e-10)
    np.testing.assert_array_equal(kept_above(found)["key"], kept_above(wanted)["key"])


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32),
    scans=st.sampled_from([6, 7, 12, 33, 100, 301]),
    two_sided=st.booleans(),
    thresholds=st.sampled_from([(np.inf, np.inf), (2.3456, np.inf), (0.7654, 1.2345)]),
)
def test_it_agrees_with_float64(kind, seed, scans, two_sided, thresholds):
    rng = np.random.default_rng(seed)
    model, columns = make_model(kind, rng, scans, rows=int(rng.integers(2, 150)), two_sided=two_sided)
    voxels = Stacked([hard_data(rng, columns, int(rng.integers(1, 200)))])
    part = whole_part(model, voxels, thresholds)
    assert_same(RatioSweep(model).tally(voxels, part), DirectSweep(model).tally(voxels, part), model.df)


@pytest.mark.parametrize("kind", KINDS)
def test_no_split_changes_a_bit(kind):
    """There are more suprathreshold voxels than the kernel hands over at a time."""
    rng = np.random.default_rng(1)
    model, _ = make_model(kind, rng, scans=40, rows=400, two_sided=False)
    voxels = Stacked([rng.standard_normal((40, 300))])
    part = whole_part(model, voxels, (0.5, 0.5))
    whole = RatioSweep(model).tally(voxels, part)
    assert_same(whole, DirectSweep(model).tally(voxels, part), model.df)

    sweep = pickle.loads(pickle.dumps(RatioSweep(model)))
    merged = Tally.empty(part.rows, part.span)
    for rows in (range(1, 8), range(8, 400)):
        for span in (range(45, 300), range(45)):
            floor = merged.maxima[rows.start - 1 : rows.stop - 1]
            merged.merge(sweep.tally(voxels, Part(rows, span, part.observed[span], floor, part.thresholds)))
    np.testing.assert_array_equal(merged.maxima, whole.maxima)
    np.testing.assert_array_equal(merged.counts, whole.counts)
    np.testing.assert_array_equal(kept_above(merged), kept_above(whole))


@pytest.mark.parametrize("kind", ["regression", "ancova"])
def test_an_operator_replaces_each_voxel(kind):
    rng = np.random.default_rng(4)
    model, _ = make_model(kind, rng, scans=40, rows=300, two_sided=False)
    data = rng.standard_normal((40, 70))
    clearing = np.eye(40) - model.nuisance.T @ model.nuisance
    operator = clearing @ (1.2 * np.eye(40) + 0.02 * rng.standard_normal((40, 40)))
    y = clearing @ data
    products = model.regressors(np.arange(1, 300)) @ operator @ (y / np.linalg.norm(y, axis=0))
    rho = np.linalg.norm(products, axis=1) if model.is_f else products[:, 0]

    part = whole_part(model, Stacked([data]), (np.inf, np.inf))
    found = RatioSweep(model, operator).tally(Stacked([data]), part)
    np.testing.assert_allclose(to_correlation(found.maxima, model.df).T, [rho.max(axis=1), -rho.min(axis=1)])
    np.testing.assert_array_equal(found.counts[0], (rho > to_correlation(part.observed, model.df)).sum(axis=0))


def test_groups_are_found_in_any_basis():
    rng = np.random.default_rng(2)
    groups = np.column_stack([np.arange(30) < 12, np.arange(30) % 2])
    levels = np.column_stack([groups, rng.standard_normal(30)]) @ rng.standard_normal((3, 3)) + 7
    found, basis = two_valued_basis(levels, centred=True)
    assert {tuple(column ^ column[0]) for column in found.T} == {tuple(column != column[0]) for column in groups.T}
    np.testing.assert_allclose(basis[:, :2], found - found.mean(axis=0), atol=1e-12)
    assert np.linalg.matrix_rank(np.column_stack([basis, levels, np.ones(30)]), tol=1e-9) == 4
    assert two_valued_basis(levels, centred=False)[0].shape == (30, 0)


def test_the_bound_holds_where_every_rounding_errs_the_same_way():
    """Equal entries round alike, so their errors add up."""
    for scans in range(5, 400, 13):
        vector = np.full(scans, scans**-0.5)
        channels = Channels(dense=vector[None, None])
        tiles, errors = channels.round([np.tile(vector[:, None], 32)], factors=np.ones(1))
        x = channels.columns.pairs.view(np.int16)[0, 0].astype(int)
        y = tiles.pairs[0, :, 0].copy().view(np.int16).astype(int)
        assert x @ y < 2**31
        assert abs(x @ y * float(tiles.steps[0]) - 1) <= errors[0]


def test_the_budget_counts_the_regressors_of_many_covariates():
    rng = np.random.default_rng(3)
    scans, rows = 1000, 400
    design = np.column_stack([np.arange(scans) < 400, np.ones(scans), rng.standard_normal((scans, 25))])
    model = shuffling_model(partition(design, np.eye(27)[:1]), orders(rng, rows, scans).astype(np.uint16), is_f=False)
    sweep = RatioSweep(model)
    height, _ = sweep.part_shape(rows, 1)
    tracemalloc.start()
    try:
        rounds = [sweep.formula.prepare(np.arange(first, first + height)) for first in (0, height)]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 2 * rounds[0].regressors.values.nbytes < peak < model.bytes_held
