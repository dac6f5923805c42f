"""With unmodified SnPM13 and SPM, either SPM12 or a later one, through spm_jobman.

SPM's MEX files must be compiled for Octave, and SnPM's Inference needs gnuplot.
"""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from studies import image, make_study, save, variable

from rapidpt_snpm import report, run
from rapidpt_snpm.matfile import read_mat

SPM, SNPM = os.environ.get("SPM_DIR"), os.environ.get("SNPM_DIR")
pytestmark = pytest.mark.skipif(not (SPM and SNPM), reason="SPM_DIR and SNPM_DIR are not set")
HERE = Path(__file__).parent
VOXELWISE = {"fwe": ("FWEth", 0.2), "fdr": ("FDRth", 0.5), "uncorrected": ("Pth", 0.021)}


@pytest.fixture(scope="module")
def spm(octave, tmp_path_factory):
    """The batch system starts before our set-up, which therefore has to renew it."""
    toolboxes = tmp_path_factory.mktemp("toolboxes")
    (toolboxes / "snpm").symlink_to(SNPM)
    octave.addpath(SPM, str(HERE), str(HERE.parents[1] / "matlab"))
    octave.eval(f"setenv('RAPIDPT_SNPM', '{sys.executable}'); warning('off', 'all'); spm('defaults', 'fmri');")
    octave.eval(f"spm_get_defaults('cmdline', true); spm_get_defaults('tbx.dir', {{'{toolboxes}'}});")
    octave.eval("spm_jobman('initcfg'); snpm_rapidpt_setup();")
    return octave


def cell(paths):
    return "{" + "; ".join(f"'{path}'" for path in paths) + "}"


def specify(spm, study, out, design="TwoSampT", settings=""):
    scans = [study.scan(number) for number in range(16)]
    inputs = {
        "TwoSampT": f"job.scans1 = {cell(scans[:8])}; job.scans2 = {cell(scans[8:])};",
        "OneSampT": f"job.P = {cell(scans[:8])};",
        "ANOVAbtwnS": "".join(
            f"job.group({at + 1}).scans = {cell(scans[part])};"
            for at, part in enumerate([slice(8), slice(8, 12), slice(12, 16)])
        ),
        "PairT": "".join(
            f"job.fsubject({at + 1}) = struct('scans', {{{cell(scans[at::8])}}}, 'scindex', [1 2]);" for at in range(8)
        ),
    }[design]
    out.mkdir()
    spm.eval(f"clear job batch; {inputs} job.dir = {{'{out}'}}; job.nPerm = 100; {settings}")
    spm.eval(f"batch{{1}}.spm.tools.snpm.des.{design} = job; spm_jobman('run', batch);", verbose=False)


def compute(spm, out):
    """Whether RapidPT did it."""
    spm.eval(
        f"clear batch; batch{{1}}.spm.tools.snpm.cp.snpmcfg = {{'{out}/SnPMcfg.mat'}}; spm_jobman('run', batch);",
        verbose=False,
    )
    assert (out / "SnPM.mat").exists()
    return (out / "rapidpt.json").exists()


def compute_without_us(spm, ours):
    (theirs := ours.with_name("theirs")).mkdir()
    shutil.copy(ours / "SnPMcfg.mat", theirs)
    spm.eval(f"cd('{theirs}'); s = load('SnPMcfg.mat'); s.UseRapidPT = 0; save('SnPMcfg.mat', '-struct', 's');")
    assert not compute(spm, theirs)
    return theirs


def survivors(spm, folder, threshold, sign):
    (folder / "kept.nii").unlink(missing_ok=True)
    spm.push("threshold", threshold)
    spm.eval(f"snpm_inference('{folder}', threshold, {sign}, 'kept');", verbose=False)
    return np.flatnonzero(np.nan_to_num(image(folder / "kept.nii"))).tolist() if (folder / "kept.nii").exists() else []


