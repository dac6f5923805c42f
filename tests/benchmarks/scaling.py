"""Time and peak memory of the whole command at the usual size, at ten times each dimension, and within a budget.

It needs about 7 GB of temporary disk space.
"""

import argparse
import filecmp
import tempfile
from pathlib import Path

import nibabel
import numpy as np
from measure import command, hardware, header, row, seconds

from rapidpt_snpm import design, two_sample

USUAL, LARGE, CUBE = (82, 82, 82), (176, 177, 177), (80, 80, 80)


def write_scans(folder, count, shape):
    rng, names = np.random.default_rng(0), [f"{number}.nii" for number in range(count)]
    for name in names:
        nibabel.save(nibabel.Nifti1Image(rng.standard_normal(shape, np.float32), np.eye(4)), folder / name)
    return {"scan": names, "group": ["a", "b"] * (count // 2)}


def measure(scans, shape, variants):
    """Each variant has design options and a budget. One with a budget must give the results of the one before."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table = write_scans(folder, scans, shape)
        for at, (options, budget) in enumerate(variants):
            options = {"permutations": 10_000} | options
            cfg = design(table, "scan", folder / str(at), group="group", data_dir=folder, **options).path
            time, peak = command("run", cfg, *(["--memory", budget] if budget else []))
            others = ", ".join(f"{key} {value}" for key, value in options.items() if key != "permutations")
            row(
                f"{scans:,}",
                f"{np.prod(shape):,}",
                f"{options['permutations']:,}",
                others,
                budget,
                f"{time:.1f} s",
                f"{peak / 1e9:.2f} GB",
            )
            if budget:
                check_same_files(cfg.parent, folder / str(at - 1))


def check_same_files(folder, other):
    for path in folder.iterdir():
        if path.is_file() and path.name not in ("SnPM.mat", "rapidpt.json"):  # which hold times
            assert filecmp.cmp(path, other / path.name, shallow=False), path.name


def biobank():
    """A few voxels of 40,000 scans, twice, so that set-up can be told from the cost of a voxel."""
    data = np.random.default_rng(0).standard_normal((40_000, 4608), np.float32)
    two_sample(data[:2000, :64], data[2000:4000, :64], 10)
    few, more = (seconds(two_sample, *np.split(data[:, :voxels], 2), 10_000, threads=1) for voxels in (512, 4608))
    print(f"\n40,000 scans, 10,000 relabellings, one thread: {few:.0f} s for 512 voxels, {more:.0f} s for 4,608")


def with_and_without_a_budget(*designs):
    measure(1000, CUBE, [(options, budget) for options in designs for budget in ("", "1GB")])


PARTS = {
    "usual": lambda: measure(100, USUAL, [({}, ""), ({"permutations": 100_000}, "")]),
    "scans": lambda: measure(1000, USUAL, [({}, "")]),
    "voxels": lambda: measure(100, LARGE, [({}, "")]),
    "budget": lambda: with_and_without_a_budget({}),
    "spatial-budget": lambda: with_and_without_a_budget(
        {"cluster_threshold": 0.001}, {"permutations": 100, "variance_smoothing": 4}
    ),
    "biobank": biobank,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    names = parser.parse_args().only
    hardware()
    header("Scans", "Voxels", "Relabellings", "Options", "`--memory`", "Time", "Peak memory")
    for name in names:
        PARTS[name]()
