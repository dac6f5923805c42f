"""The sweep for two-valued regressors gives what the plain float64 sweep gives, in every case that it compiles."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rapidpt_snpm.engine.kernel.tables import Layout
from rapidpt_snpm.engine.models.linear import LinearModel
from rapidpt_snpm.engine.scale import studentise
from rapidpt_snpm.engine.shuffles.relabellings import Relabellings
from rapidpt_snpm.engine.sweeps import screened
from rapidpt_snpm.engine.sweeps.direct import DirectSweep
from rapidpt_snpm.engine.sweeps.screened import ScreenedSweep
from rapidpt_snpm.engine.tally import PEAK, Part, Tally
from rapidpt_snpm.engine.voxels import Stacked, read_block

ROWS, VOXELS = 300, 150
DESIGNS = ["groups", "blocks", "flips", "subjects", "pairs", "covariate", "subjects and covariate"]
KINDS = ["normal", "effects", "outliers", "lesions", "one size of lesion", "levels", "sparse", "near ties", "mixed"]


def make_model(design, scans, rng, *, two_sided=False, rows=ROWS):
    paired = design.startswith("subjects") or design == "pairs"
    scans += scans % 2 * paired
    fixed = np.empty((scans, 0))
    if design == "flips":
        codes = rng.integers(0, 2, (rows, scans))
        codes[0] = 0
        return LinearModel(Relabellings(codes, np.array([[1.0], [-1.0]]), mirrored=two_sided), np.ones(1))
    if paired or design == "blocks":
        blocks = rng.permutation(np.arange(scans) // 2 if paired else np.arange(scans) % 2)
        codes = np.empty((rows, scans), int)
        for block in np.unique(blocks):
            size = np.count_nonzero(blocks == block)
            codes[:, blocks == block] = rng.permuted(np.tile(np.arange(size) % 2, (rows, 1)), axis=1)
        if design != "pairs":
            fixed = np.eye(blocks.max() + 1)[blocks]
    else:
        codes = rng.permuted(np.tile(np.arange(scans) < rng.integers(1, scans // 2 + 1), (rows, 1)), axis=1)
    if design.endswith("covariate"):
        fixed = np.column_stack([fixed, rng.normal(size=scans)])
    relabellings = Relabellings(codes.astype(np.int8), np.eye(2), two_sided=two_sided)
    return LinearModel(relabellings, np.array([-1.0, 1.0]), fixed)


def make_data(kind, model, rng):
    shape = model.scans, VOXELS
    noise = rng.normal(size=shape)
    present = rng.random(shape) < rng.random(VOXELS) ** 3
    if kind == "mixed":
        kinds = np.array([make_data(other, model, rng) for other in KINDS[:-1]])
        return kinds[rng.integers(len(kinds), size=VOXELS), :, np.arange(VOXELS)].T
    labels = model.relabellings.codes[rng.integers(3, size=VOXELS)].T
    return {
        "normal": noise + 100,
        "effects": noise + labels * 10 ** rng.uniform(-1, 5, VOXELS),
        "outliers": rng.standard_cauchy(shape) ** 3,
        "lesions": present * rng.choice([1, 255, 0.1, -3], VOXELS) + rng.choice([0, 0, 0.7], VOXELS),
        "one size of lesion": 1.0 * (noise.argsort(axis=0) < 2),
        "levels": present * rng.choice([-2.0, 2, 3, 7], shape),
        "sparse": present * noise,
        "near ties": present * (1 + noise * 10.0 ** rng.integers(-7, -2, VOXELS)),
    }[kind]


def run(sweep, data, thresholds, edges=(), row_edges=()):
    """As a job does it, in parts with these edges."""
    model, voxels = sweep.model, Stacked([data])
    everything = range(data.shape[1])
    observed = studentise(*model.fit(read_block(voxels, everything), 0), model.df)[: len(everything)]
    tally = Tally.empty(range(len(model.relabellings)), everything)
    for rows in map(range, [0, *row_edges], [*row_edges, len(tally.rows)]):
        for span in map(range, [0, *edges], [*edges, len(everything)]):
            floor = tally.maxima[rows.start : rows.stop]
            tally.merge(sweep.tally(voxels, Part(rows, span, observed[span.start : span.stop], floor, thresholds)))
    above = np.concatenate([np.empty(0, PEAK), *tally.above])
    above = above[np.argsort(above["key"])]
    return tally.maxima, tally.counts[:, ~np.isnan(observed)], above


def check(model, data, threshold, operator=None):
    thresholds = np.array([threshold, threshold + 0.1])
    sweep = ScreenedSweep(model, operator)
    maxima, counts, above = run(sweep, data, thresholds)
    plain_maxima, plain_counts, plain_above = run(DirectSweep(model), data, thresholds)
    np.testing.assert_array_equal(counts, plain_counts)
    np.testing.assert_allclose(maxima, plain_maxima, rtol=1e-8, atol=1e-10)
    np.testing.assert_array_equal(above["key"], plain_above["key"])
    np.testing.assert_allclose(above["value"], plain_above["value"], rtol=1e-8, atol=1e-10)
    in_parts = run(sweep, data, thresholds, edges=[1, 47, 101], row_edges=[33])
    for whole, split in zip((maxima, counts, above), in_parts, strict=True):
        np.testing.assert_array_equal(whole, split)


def use_layout(patch, tables, bits):
    def layout(scans, **_):
        return Layout(slices=-(-scans // (tables * bits)), tables=tables, bits=bits)

    patch.setattr(Layout, "cheapest", layout)


@settings(max_examples=80)
@given(
    design=st.sampled_from(DESIGNS),
    kind=st.sampled_from(KINDS),
    scans=st.integers(8, 32),
    two_sided=st.booleans(),
    threshold=st.sampled_from([np.inf, np.inf, 2.1234, -0.3123]),
    seed=st.integers(0, 2**16),
)
def test_any_design_and_data(design, kind, scans, two_sided, threshold, seed):
    rng = np.random.default_rng(seed)
    model = make_model(design, scans, rng, two_sided=two_sided)
    with pytest.MonkeyPatch.context() as patch:
        use_layout(patch, tables=4, bits=max(-(-model.scans // 4), rng.integers(2, 9)))
        check(model, make_data(kind, model, rng), threshold)


@pytest.mark.parametrize(("scans", "bits"), [(70, 5), (131, 2)], ids=["slices in int16", "slices in int32"])
def test_several_slices(scans, bits, monkeypatch):
    use_layout(monkeypatch, tables=4, bits=bits)
    rng = np.random.default_rng(scans)
    for design in ("groups", "flips", "blocks"):
        for kind in ("normal", "outliers", "effects"):
            model = make_model(design, scans, rng)
            check(model, make_data(kind, model, rng), threshold=2.1234)


def test_batches_and_more_events_than_there_is_room_for(monkeypatch):
    use_layout(monkeypatch, tables=4, bits=6)
    monkeypatch.setattr("rapidpt_snpm.engine.sweeps.rough._BATCH", 70)
    monkeypatch.setattr(screened, "_FIRST_EVENTS", 64)
    rng = np.random.default_rng(0)
    model = make_model("groups", 24, rng)
    check(model, make_data("mixed", model, rng), threshold=0.5123)


@pytest.mark.parametrize("design", ["subjects", "pairs", "subjects and covariate"])
def test_pairs_halve_the_scans_with_completion_too(design, monkeypatch):
    use_layout(monkeypatch, tables=4, bits=4)
    rng = np.random.default_rng(1)
    model = make_model(design, 30, rng)
    assert ScreenedSweep(model).scans == 15
    assert (model.paired_nuisance is None) == (design == "pairs")
    data = make_data("mixed", model, rng)
    check(model, data, threshold=2.1234, operator=np.eye(30) - model.nuisance.T @ model.nuisance)

    residuals = data - model.nuisance.T @ (model.nuisance @ data)
    block = read_block(Stacked([data]), range(VOXELS))
    model.residualise(block)
    assert (np.abs(block[:, :VOXELS] - residuals) <= 1e-12 * np.abs(data).max(axis=0)).all()


@pytest.mark.parametrize("design", ["groups", "flips", "subjects"])
def test_ties_in_lesion_maps_are_counted_without_a_recheck(design, monkeypatch):
    use_layout(monkeypatch, tables=4, bits=8)
    rechecked_ties = []
    sift = screened._sift

    def watched(case, rows, block, rough):
        yield from sift(case, rows, block, rough)
        rechecked_ties.append(block.counts[screened.screen.LEVEL].sum())

    monkeypatch.setattr(screened, "_sift", watched)
    rng = np.random.default_rng(2)
    model = make_model(design, 32, rng)
    _, counts, _ = run(ScreenedSweep(model), make_data("one size of lesion", model, rng), np.full(2, np.inf))
    assert (counts.sum(axis=0) - ROWS).mean() > ROWS / 5  # a tie counts in both tails
    assert rechecked_ties == [0]