def kept_by_fdr(folder, sign, alpha):
    """By SciPy's rule, which the report follows. SnPM's Inference drops the largest P that passes."""
    relabellings = len(read_mat(folder / "SnPM.mat")["MaxT"])
    logarithms = image(folder / ("lP+.img" if sign == 1 else "lP-.img"))
    inside = np.flatnonzero(~np.isnan(logarithms))
    p = np.round(10 ** -logarithms[inside] * relabellings) / relabellings
    return inside[stats.false_discovery_control(p) <= alpha].tolist()


@pytest.mark.parametrize(
    ("design", "settings", "cluster"),
    [
        ("TwoSampT", "job.ST.ST_U = 0.01;", np.nan),
        ("TwoSampT", "job.ST.ST_later = -1; job.masking.em = {'MASK'};", 0.005),
        ("OneSampT", "job.vFWHM = [8 8 8]; job.ST.ST_U = 2.5;", np.nan),
        ("ANOVAbtwnS", "job.nullHypAllZero = false; job.ST.ST_U = 0.01;", np.nan),
        ("PairT", "", None),
    ],
)
def test_inference_keeps_the_same_voxels(spm, study, design, settings, cluster):
    save(study.folder / "mask.nii", (np.indices(study.data.shape[1:])[1] != 2).astype(np.uint8))
    specify(
        spm,
        study,
        ours := study.out,
        design,
        "job.RapidPT = 1;" + settings.replace("MASK", str(study.folder / "mask.nii")),
    )
    assert compute(spm, ours)
    theirs = compute_without_us(spm, ours)
    tests = [
        ({"Vox": {"VoxSig": {field: alpha}}}, {"inference": kind, "alpha": alpha})
        for kind, (field, alpha) in VOXELWISE.items()
    ]
    if cluster is not None:
        options = {"inference": "cluster", "alpha": 0.2, "cluster_threshold": None if np.isnan(cluster) else cluster}
        tests.append(({"Clus": {"ClusSize": {"CFth": cluster, "ClusSig": {"FWEthC": 0.2}}}}, options))
    for sign, tail in [(1, "positive"), (-1, "negative")][: 1 if design == "ANOVAbtwnS" else 2]:
        for threshold, options in tests:
            expected = survivors(spm, theirs, threshold, sign)
            assert survivors(spm, ours, threshold, sign) == expected != [], (threshold, sign)
            if options["inference"] == "fdr":
                expected = kept_by_fdr(theirs, sign, options["alpha"])
            for folder in (ours, theirs):
                written = report(folder, tail=tail, html=False, **options)
                assert np.flatnonzero(image(written.image)).tolist() == expected


@pytest.mark.parametrize(("flag", "toggle", "expected"), [(1, "", True), (0, "", False), (0, 1, True), (1, 0, False)])
def test_the_toggle_defaults_to_the_flag_and_outranks_it(spm, study, flag, toggle, expected):
    spm.eval(f"snpm_get_defaults('RapidPT', {flag});")
    specify(spm, study, study.out, settings="" if toggle == "" else f"job.RapidPT = {toggle};")
    assert read_mat(study.cfg)["UseRapidPT"].item() == expected
    assert compute(spm, study.out) == expected


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": ["age", "site"], "globals": "tiv", "cluster_threshold": 0.01},
        {"group": None, "variance_smoothing": 6},
        {"paired": "subject", "absolute_threshold": -2},
        {"group": None, "regressor": "age"},
        {"group": "site"},
    ],
)
def test_snpm_computes_our_designs_to_our_results(spm, tmp_path, options):
    """They store no choice, so the flag decides."""
    study = make_study(tmp_path / "étude")
    study.design(permutations=50, **options)
    spm.eval("snpm_get_defaults('RapidPT', true);")
    assert compute(spm, study.out)
    ours = run(study.cfg, tmp_path / "ours")
    kept = survivors(spm, tmp_path / "ours", threshold := {"Vox": {"VoxSig": {"Pth": 0.03}}}, 1)
    spm.eval("snpm_get_defaults('RapidPT', false);")
    assert not compute(spm, study.out)
    np.testing.assert_allclose(read_mat(study.out / "SnPM.mat")["MaxT"], ours.max_t, atol=1e-9)
    np.testing.assert_allclose(read_mat(study.out / "SnPMucp.mat")["SnPMucp"], variable(tmp_path / "ours", "SnPMucp"))
    assert survivors(spm, study.out, threshold, 1) == kept != []


