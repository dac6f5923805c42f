"""What the benchmarks share: clocks, peers and tables."""

import os
import re
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from rapidpt_snpm.base.machine import usable_threads

THREADS = usable_threads()


def seconds(function, *arguments, **options):
    started = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - started


def command(*arguments, environment=None):
    """Seconds and peak bytes of the whole command, start-up included."""
    words = [sys.executable, "-m", "rapidpt_snpm", *map(str, arguments)]
    started = time.perf_counter()
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - started, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def bare_product(data, count):
    """Seconds for `count` relabellings × data in float32, with nothing reduced: the better of two block shapes."""
    scans, voxels = data.shape
    labels = np.random.default_rng(0).standard_normal((2000, scans), np.float32)
    timings = []
    with threadpool_limits(THREADS):
        for rows, width in ((1000, 4096), (2000, 1024)):
            width = min(width, voxels)
            out = np.empty((rows, width), np.float32)
            starts = range(0, voxels - width + 1, width)
            np.matmul(labels[:rows], data[:, :width], out=out)
            total = sum(seconds(np.matmul, labels[:rows], data[:, at : at + width], out=out) for at in starts)
            timings.append(total * count / rows * voxels / (len(starts) * width))
    return min(timings)


def scaled_up(time_for, fewer, more, count):
    """Seconds for `count` relabellings, on the line through two smaller runs, so that set-up counts once."""
    low, high = time_for(fewer), time_for(more)
    return low + (high - low) * (count - fewer) / (more - fewer)


def nilearn(data, tested, count, sizes, **options):
    from nilearn.mass_univariate import permuted_ols

    def time_for(rows):
        with warnings.catch_warnings(action="ignore"):
            return seconds(
                permuted_ols, tested, data, n_perm=rows, n_jobs=THREADS, random_state=0, verbose=0, **options
            )

    time_for(THREADS)  # starts its workers
    return scaled_up(time_for, *sizes, count)


def hardware():
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = re.search(r"model name\s*: (.*)", info)
    vectors = "AVX-512" if "avx512f" in info else "AVX2" if "avx2" in info else "other vectors"
    print(f"{name[1] if name else 'Unknown processor'}, {vectors}, {THREADS} threads\n")


def header(*titles):
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
