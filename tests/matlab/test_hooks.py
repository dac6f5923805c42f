"""The hooks, in front of a stand-in for SnPM."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

MATLAB = Path(__file__).parents[2] / "matlab"


def calls(session):
    session.eval("joined = ['calls: ', strjoin(calls, ' ')];")
    return session.pull("joined").split()[1:]


@pytest.mark.parametrize("first", ["ours", "SnPM's"])
def test_snpm_defaults_declares_the_global_for_its_caller(session, snpm, first):
    session.eval(f"addpath('{MATLAB if first == 'ours' else snpm}'); clear -global SnPMdefs; clear SnPMdefs;")
    session.eval("snpm_defaults; SnPMdefs.nPerm = 77; SnPMdefs.RapidPT = false;")
    assert [session.snpm_get_defaults(name) for name in ("nPerm", "RapidPT", "STprop")] == [77, False, 0.1]


def test_the_set_up_keeps_the_users_values_and_an_open_job(session, snpm):
    (snpm / "cfg_util.m").write_text("function cfg_util()\nend\n")
    session.eval(f"addpath('{snpm}'); snpm_defaults; SnPMdefs.nPerm = 77; snpm_rapidpt_setup('undo');")
    session.eval("snpm_rapidpt_setup(); snpm_rapidpt_setup();")
    assert (session.snpm_get_defaults("nPerm"), calls(session)) == (77, ["initcfg"] * 2)
    session.eval("set(0, 'Tag', 'cfg_ui'); snpm_rapidpt_setup('undo'); set(0, 'Tag', ''); [~, id] = lastwarn();")
    assert (session.pull("id"), calls(session)) == ("rapidpt:batchWindowOpen", ["initcfg"] * 2)


def test_two_copies_of_the_hooks(session, snpm, tmp_path):
    for place in ("matlab", ".venv/lib/python3.12/site-packages/rapidpt_snpm/matlab"):
        shutil.copytree(MATLAB, tmp_path / "clone" / place)
    session.eval(f"addpath(genpath('{tmp_path}/clone')); snpm_get_defaults('RapidPT', false); snpm_cp(pwd());")
    assert calls(session) == ["snpm_cp"]
    session.eval("snpm_rapidpt_setup('undo');")
    assert "/hooks" not in session.path()


def test_a_hook_that_cannot_step_aside_says_so(session, snpm, failure):
    code = f"snpm_get_defaults('RapidPT', false); cd('{MATLAB}/hooks'); snpm_cp(pwd())"
    assert failure(code)[0] == "rapidpt:hookLoop"
    session.eval(f"cd('{snpm}'); snpm_cp(pwd());")
    assert calls(session) == ["snpm_cp"]


@pytest.mark.parametrize("argument", ["", "string('design')", "'design/SnPMcfg.mat'"])
def test_compute_is_caught_however_it_is_called(session, snpm, engine, tmp_path, argument):
    (tmp_path / "design").mkdir()
    savemat(tmp_path / "design/SnPMcfg.mat", {"H": 1})
    (snpm / "spm_select.m").write_text("function file = spm_select(varargin)\nfile = 'design/SnPMcfg.mat';\nend\n")
    (snpm / "@string").mkdir()
    (snpm / "@string/string.m").write_text("function s = string(text)\ns = class(struct('text', text), 'string');\nend")
    (snpm / "@string/char.m").write_text("function text = char(s)\ntext = s.text;\nend")
    session.eval(f"rmpath('{snpm}'); addpath('{snpm}'); snpm_rapidpt_setup(); snpm_cp({argument});")
    assert (engine.arguments[0], engine.arguments[-1], calls(session)) == ("run", str(tmp_path / "design"), [])


@pytest.mark.parametrize(("ours", "retired"), [("notes.txt", False), ("rapidpt.json", True), (".rapidpt-x", True)])
def test_only_the_engine_clears_files_away_after_snpm(session, snpm, engine, tmp_path, ours, retired):
    folder = tmp_path / "a [1]*"
    folder.mkdir()
    names = {ours, "report.html", "peaks.tsv", "thresholded_positive.nii.gz"}
    for name in names:
        (folder / name).write_text("mine")
    session.eval(f"snpm_get_defaults('RapidPT', false); snpm_cp('{folder}');")
    assert engine.arguments == (["_retire", "--", str(folder)] if retired else None)
    assert {path.name for path in folder.iterdir()} == names


def test_snpm_computes_without_the_engine(session, snpm, engine, tmp_path):
    engine.program.unlink()
    (tmp_path / "rapidpt.json").write_text("{}")
    session.eval("snpm_get_defaults('RapidPT', false); snpm_cp(pwd()); [~, id] = lastwarn();")
    assert (session.pull("id"), calls(session)) == ("rapidpt:staleFiles", ["snpm_cp"])
    assert (tmp_path / "rapidpt.json").exists()


@pytest.mark.parametrize("form", ["'-text'", "'-v6'", "'-v7'", "'-binary'", "'-hdf5'", "'-zip', '-text'"])
def test_the_choice_is_added_to_a_design_of_any_format(session, snpm, tmp_path, form):
    folder = tmp_path / "$HOME [1]"
    folder.mkdir()
    (tmp_path / "SnPMcfg.mat").write_text("another design")
    session.eval(f"snpm_ui(struct('dir', {{{{'{folder.name}'}}}}, 'format', {{{{{form}}}}}, 'RapidPT', 0));")
    session.eval(f"stored = load('{folder}/SnPMcfg.mat');")
    stored = session.pull("stored")
    np.testing.assert_array_equal(stored.H, session.magic(4))
    assert stored.UseRapidPT == 0
    assert [path.name for path in folder.iterdir()] == ["SnPMcfg.mat"]
    assert (tmp_path / "SnPMcfg.mat").read_text() == "another design"


def test_the_check_passes_and_changes_nothing(session, snpm):
    state = "{path(), pwd(), SnPMdefs, rand('state'), calls}"
    session.eval(f"global SnPMdefs; before = {state}; found = snpm_rapidpt_setup('check');")
    session.eval(f"same = isequal(before, {state}); problems = ['found: ', found.problems{{:}}];")
    assert session.pull(["problems", "same"]) == ["found: ", True]
    assert session.pull("found").ok


@pytest.mark.parametrize(
    ("lost", "label"),
    [
        ("@char/snpm_cp.m", "Compute hook"),
        ("@struct/snpm_ui.m", "Specify hook"),
        ("@function_handle/snpm_bch_ui.m", "Menu hook"),
        ("@char/snpm_get_defaults.m", "Settings hook"),
        ("snpm_cp.m", "snpm_cp alone"),
    ],
)
def test_the_check_names_a_hook_that_fails(session, snpm, engine, tmp_path, lost, label):
    shutil.copytree(MATLAB, tmp_path / "copy")
    (tmp_path / "copy/hooks" / lost).unlink()
    session.eval(f"rmpath('{MATLAB}'); addpath('{tmp_path}/copy'); snpm_rapidpt_setup();")
    session.eval("found = snpm_rapidpt_setup('check'); problems = [found.problems{:}];", verbose=False)
    assert (session.pull("found").ok, np.size(session.pull("found").problems)) == (False, 1)
    assert session.pull("problems").startswith(label)


def test_the_check_notices_an_engine_that_computes_nothing(session, snpm, engine):
    engine.program.write_text("#!/bin/sh\necho rapidpt-snpm 1.0\n")
    session.eval("found = snpm_rapidpt_setup('check'); problems = [found.problems{:}];", verbose=False)
    assert not session.pull("found").ok
    assert session.pull("problems").startswith("Tiny analysis")


def test_the_check_notices_that_there_is_nothing_to_pass_on_to(session, snpm, engine):
    (snpm / "snpm_cp.m").unlink()
    session.eval("found = snpm_rapidpt_setup('check'); problems = [found.problems{:}];", verbose=False)
    assert "snpm_cp.m is not on the path" in session.pull("problems")


def test_spms_menu_is_filled_in_before_snpm_copies_from_it(session, snpm):
    code = "function design = spm_cfg_factorial_design()\ndesign.val = @() {'folder', 'scans'};\nend\n"
    (snpm / "spm_cfg_factorial_design.m").write_text(code)
    session.eval("design = spm_cfg_factorial_design(); item = design.val{2};")
    assert session.pull("item") == "scans"
