"""Freedman and Lane's scheme on SnPM's own designs."""

import numpy as np
import oracle
import pytest
from snpm_designs import ALL_LAYOUTS, LAYOUTS, SHAPE, blocks, write
from studies import variable

from rapidpt_snpm import InputError, run
from rapidpt_snpm.cli import main
from rapidpt_snpm.engine.shuffles.moves import to_signed
from rapidpt_snpm.snpm.design import read_design
from rapidpt_snpm.snpm.schemes import freedman_lane_model

pytestmark = pytest.mark.filterwarnings("ignore::rapidpt_snpm.RapidPTWarning")


def shuffles(cfg, seed=0):
    return to_signed(freedman_lane_model(read_design(cfg), seed).relabellings.codes)


@pytest.mark.parametrize("layout", ALL_LAYOUTS)
def test_each_design_against_the_oracle(tmp_path, layout):
    rng = np.random.default_rng(0)
    parts = layout(rng, 6)
    scans, mirrored = len(parts[2](parts[1][0])), layout in LAYOUTS[:3]
    data = rng.standard_normal((scans, *SHAPE))
    designs, contrast = write(tmp_path, data, parts, rng.normal(size=(scans, 2)), bhPerms=int(mirrored))
    rows, tested = shuffles(tmp_path / "SnPMcfg.mat"), parts[2](parts[1][0]).shape[1]
    for row, design in zip(rows, designs, strict=True):  # each scan lands on a row with the label that PiCond gives it
        np.testing.assert_allclose(np.sign(row)[:, None] * design[np.abs(row) - 1, :tested], designs[0][:, :tested])
    if parts[4] is not None:  # a block's scans stay together
        together = parts[4] @ parts[4].T
        assert all(np.allclose(together[np.ix_(row - 1, row - 1)], together) for row in rows)
    values = np.array([scan.ravel("F") for scan in data])
    expected = oracle.shuffled_glm(values, designs[0], contrast, rows, is_f=len(contrast) > 1)
    oracle.check(
        run(tmp_path, scheme="freedman-lane"), np.vstack([expected, -expected[::-1]]) if mirrored else expected
    )


def test_scans_stay_in_their_exchangeability_block(tmp_path):
    rng = np.random.default_rng(0)
    form, rows, meaning, contrast, _, _ = LAYOUTS[3](rng, 4)
    layout = form, rows, meaning, contrast, np.ones((16, 1)), {"Xblk": 4}
    write(tmp_path, rng.standard_normal((16, *SHAPE)), layout, rng.normal(size=(16, 1)))
    assert (blocks(4, 4)[shuffles(tmp_path / "SnPMcfg.mat") - 1] == blocks(4, 4)).all()
    write(tmp_path, rng.standard_normal((16, *SHAPE)), layout, rng.normal(size=(16, 1)), Xblk=2)
    with pytest.raises(InputError, match="not permutations of the scans within its blocks"):
        run(tmp_path, scheme="freedman-lane")


def test_the_order_within_a_label_is_random(study):
    """Kept in the order of the list, a covariate by which the scans are listed would hardly be shuffled."""
    rows = shuffles(study.design(covariates="age", permutations=2000).path)
    assert abs(np.corrcoef(rows[1:, :8].ravel(), np.tile(np.arange(8), 1999))[0, 1]) < 0.03
    assert not np.array_equal(rows, shuffles(study.cfg, seed=1))


def test_pseudo_t(study):
    cfg = study.design(covariates="age", variance_smoothing=[6, 9, 7], permutations=20).path
    design = np.column_stack([np.arange(16) < 8, np.ones(16), study.table["age"]])
    residuals = study.voxels - design[:, 1:] @ np.linalg.pinv(design[:, 1:]) @ study.voxels
    smooth = oracle.volume_smoother(np.ones(study.data.shape[1:], bool), [2, 2.25, 1.4])
    expected = [oracle.glm(residuals[row - 1], design, np.eye(3)[:1], 13, smooth) for row in shuffles(cfg)]
    oracle.check(run(cfg, scheme="freedman-lane"), np.array(expected), 1e-8)


def test_the_design_file_may_choose_and_the_summary_advises(study, capsys):
    study.table["severity"] = np.array(study.table["age"]) / 20 + 2 * (np.arange(16) < 8)
    study.design(covariates="severity", cluster_threshold=0.01)
    assert main(["run", str(study.cfg)]) == 0
    correlation = abs(np.corrcoef(study.table["severity"], np.arange(16) < 8)[0, 1])
    assert f"(correlation {correlation:.2f})" in capsys.readouterr().out
    snpms = variable(study.out, "SnPM", "MaxT")
    study.edit(RapidPTScheme="freedman-lane")
    chosen = run(study.cfg)
    assert chosen.record["scheme"] == "freedman-lane"
    np.testing.assert_allclose(chosen.max_t[0], snpms[0])
    assert not np.allclose(chosen.max_t, snpms)
    np.testing.assert_array_equal(run(study.cfg, scheme="snpm").max_t, snpms)
