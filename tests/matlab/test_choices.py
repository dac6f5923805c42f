"""What a design can ask of the engine: an option outranks the design's choice, and that the setting."""

import pytest
from scipy.io import savemat

from rapidpt_snpm.matfile import read_mat

CHOICES = ("--scheme", "--tfce", "--no-tfce")
LANE = "freedman-lane"


def chosen(engine):
    return [flag for flag in engine.arguments if flag.startswith(CHOICES)]


@pytest.mark.parametrize(
    ("setting", "stored", "option", "flags"),
    [
        ("", {}, "", []),
        ("RapidPTScheme = 'Freedman Lane'", {}, "", [f"--scheme={LANE}"]),
        (f"RapidPTScheme = '{LANE}'", {"RapidPTScheme": "snpm"}, "", []),
        ("", {"RapidPTScheme": LANE}, "", []),
        ("", {"RapidPTScheme": LANE}, ", 'Scheme', 'SnPM'", ["--scheme=snpm"]),
        ("RapidPTTFCE = true", {"RapidPTScheme": LANE}, "", ["--tfce"]),
        ("RapidPTTFCE = true", {"RapidPTTFCE": 0.0}, "", []),
        ("", {"RapidPTTFCE": 1.0}, ", 'tfce', false", ["--no-tfce"]),
        ("", {"RapidPTTFCE": 0.0}, ", 'TFCE', 'yes'", ["--tfce"]),
    ],
)
def test_precedence(session, engine, tmp_path, setting, stored, option, flags):
    """Without a flag, the engine reads the design's choice."""
    savemat(tmp_path / "SnPMcfg.mat", {"H": 1} | stored)
    session.eval(f"snpm_defaults; SnPMdefs.{setting or 'RapidPT = true'}; snpm_rapidpt('.'{option});")
    assert chosen(engine) == flags


def test_the_engines_copy_of_a_design_does_not_speak_for_it(session, engine, tmp_path):
    savemat(tmp_path / "SnPMcfg.mat", {"RapidPTCopy": 1})
    savemat(tmp_path / "SnPM_cfg.mat", {"RapidPTScheme": "snpm"})
    session.eval(f"snpm_defaults; SnPMdefs.RapidPTScheme = '{LANE}'; snpm_rapidpt('.');")
    assert chosen(engine) == []


def test_a_misspelt_scheme_is_refused(session, engine, failure):
    identifier, message = failure("snpm_rapidpt('.', 'Scheme', 'friedman')")
    assert (identifier, message.split()[0], engine.arguments) == ("rapidpt:badInput", "Scheme", None)


@pytest.mark.parametrize(
    ("field", "value", "warns"),
    [
        ("RapidPTScheme", LANE, True),
        ("RapidPTScheme", "snpm", False),
        ("RapidPTTFCE", 1, True),
        ("RapidPTTFCE", 0, False),
    ],
)
def test_specify_stores_a_choice_and_snpm_warns_if_it_cannot_obey(session, snpm, tmp_path, field, value, warns):
    session.eval(f"snpm_ui(struct('dir', {{{{'.'}}}}, 'format', {{{{}}}}, 'RapidPT', 0, '{field}', {value!r}));")
    assert read_mat(tmp_path / "SnPMcfg.mat")[field] == value
    session.eval("printed = ['> ', evalc('snpm_cp(pwd())')]; computed = isequal(calls, {'snpm_cp'});")
    assert ("SnPM cannot do" in session.pull("printed")) == warns
    assert session.pull("computed")