@pytest.mark.parametrize(
    ("design", "options", "threshold"),
    [
        ({}, {"inference": "uncorrected", "alpha": 0.101}, {"Vox": {"VoxSig": {"Pth": 0.101}}}),
        ({"group": "site"}, {"alpha": 0.999}, {"Vox": {"VoxSig": {"FWEth": 0.999}}}),
        (
            {"paired": "subject", "cluster_threshold": 0.05},
            {"inference": "cluster", "alpha": 0.99, "tail": "negative"},
            {"Clus": {"ClusSize": {"CFth": np.nan, "ClusSig": {"FWEthC": 0.99}}}},
        ),
    ],
)
def test_our_peaks_are_those_of_snpms_table(spm, study, design, options, threshold):
    """Inference builds its table only when it draws its results page."""
    run(study.design(**design))
    spm.eval("spm_get_defaults('cmdline', false); spm_figure('Create', 'Graphics', 'Graphics', 'off');")
    try:
        survivors(spm, study.out, threshold, -1 if "tail" in options else 1)
        spm.eval("rows = get(findall(0, 'Tag', 'TabDat'), 'UserData').dat; rows(cellfun('isempty', rows)) = {NaN};")
        spm.eval("rows = [cell2mat(rows(:, 1:7)), [rows{:, 8}]'];")
    finally:
        spm.eval("delete(findall(0, 'Type', 'figure')); spm_get_defaults('cmdline', true);")
    ours = [
        [
            *([p.cluster_p_fwe, p.cluster_p_uncorrected, p.cluster_size] if p.peak == 1 else [None] * 3),
            p.p_fwe,
            p.p_fdr,
            p.statistic,
            p.p_uncorrected,
            p.x,
            p.y,
            p.z,
        ]
        for p in report(study.out, html=False, **options).peaks
    ]
    assert len(ours) > 1
    np.testing.assert_allclose(np.array(ours, float), spm.pull("rows"), atol=1e-9)


def test_the_scheme_defaults_to_the_setting_and_outranks_it(spm, study):
    spm.eval("snpm_get_defaults('RapidPTScheme', 'freedman-lane');")
    try:
        specify(spm, study, study.out)
        specify(spm, study, study.folder / "chosen", settings="job.RapidPTScheme = 'snpm';")
    finally:
        spm.eval("snpm_get_defaults('RapidPTScheme', 'snpm');")
    assert read_mat(study.cfg)["RapidPTScheme"] == "freedman-lane"
    assert read_mat(study.folder / "chosen/SnPMcfg.mat")["RapidPTScheme"] == "snpm"


def test_a_job_with_freedman_lane_is_computed_so_and_read_by_inference(spm, study):
    covariate = f"job.cov = struct('c', {np.linspace(20, 80, 16).tolist()}', 'cname', 'age');"
    specify(spm, study, study.out, settings=covariate + "job.RapidPT = 1; job.RapidPTScheme = 'freedman-lane';")
    assert compute(spm, study.out)
    maxima = read_mat(study.out / "SnPM.mat")["MaxT"]
    np.testing.assert_array_equal(maxima, run(study.cfg, study.folder / "asked", scheme="freedman-lane").max_t)
    assert not np.allclose(maxima, run(study.cfg, study.folder / "plain", scheme="snpm").max_t)
    expected = np.flatnonzero(image(study.out / "lP+.img") >= -np.log10(0.051)).tolist()
    assert survivors(spm, study.out, {"Vox": {"VoxSig": {"Pth": 0.051}}}, 1) == expected != []


