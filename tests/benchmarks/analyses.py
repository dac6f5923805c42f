"""Every kind of analysis, from files to files, beside the bare float32 matrix product of as many relabellings.

A ratio is our time, less the start-up of a bare script, over the product's time. Both are timed beside each run.
The command spares itself a part of that start-up, Numba's import of SciPy's BLAS, and the ratio shows that gain too.
Times and ratios are medians over the repeats, with the range in brackets. It needs about 1.5 GB of disk space.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import made_scans
import numpy as np
from measure import bare_product, command, hardware, header, row, seconds

from rapidpt_snpm import RapidPTWarning, design, glm, run, two_sample

SLOW_SECONDS = 25  # a row is not repeated once it has taken this long
SMALL_SHARE = 10  # --small takes a tenth of the relabellings
VERSION_REPEATS = 5
DASK_REPEATS = 5  # at most, since a pair of runs takes most of a minute
BARE_SCRIPT = """
import nibabel, numba, numpy

@numba.njit(cache=True)
def first(values):
    return values[0]

first(numpy.zeros(1))
"""


@dataclass(frozen=True)
class Command:
    """The whole `run` command."""

    title: str
    target: float
    options: dict = field(default_factory=dict)  # of the design
    images: str = "scan"
    masked: bool = False
    relabellings: int = 10_000
    has_start_up = True

    def specify(self, scans, count, scratch):
        shutil.rmtree(scratch / "results", ignore_errors=True)
        return design(
            scans.table,
            self.images,
            scratch / "results",
            permutations=count,
            data_dir=scans.folder,
            mask=scans.folder / "mask.nii" if self.masked else None,
            **self.options,
        ).path

    def compile(self, scans, count, scratch):
        run(self.specify(scans, count, scratch))

    def time(self, scans, count, scratch):
        return command("run", self.specify(scans, count, scratch))[0]


@dataclass(frozen=True)
class Call:
    """A function of arrays in memory."""

    title: str
    target: float
    scheme: str | None = None  # of `glm`; without one it is Welch's t
    relabellings: int = 10_000
    has_start_up = False

    def time(self, scans, count, scratch):
        data = scans.data
        if self.scheme is None:
            return seconds(two_sample, *np.split(data, [scans.count * 2 // 5]), count, equal_var=False)
        return seconds(glm, data, scans.matrix, [1, 0, 0, 0, 0], n_permutations=count, scheme=self.scheme)

    compile = time


GROUPS = {"group": "group"}
ANALYSES = {
    "two-groups": Command("Two groups", 0.35, GROUPS),
    "one-sample": Command("One sample", 0.35),
    "covariates": Command("Two groups with three covariates", 0.35, GROUPS | {"covariates": ["sex", "age", "volume"]}),
    "gzipped": Command("Gzipped scans", 0.45, GROUPS, images="gzipped"),
    "paired": Command("Paired", 0.35, GROUPS | {"paired": "subject"}),
    "lesions": Command("Binary lesion maps", 0.5, GROUPS, images="lesion", masked=True),
    "regression": Command("Regression", 1.0, {"regressor": "age"}),
    "anova": Command("ANOVA, four groups", 1.0, {"group": "four"}),
    "clusters-0.001": Command("Clusters at P < 0.001", 0.6, GROUPS | {"cluster_threshold": 0.001}),
    "clusters-0.01": Command("Clusters at P < 0.01", 1.5, GROUPS | {"cluster_threshold": 0.01}),
    "smoothing": Command("Variance smoothing of 8 mm", 4, GROUPS | {"variance_smoothing": 8}, relabellings=2000),
    "welch": Call("In memory: Welch's t, 40 against 60", 1.0),
    "freedman-lane": Call("In memory: `glm` with three covariates, Freedman-Lane", 2.5, scheme="freedman-lane"),
    "smith": Call("In memory: `glm` with three covariates, Smith", 0.9, scheme="smith"),
}
OTHERS = ("version", "compile", "dask")


def start_up(scratch):
    """Seconds of a script that imports NumPy and NiBabel, and calls one cached Numba function."""
    script = scratch / "bare.py"
    if not script.exists():
        script.write_text(BARE_SCRIPT)
        subprocess.run([sys.executable, script], check=True)  # compiles
    return seconds(subprocess.run, [sys.executable, script], check=True)


def analyses_table(names, arguments, scratch):
    warm_up = made_scans.small(arguments.folder)
    scans = arguments.scans
    for made in (warm_up, scans):
        made.write()
    print(f"{scans.count} scans, {scans.data.shape[1]:,} voxels\n")
    header("Analysis", "Relabellings", "Time", "Start-up", "Product", "Net time / product", "Target", "Met")
    for name in names:
        analysis = ANALYSES[name]
        count = analysis.relabellings // arguments.share
        analysis.compile(warm_up, count, scratch)
        products = [bare_product(scans.data, count)]
        times = []
        start_ups = []
        while len(times) < arguments.repeats and sum(times) < SLOW_SECONDS:
            times.append(analysis.time(scans, count, scratch))
            start_ups.append(start_up(scratch) if analysis.has_start_up else 0)
            products.append(bare_product(scans.data, count))
        net = np.subtract(times, start_ups)
        ratios = net / np.convolve(products, [0.5, 0.5], "valid")
        row(
            analysis.title,
            f"{count:,}",
            f"{np.median(times):.1f} s",
            f"{np.median(start_ups):.1f} s" if analysis.has_start_up else "",
            f"{np.median(products):.1f} s",
            with_range(ratios),
            analysis.target,
            yes_or_no(np.median(ratios) <= analysis.target),
        )
    print()


def version_row(arguments, scratch):
    time = np.median([command("--version")[0] for _ in range(VERSION_REPEATS)])
    row("`--version`", f"{time:.2f} s", "", "")


def compile_row(arguments, scratch):
    """The first run, with an empty cache, less the second."""
    target = 10
    analysis = ANALYSES["two-groups"]
    arguments.scans.write()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(scratch / "empty-cache")}
    times = []
    for _ in range(2):
        cfg = analysis.specify(arguments.scans, analysis.relabellings // arguments.share, scratch)
        times.append(command("run", cfg, "--quiet", environment=environment)[0])
    first, second = times
    measured = f"{first - second:.1f} s, of a first run of {first:.1f} s"
    row("Compiling for two groups", measured, f"{target} s", yes_or_no(first - second <= target))


def dask_row(arguments, scratch):
    """`run` on two workers of one thread, with Dask's default settings, over `run` on two threads."""
    from distributed import Client, LocalCluster

    target = 1.25
    count, shape = (200, (12, 12, 12)) if arguments.small else (1000, (50, 50, 50))
    relabellings = 40_000 // arguments.share
    warm_up = noise_design(arguments.folder, scratch / "warm-up", count=count, shape=(12, 12, 12), relabellings=2000)
    cfg = noise_design(arguments.folder, scratch / "noise", count=count, shape=shape, relabellings=relabellings)
    run(warm_up, threads=2)
    threads = []
    workers = []
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None)
    with cluster, Client(cluster) as client:
        run(warm_up, client=client)
        for _ in range(min(arguments.repeats, DASK_REPEATS)):
            threads.append(seconds(run, cfg, scratch / "on-threads", threads=2))
            workers.append(seconds(run, cfg, scratch / "on-workers", client=client))
    for name in ("lP+.img", "lP_FWE+.img"):
        assert (scratch / "on-threads" / name).read_bytes() == (scratch / "on-workers" / name).read_bytes()
    size = f"{count:,} scans, {np.prod(shape):,} voxels, {relabellings:,} relabellings"
    ratios = np.divide(workers, threads)
    measured = f"{with_range(ratios)}; the threads take {np.median(threads):.1f} s"
    row(f"Two Dask workers over two threads: {size}", measured, target, yes_or_no(np.median(ratios) <= target))


