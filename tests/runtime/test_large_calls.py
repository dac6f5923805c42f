"""What makes Dask's workers as fast as threads: several parts in a call, and memory that is reused."""

import os
import platform
import subprocess
import sys

import pytest
from studies import numbers

from rapidpt_snpm import run
from rapidpt_snpm.engine import schedule
from rapidpt_snpm.engine.sweeps.screened import ScreenedSweep
from rapidpt_snpm.engine.workers import Threads


@pytest.mark.parametrize("options", [{}, {"group": None, "cluster_threshold": 0.05}])
def test_parts_that_are_joined_give_the_same_bits(study, monkeypatch, options):
    run(study.design(**options))
    widths = []
    in_pieces = schedule._tally_in_pieces

    def watched(voxels, sweep, part, width):
        widths.append(len(part.span))
        return in_pieces(voxels, sweep, part, width)

    monkeypatch.setattr(schedule, "_tally_in_pieces", watched)
    monkeypatch.setattr(ScreenedSweep, "part_shape", lambda self, rows, voxels: (min(rows, 120), 32))
    monkeypatch.setattr(Threads, "parts_a_call", 3)
    run(study.cfg, study.folder / "joined", threads=2)
    assert max(widths) == 3 * 32
    assert numbers(study.folder / "joined") == numbers(study.out)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc reads Dask's setting")
def test_work_arrays_are_paged_in_once_and_dasks_setting_comes_back():
    script = """if True:
        import resource
        from rapidpt_snpm.runtime.allocator import reused_memory

        def faults():
            before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
            for _ in range(100):
                bytearray(2**20)
            return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

        before = faults()
        with reused_memory:
            within = faults()
        print(before, within, faults())
    """
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=True)
    before, within, after = map(int, done.stdout.split())
    assert 10 * within < min(before, after)