def test_tfce_is_chosen_in_the_job(spm, study):
    specify(spm, study, study.folder / "plain", settings="job.RapidPT = 1;")
    specify(spm, study, study.out, settings="job.RapidPT = 1; job.RapidPTTFCE = 1;")
    assert read_mat(study.folder / "plain/SnPMcfg.mat")["RapidPTTFCE"].item() == 0
    assert read_mat(study.cfg)["RapidPTTFCE"].item() == 1
    assert compute(spm, study.folder / "plain")
    assert compute(spm, study.out)
    assert not (study.folder / "plain/snpmTFCE+.img").exists()
    spm.eval(f"enhanced = spm_read_vols(spm_vol('{study.out}/snpmTFCE+.img'));")
    np.testing.assert_array_equal(spm.pull("enhanced").ravel("F") > 0, image(study.out / "snpmT+.img") > 0)


def test_all_nine_designs_have_the_toggle(spm):
    spm.eval("menus = snpm_cfg_master(); designs = menus.values{1}.values;")
    spm.eval("toggles = cellfun(@(d) sum(cellfun(@(item) strcmp(item.name, 'Use RapidPT'), d.val)), designs);")
    assert spm.pull("toggles").tolist() == [[1] * 9]


def test_the_check_finds_all_well(spm):
    lines = []
    spm.eval("found = snpm_rapidpt_setup('check');", stream_handler=lines.append)
    assert spm.pull("found").ok, lines
    assert "load, with Use RapidPT" in "\n".join(lines)


def test_compute_without_an_argument_obeys_the_flag(spm, study, tmp_path):
    study.design()
    (tmp_path / "spm_select.m").write_text(f"function file = spm_select(varargin)\nfile = '{study.cfg}';\nend\n")
    spm.eval(f"snpm_get_defaults('RapidPT', true); cd('{tmp_path}'); clear spm_select; snpm_cp;", verbose=False)
    assert (study.out / "rapidpt.json").exists()


def test_an_engine_error_fails_the_job_and_not_octave(spm, study):
    specify(spm, study, study.out, settings="job.RapidPT = 1;")
    study.scan(0).unlink()
    with pytest.raises(Exception, match="Job execution failed"):
        compute(spm, study.out)
    assert spm.plus(1, 1) == 2


@pytest.mark.parametrize("ours_first", [True, False])
def test_the_users_and_snpms_defaults_survive(spm, tmp_path, ours_first):
    (tmp_path / "snpm_defaults.m").write_text(
        Path(SNPM, "snpm_defaults.m").read_text() + "\nSnPMdefs.RapidPT = 0; SnPMdefs.STalpha = 0.002;\n"
    )
    spm.eval(f"cd(tempdir()); before = path(); addpath('{tmp_path}'); clear -global SnPMdefs;")
    try:
        spm.addpath(str(HERE.parents[1] / "matlab") if ours_first else str(tmp_path))
        spm.eval("snpm_defaults;")
        assert [spm.snpm_get_defaults(name) for name in ("RapidPT", "STalpha", "nPerm", "RapidPTMethod")] == [
            0,
            0.002,
            5000,
            "rapidpt",
        ]
        spm.eval("clear -global SnPMdefs; global SnPMdefs; SnPMdefs.RapidPT = 1;")
        assert [spm.snpm_get_defaults(name) for name in ("RapidPT", "STalpha")] == [1, 0.002]
    finally:
        spm.eval("path(before); clear -global SnPMdefs;")


def test_undo_leaves_snpm_alone(spm, study):
    spm.eval("snpm_get_defaults('RapidPT', true); snpm_rapidpt_setup('undo');")
    spm.eval("needs_mending = isa(spm_cfg_factorial_design().val, 'function_handle');")
    if spm.pull("needs_mending"):  # SPM25 and later: without us, SnPM's menus do not load
        study.design()
        spm.eval(f"snpm_cp('{study.out}');", verbose=False)
        assert (study.out / "SnPM.mat").exists() and not (study.out / "rapidpt.json").exists()
        return
    specify(spm, study, study.out)
    assert "UseRapidPT" not in read_mat(study.cfg)
    assert not compute(spm, study.out)
