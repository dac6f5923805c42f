"""The whole command on real scans, 10,000 relabellings: clusters, variance smoothing, and other designs.

python real_scans.py FOLDER_OF_IMG_FILES
"""

import sys
import tempfile
from pathlib import Path

import nibabel
import numpy as np
from measure import command, hardware, nilearn, seconds
from nilearn.maskers import NiftiMasker
from scipy.ndimage import gaussian_filter

from rapidpt_snpm import design, run

COUNT, REPEATS, FWHM = 10_000, 5, 8


def main(folder, out):
    scans = sorted(folder.absolute().glob("*.img"))
    scans = scans[: len(scans) // 2 * 2]
    half = len(scans) // 2
    table = {"scan": scans, "group": ["a"] * half + ["b"] * half, "subject": [*range(half)] * 2}

    def specify(name, count=COUNT, **options):
        return design(table, "scan", out / name, permutations=count, **options).path

    def whole_command(cfg):
        return np.median([command("run", cfg)[0] for _ in range(REPEATS)])

    hardware()
    clusters = specify("clusters", group="group", cluster_threshold=0.001)
    result = run(clusters)
    masker = NiftiMasker(result.grid.image(np.ones(len(result.t)), 0), standardize=None).fit()
    data = masker.transform([nibabel.Nifti1Image(nibabel.load(s).get_fdata(), result.grid.affine) for s in scans])
    peer = nilearn(data, np.repeat([[1.0], [0]], half, axis=0), COUNT, (100, 1100), masker=masker, threshold=0.001)
    ours = whole_command(clusters)
    print(f"{len(scans)} scans, {len(result.t):,} voxels in a grid of {result.grid.shape}")
    print(f"Clusters at P < 0.001: {ours:.2f} s; nilearn {peer:.0f} s, {peer / ours:.1f} times as long")

    smoothed, volume = specify("smoothed", group="group", variance_smoothing=FWHM), result.image().get_fdata()
    sigmas, timings = FWHM / 2.355 / result.grid.voxel_sizes, []
    for _ in range(REPEATS):
        timings.append(
            (seconds(run, smoothed) / COUNT, np.mean([seconds(gaussian_filter, volume, sigmas) for _ in range(1000)]))
        )
    ours, peer = np.median(timings, axis=0)
    print(f"Variance smoothing: {1000 * ours:.2f} ms a relabelling, {ours / peer:.2f} of one gaussian_filter call")

    designs = {"two samples": {"group": "group"}, "one sample": {}, "paired": {"group": "group", "paired": "subject"}}
    cfgs = [specify(name, **options) for name, options in designs.items()]
    times = np.median([[seconds(run, cfg) for cfg in cfgs] for _ in range(3 * REPEATS)], axis=0)
    print(
        "run(), without start-up: "
        + "; ".join(f"{name} {time:.2f} s" for name, time in zip(designs, times, strict=True))
    )
    print(f"The whole command for 100 relabellings: {whole_command(specify('small', 100)):.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
