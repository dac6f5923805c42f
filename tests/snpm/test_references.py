"""Against results that SnPM itself wrote."""

import json
import os
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat
from studies import image, variable

from rapidpt_snpm import RapidPTWarning, design, run

pytestmark = pytest.mark.filterwarnings("ignore::rapidpt_snpm.RapidPTWarning")
CASES = """anova_between_cluster anova_within onesample_4d onesample_cov_coarse_mask onesample_pseudo_t_cluster
onesample_pseudo_t_planes paired regression_cov saved_binary saved_v6 saved_v7 saved_zip twosample twosample_binary
twosample_cluster_later twosample_cov_cluster twosample_half_cluster twosample_int16_implicit twosample_int16_scaled
twosample_planes_cluster_later"""
# A larger set that may not be shipped: a folder with reference/*/*/SnPMcfg.mat and tools/compare_snpm.py.
FULL_SET = Path(os.environ["RAPIDPT_FULL_SET"]) if os.environ.get("RAPIDPT_FULL_SET") else None
needs_full_set = pytest.mark.skipif(not FULL_SET, reason="RAPIDPT_FULL_SET is not set")


def close(found, expected):
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("method", ["rapidpt", "exact"])
@pytest.mark.parametrize("name", CASES.split())
def test_same_results_as_snpm(references, tmp_path, name, method):
    case = references / name
    result = run(case, tmp_path, references / "data", method)
    assert result.method == (method if result.statistic == "t" else "exact")
    assert json.loads((tmp_path / "rapidpt.json").read_text())["method"] == result.method
    for item in ("S", "df", "df1", "ST_Ut", "STalpha", "STprop", "MaxT"):
        close(variable(tmp_path, "SnPM", item), variable(case, "SnPM", item))
    for item in ("SnPMt", "XYZ"):
        close(variable(tmp_path, item), variable(case, item))
    tied = (case / "ties.npz").exists()
    close(
        variable(tmp_path, "SnPMucp").ravel(),
        (np.load(case / "ties.npz")["high"] if tied else variable(case, "SnPMucp")).ravel(),
    )
    for path in case.glob("*.img"):
        if not (tied and "FDR" in path.name):
            close(image(tmp_path / path.name), image(path))
    if (case / "SnPM_ST.mat").exists():
        ours, theirs = (variable(folder, "SnPM_ST") for folder in (tmp_path, case))
        close(*(table[:, np.lexsort(table[[0, 1, 2, 4]].round(6))] for table in (ours, theirs)))
    for suffix in ("", "_Neg"):
        assert (tmp_path / f"SnPM_pp{suffix}.mat").exists() == (case / f"SnPM_pp{suffix}.mat").exists()
        if (case / f"SnPM_pp{suffix}.mat").exists():
            close(*(variable(folder, f"SnPM_pp{suffix}", f"STCstats{suffix}")[:5] for folder in (tmp_path, case)))
    if (case / "STCS.mat").exists():
        check_every_field(*(loadmat(folder / "STCS.mat")["STCS"][0, 0] for folder in (tmp_path, case)))


def check_every_field(ours, theirs):
    def flat(value):
        return np.sort(np.concatenate([[], *map(flat, value.flat)]) if value.dtype == object else value.ravel())

    assert ours.dtype.names == theirs.dtype.names
    for name in theirs.dtype.names:
        rows = len(theirs[name])
        for row, tail in np.ndindex(theirs[name].shape):
            # SnPM's cells end at the last relabelling with a cluster, and only then are the mirror images added.
            place = row - rows * ("nPermReal" in theirs.dtype.names and 2 * row >= rows), tail
            np.testing.assert_allclose(
                *(flat(np.asarray(side[name][place])) for side in (ours, theirs)), atol=1e-5, err_msg=name
            )


def test_the_negative_tail_counts_ties_and_warns_about_inference(references, tmp_path):
    with pytest.warns(RapidPTWarning, match="where 5 belong"):
        run(references / "twosample_binary", tmp_path, references / "data")
    assert np.count_nonzero(image(tmp_path / "lP-.img") >= -np.log10(0.05)) == 5


@needs_full_set
@pytest.mark.parametrize("cfg", sorted(FULL_SET.glob("reference/*/*/SnPMcfg.mat")) if FULL_SET else [None], ids=str)
def test_full_set(cfg, tmp_path):
    compare = runpy.run_path(str(FULL_SET / "tools/compare_snpm.py"))["compare"]
    for method in ("rapidpt", "exact"):
        result = run(cfg, tmp_path / method, cfg.parents[1] / "data", method)
        assert compare(cfg.parent, tmp_path / method) == []
        if result.method == "exact":  # to which rapidpt hands most of these small studies
            break


@needs_full_set
def test_a_table_of_real_scans_gives_the_reference_t_map(tmp_path):
    real = FULL_SET / "reference/wager2008"
    success = np.loadtxt(next((real / "data").glob("*.txt")), skiprows=1)[:, 1]
    rows = [
        f"{scan},{'high' if value > np.median(success) else 'low'}"
        for scan, value in zip(sorted(real.glob("data/*.img")), success, strict=True)
    ]
    (table := tmp_path / "scans.csv").write_text("\n".join(["scan,success", *rows]))
    for case, options in (("twosample", {"group": "success", "levels": ["high"]}), ("onesample_cluster", {})):
        close(
            run(design(table, "scan", tmp_path / case, permutations=100, **options)).t,
            variable(real / case, "SnPMt")[0],
        )
