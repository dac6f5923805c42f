"""What this process may really use: processors, memory and cache."""

import math
import os
import re
import sys
from functools import cache
from pathlib import Path

from .errors import InputError

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12, "ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}
_MODEST_MEMORY = 4 * 10**9  # assumed where the system does not say, as in some virtual machines


def parse_size(size: str | float) -> int:
    """Bytes in a size such as "1GB", "1.5 GiB", "800M" or a plain number of bytes."""
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*((?:[kmgt]i?)?)b?", str(size).strip().lower())
    if not found or not float(found[1]):
        raise InputError(f"memory must be a size such as 800MB or 1.5GB, not {size!r}.")
    return int(float(found[1]) * _UNITS[found[2]])


def format_size(size: float) -> str:
    """A size that `parse_size` reads back, rounded up."""
    if size < 2e9:  # below this, tenths of a gigabyte would be too coarse
        return f"{math.ceil(size / 1e6)}MB"
    return f"{math.ceil(size / 1e8) / 10:g}GB"


def usable_threads(root: Path = Path("/")) -> int:
    """Processors left after CPU affinity and cgroup quotas."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in _cgroups(root, "cpu"):
        limit = _numbers(folder / "cpu.max")
        if not limit:
            limit = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        if len(limit) == 2 and min(limit) > 0:
            quota, period = limit
            counts.append(math.ceil(quota / period))
    return min(counts)


def usable_memory(root: Path = Path("/")) -> int:
    """Bytes left after other programs and cgroup limits."""
    available = re.search(r"MemAvailable:\s*(\d+) kB", _text(root / "proc/meminfo"))
    limits = [int(available[1]) * 1024 if available else _physical_memory()]
    for folder in _cgroups(root, "memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += _numbers(folder / name)
    return min(limits)


@cache
def second_level_cache() -> int:
    """Its bytes; the common 512 KiB where the system does not say."""
    sizes = _numbers(Path("/sys/devices/system/cpu/cpu0/cache/index2/size"))
    return 1024 * (sizes[0] if sizes else 512)


def _physical_memory() -> int:
    if sys.platform == "win32":
        import ctypes

        kilobytes = ctypes.c_ulonglong()
        known = ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return kilobytes.value * 1024 if known else _MODEST_MEMORY
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _cgroups(root: Path, controller: str) -> list[Path]:
    """This process's cgroup folders and all their parents, for cgroup v1 and v2."""
    folders = []
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount = root / "sys/fs/cgroup" / (controller if controllers else "")
            group = Path(name.lstrip("/"))
            folders += [mount / level for level in (group, *group.parents)]
    return folders


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""


def _numbers(path: Path) -> list[int]:
    return [int(word) for word in re.findall(r"-?\d+", _text(path))]
