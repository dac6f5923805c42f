"""The whole two_sample call, once compiled, beside its peers in the same run.

Each of our timings lies between two of the bare product's, and a ratio is the median over the repeats.
The peers are scaled up from fewer relabellings. SnPM is timed where SPM_DIR and SNPM_DIR are set.
"""

import argparse
import os
import subprocess
import tempfile
import tracemalloc
from pathlib import Path

import nibabel
import numpy as np
from measure import THREADS, bare_product, hardware, header, nilearn, row, scaled_up, seconds

from rapidpt_snpm import design, two_sample
from rapidpt_snpm.paper import naive_pt

SHAPE = (82, 82, 82)  # 551,368 voxels
SIZES = [(50, 20_000), (100, 20_000), (200, 20_000), (400, 20_000), (100, 10_000), (100, 160_000)]
KERNEL_TARGETS = {50: 6, 100: 5.5, 200: 5, 400: 4.5}  # the product's time over ours, by the number of scans


def ours(data, count, method="rapidpt", **options):
    return seconds(two_sample, *np.split(data, 2), count, method, **options)


def naive(data, count):
    first = np.arange(len(data)) < len(data) // 2
    return scaled_up(lambda rows: seconds(naive_pt, *np.split(data, 2), [first] * rows), 1, 5, count)


def snpm(data, count):
    if not (os.environ.get("SPM_DIR") and os.environ.get("SNPM_DIR")):
        return np.nan
    with tempfile.TemporaryDirectory() as name:
        nibabel.save(nibabel.Nifti1Image(data.T.reshape(*SHAPE, -1), np.eye(4)), Path(name, "all.nii"))
        table = {
            "scan": [f"all.nii,{at + 1}" for at in range(len(data))],
            "group": np.repeat(["a", "b"], len(data) // 2),
        }
        design(table, "scan", name, group="group", permutations=6, data_dir=name)
        code = "addpath(getenv('SPM_DIR'), getenv('SNPM_DIR')); spm('defaults', 'fmri');"
        code += "spm_get_defaults('cmdline', true);"
        # SnPM prints a line after each relabelling.
        with subprocess.Popen(
            ["octave", "--eval", code + "snpm_cp(pwd)"],
            cwd=name,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        ) as process:
            lines = (line for line in process.stdout if line.strip().startswith("Perm "))
            next(lines)
            elapsed = seconds(lambda: [next(lines) for _ in range(4)])
            process.kill()
        return elapsed / 4 * count


def against_the_product(data, count, repeats):
    """Seconds and ratios, for the product and for each of two methods."""
    products, times = [bare_product(data, count)], []
    for method in ("rapidpt", "exact") * repeats:
        times.append(ours(data, count, method))
        products.append(bare_product(data, count))
    ratios = np.convolve(products, [0.5, 0.5], "valid") / times
    return np.median(products), *(np.median(np.reshape(values, (-1, 2)), axis=0) for values in (times, ratios))


def kernel_table(repeats, voxels):
    """Only `two_sample`, as it is called by default, against the product."""
    count = 20_000
    everything = np.random.default_rng(0).standard_normal((max(KERNEL_TARGETS), voxels), np.float32)
    print(f"{voxels:,} voxels, {count:,} relabellings\n")
    header("Scans", "`two_sample`", "Product", "Product / `two_sample`", "Target")
    for scans, target in KERNEL_TARGETS.items():
        data = everything[:scans]
        ours(data[:, :20_000], 2000)  # compiles
        products = [bare_product(data, count)]
        times = []
        for _ in range(repeats):
            times.append(ours(data, count))
            products.append(bare_product(data, count))
        ratio = np.median(np.convolve(products, [0.5, 0.5], "valid") / times)
        row(scans, f"{np.median(times):.1f} s", f"{np.median(products):.1f} s", f"{ratio:.1f}", target)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scans", type=int, nargs="+", help="only these sizes, at 20,000 relabellings")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--product-only", action="store_true", help="leave out the slow peers and the extras")
    parser.add_argument("--extras-only", action="store_true", help="only threads, published and memory")
    parser.add_argument("--kernel", action="store_true", help="only two_sample against the product, with its targets")
    parser.add_argument("--voxels", type=int, default=557_000, help="for --kernel (default: %(default)s)")
    arguments = parser.parse_args()
    hardware()
    if arguments.kernel:
        return kernel_table(arguments.repeats, arguments.voxels)
    everything = np.random.default_rng(0).standard_normal((400, np.prod(SHAPE)), np.float32)
    for scans in (50, 200):
        ours(everything[:scans, :20_000], 300)
    if arguments.extras_only:
        return extras(everything[:100], arguments.repeats)
    peers = {
        "nilearn": lambda data, count: nilearn(data, np.repeat([[0.0], [1]], len(data) // 2, axis=0), count, (10, 60)),
        "NaivePT": naive,
        "SnPM": snpm,
    }
    peers, per_row = {} if arguments.product_only else peers, {}
    header(
        "Scans",
        "Relabellings",
        "`rapidpt`",
        "`exact`",
        "Product",
        "Product / `rapidpt`",
        "Product / `exact`",
        *(f"{name} / `rapidpt`" for name in peers),
    )
    for scans, count in [(scans, 20_000) for scans in arguments.scans] if arguments.scans else SIZES:
        data = everything[:scans]
        product, times, ratios = against_the_product(data, count, 1 if count > 20_000 else arguments.repeats)
        if scans not in per_row:
            per_row[scans] = np.array([peer(data, count) / count for peer in peers.values()])
        others = (f"{ratio:,.0f}" for ratio in per_row[scans] * count / times[0])
        row(
            scans,
            f"{count:,}",
            *(f"{time:.1f} s" for time in (*times, product)),
            *(f"{ratio:.1f}" for ratio in ratios),
            *others,
        )
    if not arguments.product_only:
        extras(everything[:100], arguments.repeats)


def extras(data, repeats):
    if THREADS > 1:
        gains = [ours(data, 20_000, threads=1) / ours(data, 20_000, threads=2) for _ in range(3 * repeats)]
        print(
            f"\nTwo threads over one, 100 scans, 20,000 relabellings: "
            f"{np.median(gains):.2f} ({min(gains):.2f} to {max(gains):.2f})"
        )
    ours(data[:, :20_000], 300, "published")
    print(f"published, 100 scans, 10,000 relabellings: {ours(data, 10_000, 'published'):.1f} s")
    for count in (10_000, 100_000):
        tracemalloc.start()
        ours(data, count)
        print(
            f"Arrays made for {count:,} relabellings, at their peak: "
            f"{tracemalloc.get_traced_memory()[1] / data.nbytes:.2f} of the data"
        )
        tracemalloc.stop()


if __name__ == "__main__":
    main()
