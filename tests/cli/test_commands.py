import json
import os
import subprocess
from pathlib import Path

import pytest
from studies import COMMAND, contents, variable

from rapidpt_snpm.cli import main


def test_summary_and_record(study, capsys):
    options = ["--seed", "7", "--eta", "0.5", "--training", "30", "--threads", "1"]
    assert main(["run", str(study.design().path), *options]) == 0
    said, maxima = capsys.readouterr(), variable(study.out, "SnPM", "MaxT")
    for tail, sign in enumerate((1, -1)):
        threshold = sorted(maxima[:, tail])[189]
        assert f"t > {threshold:.4f}; {(sign * variable(study.out, 'SnPMt') > threshold).sum()} voxels pass" in said.out
    assert all(fact in said.out for fact in ("rapidpt", "1,188", "200"))
    assert not said.err
    record = json.loads((study.out / "rapidpt.json").read_text())
    assert (record["method"], record["seed"], record["threads"], record["audit"]["passed"]) == ("rapidpt", 7, 1, True)
    assert (record["parameters"]["sampled_voxels"], record["parameters"]["training"]) == (594, 30)


def test_quiet_still_warns(study, capsys):
    assert main(["run", str(study.design().path), "--quiet", "--rank", "3"]) == 0
    said = capsys.readouterr()
    assert not said.out
    assert said.err.startswith("warning: rank 3 is too low")


def test_published_says_how_far_off_it_is(study, capsys):
    assert main(["run", str(study.design().path), "--method", "published"]) == 0
    said = capsys.readouterr().out
    assert "an approximation" in said
    assert "held-out relabellings the maxima were off by" in said


def test_a_terminal_gets_a_bar(study):
    pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    subprocess.run([*COMMAND, "run", study.design().path], stderr=theirs, stdout=subprocess.DEVNULL, check=True)
    shown = os.read(ours, 2**16).decode()
    assert all(piece in shown for piece in ("Relabelling", "%|", "left"))


def test_matlab_path(capsys):
    assert main(["matlab-path"]) == 0
    assert (Path(capsys.readouterr().out.strip()) / "snpm_rapidpt.m").is_file()


def test_the_demo_leaves_other_files_alone(study, capsys):
    before = contents(study.folder / "scans")
    assert main(["demo", str(study.folder)]) == 2
    assert "holds other files" in capsys.readouterr().err
    assert contents(study.folder / "scans") == before
