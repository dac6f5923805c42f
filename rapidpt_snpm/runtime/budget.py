"""Divide a memory budget among the scans, the threads and the tallies."""

from dataclasses import dataclass

import numpy as np

from ..base.errors import InputError
from ..base.machine import format_size, usable_memory
from ..engine.methods import Options
from ..engine.published import sweep as published
from ..scans.store import BUFFER_BYTES
from ..snpm.design import Design

# Bytes, each rounded up from the peaks that tests/benchmarks/scaling.py measures.
_PROGRAM = 300e6  # Python, the libraries and the compiler
_A_VOXEL, _A_GRID_VOXEL, _A_RELABELLING, _A_SCAN = 100, 40, 150, 4000
_A_THREAD = 30e6
_AN_ENTRY = 170  # a suprathreshold voxel, while its round is sorted and clustered
_FEWEST_ENTRIES, _MOST_ENTRIES = 2**18, 2**22
_FEWEST_IMAGES, _MOST_IMAGES = 2, 96


@dataclass(frozen=True)
class Plan:
    budget: int
    threads: int
    images: int  # whole images that a thread holds for variance smoothing
    entries: int  # suprathreshold voxels in a round
    scan_bytes: float  # for the scans; beyond it they are streamed


def make_plan(design: Design, options: Options, voxels: int, budget: int | None, threads: int) -> Plan:
    """Fewer threads are used if that is what it takes to fit."""
    model, grid = design.model, int(np.prod(design.volumes[0].shape))
    rows, scans = model.relabellings.codes.shape
    regressors = rows * scans * (1 if model.subsets else 20 * model.contrasts) + 3 * model.estimator.nbytes
    fixed = _PROGRAM + BUFFER_BYTES + _A_VOXEL * voxels + _A_GRID_VOXEL * grid + _A_RELABELLING * rows + _A_SCAN * scans
    fixed += design.variables["PiCond"].nbytes + model.relabellings.codes.nbytes + regressors
    if options.method == "published":
        fixed += published.memory_needed(scans, voxels, options.rank)
    a_thread = _A_THREAD + 2000 * scans + 100 * min(rows, 2**18)
    an_image = an_entry = 0
    if design.fwhm is not None:
        a_thread, an_image = (
            a_thread + 10 * grid + 110 * voxels,
            (8 if design.cluster_threshold is None else 12) * voxels,
        )
    if design.cluster_threshold is not None:
        fixed, an_entry = fixed + 50 * voxels, _AN_ENTRY
    fixed, a_thread = fixed + an_entry * _FEWEST_ENTRIES, a_thread + an_image * _FEWEST_IMAGES

    allowed = budget or int(0.9 * usable_memory())
    if allowed < fixed + a_thread:
        needed = format_size(fixed + a_thread)
        raise InputError(
            f"this analysis needs {needed} of memory, even with its scans streamed from disk, "
            f"but {'the budget is' if budget else 'this process may use'} only {format_size(allowed)}.\n"
            + (f"Give it --memory {needed} or more." if budget else f"Free some memory, or ask for {needed} or more.")
        )
    threads = min(threads, int((allowed - fixed) // a_thread))
    spare = allowed - fixed - threads * a_thread
    # Longer batches and rounds save more time than keeping the scans in memory does, so they come first.
    images = min(_MOST_IMAGES - _FEWEST_IMAGES, int(0.7 * spare // (threads * an_image))) if an_image else 0
    spare -= threads * images * an_image
    entries = min(_MOST_ENTRIES - _FEWEST_ENTRIES, int(0.8 * spare // an_entry)) if an_entry else 0
    spare -= entries * an_entry
    return Plan(allowed, threads, _FEWEST_IMAGES + images, _FEWEST_ENTRIES + entries, spare + BUFFER_BYTES)