def noise_design(home, out, *, count, shape, relabellings):
    folder = home / "x".join(map(str, ("noise", count, *shape)))
    names = [f"{number}.nii" for number in range(count)]
    if not (folder / names[-1]).exists():
        folder.mkdir(parents=True, exist_ok=True)
        rng = np.random.default_rng(0)
        for name in names:
            made_scans.save(folder / name, rng.standard_normal(shape, np.float32))
    table = {"scan": names, "group": ["a", "b"] * (count // 2)}
    return design(table, "scan", out, group="group", permutations=relabellings, data_dir=folder).path


def with_range(ratios):
    return f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"


def yes_or_no(is_met):
    return "yes" if is_met else "**no**"


def main(scratch):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*ANALYSES, *OTHERS], default=[*ANALYSES, *OTHERS])
    parser.add_argument("--repeats", type=int, default=5, help=f"at most; a row stops after {SLOW_SECONDS} s")
    parser.add_argument("--small", action="store_true", help="to try the script out; its figures mean nothing")
    parser.add_argument("--folder", type=Path, default=scratch, help="keep the made scans here between runs")
    arguments = parser.parse_args()
    arguments.folder = arguments.folder.absolute()
    arguments.scans = (made_scans.small if arguments.small else made_scans.usual)(arguments.folder)
    arguments.share = SMALL_SHARE if arguments.small else 1
    warnings.simplefilter("ignore", RapidPTWarning)

    hardware()
    if names := [name for name in arguments.only if name in ANALYSES]:
        analyses_table(names, arguments, scratch)
    if names := [name for name in arguments.only if name in OTHERS]:
        header("Starting and clusters of machines", "Measured", "Target", "Met")
        for name in names:
            {"version": version_row, "compile": compile_row, "dask": dask_row}[name](arguments, scratch)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
