"""`glm` beside nilearn's `permuted_ols`, and beside PALM under Octave where PALM_DIR names its folder.

Two groups with one binary and two continuous covariates, in a two-sided test. `glm` runs all the relabellings.
The peers run fewer, and are scaled up along the line through two runs or two of their progress lines.
"""

import argparse
import os
import re
import subprocess
import tempfile
import time
from pathlib import Path

import made_scans
import numpy as np
from measure import hardware, header, nilearn, row, seconds

from rapidpt_snpm import glm

CONTRAST = [1, 0, 0, 0, 0]
NILEARN_SIZES = (20, 220)
PALM_FIRST, PALM_LAST = 2, 7  # the shufflings at whose progress lines the clock is read


def palm(scans, count, scratch):
    """Seconds for the relabellings alone: reading, set-up and writing are left out, in PALM's favour."""
    # Its voxels are those of the brain alone, in a box with nothing else, which spares PALM memory.
    side = int(np.ceil(scans.data.shape[1] ** (1 / 3)))
    box = np.zeros((side**3, scans.count), np.float32)
    box[: scans.data.shape[1]] = scans.data.T
    made_scans.save(scratch / "all.nii", box.reshape(side, side, side, -1))
    np.savetxt(scratch / "design.csv", scans.matrix, delimiter=",")
    np.savetxt(scratch / "contrast.csv", [CONTRAST], delimiter=",")
    code = f"addpath(getenv('PALM_DIR')); palm -i all.nii -d design.csv -t contrast.csv -twotail -n {PALM_LAST + 1}"
    code += " -noniiclass"  # its other reader must be compiled first
    environment = os.environ | {"PALM_DIR": os.path.abspath(os.environ["PALM_DIR"])}
    clock = {}
    said = []
    with subprocess.Popen(
        ["octave", "--no-gui", "--eval", code],
        cwd=scratch,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        for line in process.stdout:
            said.append(line)
            if found := re.search(r"Shuffling (\d+)/", line):
                clock[int(found[1])] = time.perf_counter()
            if PALM_LAST in clock:
                process.kill()
                return (clock[PALM_LAST] - clock[PALM_FIRST]) / (PALM_LAST - PALM_FIRST) * count
    raise SystemExit("PALM stopped early:\n" + "".join(said))


def ours(scans, count, scheme):
    return seconds(glm, scans.data, scans.matrix, CONTRAST, n_permutations=count, scheme=scheme, two_sided=True)


def main(scratch):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="to try the script out; its figures mean nothing")
    parser.add_argument("--folder", type=Path, default=scratch, help="keep the made scans here between runs")
    arguments = parser.parse_args()
    warm_up = made_scans.small(arguments.folder)
    scans = warm_up if arguments.small else made_scans.usual(arguments.folder)
    count = 1000 if arguments.small else 10_000
    for made in (warm_up, scans):
        made.write()

    hardware()
    print(f"{scans.count} scans, {scans.data.shape[1]:,} voxels, {count:,} relabellings\n")
    header("Program", "Time", "Over `glm` by Freedman-Lane", "Relabellings timed")
    times = {}
    for scheme in ("freedman-lane", "smith"):
        ours(warm_up, count, scheme)
        times[scheme] = ours(scans, count, scheme)

    def show(program, taken, timed):
        row(program, f"{taken:,.1f} s", f"{taken / times['freedman-lane']:,.1f}", timed)

    show("`glm`, Freedman-Lane", times["freedman-lane"], "all")
    show("`glm`, Smith", times["smith"], "all")
    tested, covariates = scans.matrix[:, :1], scans.matrix[:, 1:-1]
    taken = nilearn(scans.data, tested, count, NILEARN_SIZES, confounding_vars=covariates)
    show("nilearn's `permuted_ols`", taken, "scaled up from {} and {}".format(*NILEARN_SIZES))
    if os.environ.get("PALM_DIR"):
        show("PALM under Octave", palm(scans, count, scratch), f"scaled up from {PALM_LAST - PALM_FIRST}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
