"""An Octave that each test gets in a known state, and stand-ins for the engine and for SnPM.

The stand-ins are written at run time: as files here they would hide SnPM's after addpath(genpath(clone)).
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

MATLAB = Path(__file__).parents[2] / "matlab"

SNPM_FILES = {
    "spm_invNcdf": "function z = spm_invNcdf(p)\nz = 3.09;\nend",
    "spm_jobman": "function spm_jobman(varargin)\nglobal calls\ncalls{end + 1} = 'initcfg'; snpm_defaults;\nend",
    "snpm_defaults": "global SnPMdefs\nSnPMdefs.STalpha = 0.01; SnPMdefs.STprop = 0.1; SnPMdefs.nPerm = 5000;",
    "snpm_pp": "function snpm_pp()\nend",
    "snpm_cp": "function snpm_cp(varargin)\nglobal calls\ncalls{end + 1} = 'snpm_cp';\nend",
    "snpm_ui": "function snpm_ui(job)\nH = magic(4); save([job.dir{1}, '/SnPMcfg.mat'], job.format{:}, 'H');\nend",
}


@dataclass
class Recorder:
    """A program that notes how it was called, and does nothing else."""

    program: Path

    @property
    def arguments(self):
        file = self.program.with_name("arguments")
        return file.read_text().splitlines() if file.exists() else None

    @property
    def environment(self):
        lines = self.program.with_name("environment").read_text().splitlines()
        return dict(line.split("=", 1) for line in lines if "=" in line)


@pytest.fixture
def session(octave, tmp_path):
    octave.eval(
        f"first_path = path(); addpath('{MATLAB}'); clear -global SnPMdefs calls; cd('{tmp_path}');"
        "first_variables = {'HOME', 'PATH', 'LD_LIBRARY_PATH', 'LD_PRELOAD'};"
        "first_values = cellfun(@getenv, first_variables, 'UniformOutput', false);"
        f"setenv('RAPIDPT_SNPM', '{sys.executable}'); lastwarn('');"
    )
    yield octave
    octave.eval("path(first_path); cellfun(@setenv, first_variables, first_values); setappdata(0, 'RapidPTSetUp', 1);")


@pytest.fixture
def failure(session):
    """The identifier and the message of the error that some code raises, or two empty texts."""

    def run(code):
        session.eval(f"problem = struct('identifier', '', 'message', ''); try, {code}; catch problem, end")
        session.eval("identifier = problem.identifier; message = problem.message;")
        return tuple(text or "" for text in session.pull(["identifier", "message"]))

    return run


@pytest.fixture
def engine(session, tmp_path):
    program = tmp_path / "bin/rapidpt-snpm"
    program.parent.mkdir()
    program.write_text(
        f"#!/bin/sh\nprintf '%s\\n' \"$@\" > '{program.parent}/arguments'\n"
        f"/usr/bin/env > '{program.parent}/environment'\n"
    )
    program.chmod(0o755)
    session.eval(f"setenv('RAPIDPT_SNPM', '{program}');")
    return Recorder(program)


@pytest.fixture
def snpm(session, tmp_path):
    """The folder of a stand-in for SnPM, which the set-up has plugged into. Its steps add to the global `calls`."""
    folder = tmp_path / "snpm"
    folder.mkdir()
    for name, code in SNPM_FILES.items():
        (folder / f"{name}.m").write_text(code + "\n")
    session.eval(f"addpath('{folder}', '-end'); global calls; calls = {{}}; snpm_rapidpt_setup();")
    return folder
