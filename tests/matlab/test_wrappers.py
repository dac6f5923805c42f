"""The real .m files in a real Octave, without SPM."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from studies import make_study, variable

AWKWARD = '-l\'étude "1" $(touch ran) `touch ran` %PATH% [a]*;&'


def test_an_awkward_folder_and_a_library_path_that_would_break_python(session, tmp_path):
    study = make_study(tmp_path / AWKWARD)
    study.design()
    libraries = tmp_path / "MATLAB/sys/os/glnxa64"
    libraries.mkdir(parents=True)
    (libraries / "libc.so.6").write_text("not a library")
    session.eval(f"setenv('LD_LIBRARY_PATH', '{libraries}');")
    lines = []
    session.push("bytes", np.array([*f"{AWKWARD}/results".encode()], float))  # oct2py cuts accented text short
    call = "summary = snpm_rapidpt(char(bytes), 'method', 'exact', 'Threads', 1, 'Seed', 4);"
    session.eval(call + "named = double(summary.folder); summary.folder = '';", stream_handler=lines.append)
    assert session.getenv("LD_LIBRARY_PATH") == str(libraries)
    summary = session.pull("summary")
    record = json.loads((study.out / "rapidpt.json").read_text())
    assert (summary.method, summary.voxels, summary.relabellings) == ("exact", 1188, 200)
    assert (record["threads"], record["seed"]) == (1, 4)
    assert summary.fwe_threshold.ravel().tolist() == record["fwe_threshold"]
    np.testing.assert_allclose(
        variable(study.out, "SnPMt")[0], stats.ttest_ind(study.voxels[:8], study.voxels[8:]).statistic
    )
    assert "Relabelling" in "\n".join(lines)
    options = "'Tail', 'negative', 'Inference', 'uncorrected', 'Alpha', 0.02"
    session.eval(f"files = snpm_rapidpt_report(char(named), {options}); page = double(files.html);")
    page = Path(bytes(session.pull("page").astype(np.uint8)).decode())
    assert page == study.out / "report.html"
    assert re.search("uncorrected P [a-z ]+ 0.02 for “controls &gt; patients”", page.read_text("utf-8"))
    assert not list(tmp_path.rglob("ran"))


def test_settings_reach_the_engine(session, study):
    study.design(cluster_threshold="later")
    session.eval("global SnPMdefs; SnPMdefs.STalpha = 0.005; SnPMdefs.STprop = 0.2; SnPMdefs.RapidPTMethod = 'exact';")
    summary = session.snpm_rapidpt(str(study.cfg), "Out", "elsewhere", "Memory", "1GB", "Quiet", True)
    out = Path(summary.folder)
    assert (summary.method, json.loads((out / "rapidpt.json").read_text())["memory_budget"]) == ("exact", 1e9)
    assert (variable(out, "SnPM", "ST_Ut").item(), variable(out, "SnPM", "STprop").item()) == (
        pytest.approx(stats.t.isf(0.005, 14)),
        0.2,
    )


def test_errors_have_identifiers(session, study, failure):
    study.design()
    study.scan(6).unlink()
    identifier, message = failure(f"snpm_rapidpt('{study.out}')")
    assert (identifier, message.split(",")[0]) == ("rapidpt:badInput", "scan 7 of 16")
    assert "invalid choice: 'fast'" in failure("snpm_rapidpt('.', 'Method', 'fast')")[1]
    assert "There is no option 'Speed'" in failure("snpm_rapidpt('.', 'Speed', 1)")[1]
    session.setenv("RAPIDPT_SNPM", shutil.which("false"), nout=0)
    assert failure("snpm_rapidpt('.')")[0] == "rapidpt:engineFailed"


def test_with_no_argument_it_asks_for_the_file(session, study, tmp_path):
    study.design()
    (tmp_path / "dialog").mkdir()
    (tmp_path / "dialog/spm_select.m").write_text(f"function file = spm_select(varargin)\nfile = '{study.cfg}';\nend\n")
    session.addpath(str(tmp_path / "dialog"))
    try:
        assert session.snpm_rapidpt().folder == str(study.out)
    finally:
        session.rmpath(str(tmp_path / "dialog"))


def test_setup_can_be_repeated_and_undone(session):
    before = session.path()
    session.eval("snpm_rapidpt_setup(); once = path(); snpm_rapidpt_setup();")
    assert session.pull("once") == session.path() != before
    found = session.snpm_rapidpt_setup()
    assert (found.plugged_in, found.flag, found.ok) == (True, True, False)
    assert found.version.startswith("rapidpt-snpm ")
    session.eval("global SnPMdefs; untouched = isempty(SnPMdefs); snpm_rapidpt_setup('undo');")
    assert session.pull("untouched")
    assert session.path() == before


def test_the_flag_is_on_unless_the_user_set_it(session):
    session.eval(
        "snpm_defaults; global SnPMdefs; first = SnPMdefs.RapidPT;"
        "SnPMdefs.RapidPT = false; snpm_defaults; second = SnPMdefs.RapidPT;"
    )
    assert (session.pull("first"), session.pull("second")) == (True, False)
