"""Each gets one message with cause and remedy, exit status 2, and earlier results untouched."""

import errno
import gzip
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from studies import COMMAND, contents, save

from rapidpt_snpm import run
from rapidpt_snpm.cli import main
from rapidpt_snpm.matfile import read_mat, write_mat
from rapidpt_snpm.results.folder import locked


def cut(path):
    path.write_bytes(path.read_bytes()[:-900])


def stored(study, name):
    return read_mat(study.cfg)[name]


def empty_mask(study):
    save(study.folder / "mask.nii", np.zeros((12, 11, 9)))
    study.edit(MASK=str(study.folder / "mask.nii"))


def flipped_bit(study):
    data = bytearray(gzip.compress(study.scan(3).read_bytes(), 0))
    data[2000] ^= 1
    study.scan(3).unlink()
    study.scan(3).with_suffix(".nii.gz").write_bytes(data)


def no_residuals(study):
    study.edit(G=np.random.default_rng(0).normal(size=(16, 14)), CONT=np.eye(16)[1] - np.eye(16)[0])


FAULTS = {
    "is cut short or damaged": lambda s: cut(s.cfg),
    "is empty": lambda s: s.cfg.write_bytes(b""),
    "not a MATLAB or Octave data file": lambda s: s.cfg.write_text("scan,group\n"),
    "not an SnPM design": lambda s: write_mat(s.cfg, {"SPM": 1.0}),
    "holds neither": lambda s: s.cfg.unlink(),
    "scan 4 of 16, s03.nii, is not in": lambda s: s.scan(3).unlink(),
    "s03.nii is cut short": lambda s: cut(s.scan(3)),
    "s03.nii.gz is cut short, damaged": flipped_bit,
    "not a NIfTI or Analyze image": lambda s: s.scan(3).write_text("hello"),
    "has the shape (3, 3, 3)": lambda s: save(s.scan(3), np.ones((3, 3, 3))),
    "none of SnPM's own designs writes": lambda s: s.edit(sHCform="system('touch evaluated')"),
    "PiCond has 15 columns for 16 scans": lambda s: s.edit(PiCond=stored(s, "PiCond")[:, 1:]),
    "first row of PiCond": lambda s: s.edit(PiCond=stored(s, "PiCond")[1:]),
    "row 201 of PiCond leaves a condition": lambda s: s.edit(PiCond=np.vstack([stored(s, "PiCond"), np.ones(16)])),
    "G has 3 rows where 16": lambda s: s.edit(G=np.ones((3, 1))),
    "G holds NaN": lambda s: s.edit(G=np.full((16, 1), np.nan)),
    "CONT has 3 columns": lambda s: s.edit(CONT=np.ones(3)),
    "TH holds 2 numbers": lambda s: s.edit(TH=np.ones(2)),
    "the variable V is missing": lambda s: s.edit(remove=["V"]),
    "H is not a matrix": lambda s: s.edit(H="text"),
    "the mask is empty": empty_mask,
    "the mask, gone.nii": lambda s: s.edit(MASK="/old/gone.nii,1"),
    "no residual degrees of freedom": no_residuals,
    "cannot be told apart": lambda s: s.edit(G=stored(s, "H")[:, :1], CONT=np.array([-1.0, 1, 0])),
    "sets Pwt": lambda s: s.edit(Pwt="weights.nii"),
    "sets bVarAlph": lambda s: s.edit(bVarAlph=1.0),
    "pU_ST_Ut is 0": lambda s: s.edit(bST=1.0, pU_ST_Ut=0.0),
    "plane-by-plane mode": lambda s: s.edit(bVolm=0.0, bST=1.0, pU_ST_Ut=0.01),
    "PiCond disagrees": lambda s: write_mat(s.out / "SnPMucond.mat", {"PiCond": stored(s, "PiCond")[:9]}),
}


@pytest.fixture
def computed(study):
    run(study.design())
    return study


def refused(study, capsys, message, *options):
    before = contents(study.out)
    assert main(["run", str(study.out), *options]) == 2
    out, error = capsys.readouterr()
    assert not out
    assert error.startswith("error: ")
    assert message in error
    assert error.count("\n") == 2
    assert contents(study.out) == before


@pytest.mark.parametrize("message", FAULTS)
def test_fault(computed, capsys, message):
    FAULTS[message](computed)
    refused(computed, capsys, message)
    assert not (computed.out / ".rapidpt").exists()


@pytest.mark.parametrize(("code", "message"), [(errno.ENOSPC, "disk is full"), (errno.EROFS, "read-only")])
def test_a_disk_that_refuses_half_way(computed, capsys, monkeypatch, code, message):
    write = Path.write_bytes

    def refuse(path, data):
        if path.name == "lP-.img":
            raise OSError(code, os.strerror(code))
        write(path, data)

    monkeypatch.setattr(Path, "write_bytes", refuse)
    refused(computed, capsys, message, "--seed", "1")


def test_a_real_limit_on_file_size(computed):
    resource, before = pytest.importorskip("resource"), contents(computed.out)
    done = subprocess.run(
        [*COMMAND, "run", computed.out],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)),
    )
    assert (done.returncode, "disk is full" in done.stderr, "Traceback" in done.stderr) == (2, True, False)
    assert contents(computed.out) == before


def test_a_second_run_into_a_busy_folder(computed, capsys):
    with locked(computed.out):
        refused(computed, capsys, "another run is writing")


def test_a_budget_that_cannot_work_names_one_that_does(computed, capsys):
    assert main(["run", str(computed.out), "--memory", "50MB"]) == 2
    enough = capsys.readouterr().err.split("--memory ")[1].split()[0]
    assert main(["run", str(computed.out), "--memory", enough]) == 0


def test_an_out_folder_that_is_a_file(computed, capsys):
    refused(computed, capsys, "it is not a folder", "--out", str(computed.scan(0)))
