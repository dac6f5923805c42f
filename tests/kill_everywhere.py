"""Run a design over earlier results again and again, each time sending SIGKILL a little later.

    python kill_everywhere.py CFG EARLIER_RESULTS

Time is counted in changes to files. After each kill the folder must hold the earlier results, or the new
ones, or no SnPM.mat; and the next run must give the new ones, and keep the earlier ones in earlier-1.
Prints how often each case arose.
"""

import collections
import itertools
import json
import os
import shutil
import signal
import sys
from pathlib import Path

from studies import contents, numbers

from rapidpt_snpm import run
from rapidpt_snpm.engine.sweeps.screened import ScreenedSweep
from rapidpt_snpm.runtime import budget, local


def run_until(step, cfg, out):
    """Whether the run was killed."""
    if child := os.fork():
        status = os.waitpid(child, 0)[1]
        assert status in (0, signal.SIGKILL)
        return bool(status)
    steps = itertools.count()

    def watch(event, arguments):
        changes = event in ("os.rename", "os.remove", "os.rmdir", "os.link") or (
            event == "open" and arguments[1] in ("w", "a", "w+")
        )
        if changes and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)
    run(cfg, out, checkpoint_seconds=0)
    os._exit(0)


def main(cfg, earlier):
    os.fsync = lambda descriptor: None  # a kill, unlike a power cut, loses nothing that was written
    run(cfg)
    expected = numbers(cfg.parent)
    before = numbers(earlier)
    out = earlier.with_name("killed")
    seen = collections.Counter()
    # A small study is split as a large one would be: several rounds, each of several parts.
    local.make_plan = lambda *_: budget.Plan(
        1, threads=2, images=16, entries=500 if "STCS.mat" in expected else 10**6, scan_bytes=1e9
    )
    ScreenedSweep.part_shape = lambda self, rows, voxels: (rows, 400)
    for step in itertools.count(0, 3):
        shutil.copytree(earlier, out)
        if not run_until(step, cfg, out):
            break
        if (out / "SnPM.mat").exists():
            assert numbers(out) in (before, expected), step
            seen["earlier results" if numbers(out) == before else "new results"] += 1
        else:
            seen["mid-swap"] += 1
        seen["resumed half way"] += 0 < (run(cfg, out).record["resumed_at"] or 0) < 1
        assert numbers(out) == expected, step
        assert [contents(aside) for aside in out.glob("earlier-*")] == [contents(earlier)], step
        assert not (out / ".rapidpt").exists()
        shutil.rmtree(out)
    print(json.dumps(seen))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
