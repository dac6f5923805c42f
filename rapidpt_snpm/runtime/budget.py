"""Divide a memory budget among the scans, the threads and the tallies."""

import sys
from dataclasses import dataclass

from ..base.errors import InputError
from ..base.machine import format_size, usable_memory
from ..scans.store import BUFFER_BYTES
from .job import Job

# Bytes, each rounded up from the peaks that tests/benchmarks/scaling.py measures.
_PROGRAM = 300e6  # Python, the libraries and the compiler
_A_POINT = 100  # in the mask, for each test
_A_POINT_OF_A_SCAN = 40  # in the mask or not
_A_POINT_WITH_CLUSTERS = 50
_A_RELABELLING = 150
_A_SCAN = 4000
_A_THREAD = 30e6
_A_THREADS_SCAN = 2000
_A_THREADS_RELABELLING = 100
_A_SMOOTHING_THREADS_POINT = 110
_A_SMOOTHING_THREADS_POINT_OF_A_SCAN = 10
_A_POINT_OF_AN_IMAGE = 8
_A_POINT_OF_A_THRESHOLDED_IMAGE = 12
_A_POINT_WITH_ENHANCEMENT = 250  # the neighbourhood, and the observed map with its counts and P values
_AN_ENHANCING_THREADS_POINT_OF_A_SCAN = 14  # the box around the mask
_AN_ENHANCING_THREADS_POINT = 50  # beside the enhancement's own: the tallies that are under way
_AN_ENTRY = 40  # a suprathreshold point, and its copy while it is sorted or saved
_A_CLUSTERING_THREAD = 15e6  # the batches that it measures, and their records

_MOST_PART_ROWS = 2**18  # relabellings that any sweep gives a thread at once
_FEWEST_ENTRIES, _MOST_ENTRIES = 2**19, 2**24  # in a round; longer rounds save little more time
_FEWEST_IMAGES, _MOST_IMAGES = 2, 96  # in a batch; likewise
_USABLE_SHARE = 0.9  # of the free memory, so that the system keeps some
# Longer batches and rounds save more time than keeping the scans in memory does, so they get most of what is spare.
_SHARE_FOR_IMAGES, _SHARE_FOR_ENTRIES = 0.7, 0.8


@dataclass(frozen=True)
class Plan:
    budget: int
    threads: int
    images: int  # whole images that a thread may hold
    entries: int  # suprathreshold points in a round
    scan_bytes: float  # for the scans; beyond it they are streamed


@dataclass(frozen=True)
class _Needs:
    """Bytes. `fixed` and `a_thread` include the fewest entries and images."""

    fixed: float
    a_thread: float
    an_image: int
    an_entry: int


def make_plan(job: Job, points: int, budget: int | None, threads: int) -> Plan:
    """Fewer threads are used if that is what it takes to fit."""
    needs = _needs(job, points)
    allowed = budget or _default_budget(job)
    if allowed < needs.fixed + needs.a_thread:
        raise _too_little(needs.fixed + needs.a_thread, allowed, was_given=bool(budget))
    threads = min(threads, int((allowed - needs.fixed) // needs.a_thread))
    spare = allowed - needs.fixed - threads * needs.a_thread

    # Even where the budget has no limit, longer batches are not worth memory that the machine lacks.
    room_for_images = _SHARE_FOR_IMAGES * (min(spare, usable_memory()) if allowed == sys.maxsize else spare)
    more_images = _affordable(room_for_images, threads * needs.an_image, _MOST_IMAGES - _FEWEST_IMAGES)
    spare -= threads * more_images * needs.an_image
    more_entries = _affordable(_SHARE_FOR_ENTRIES * spare, needs.an_entry, _MOST_ENTRIES - _FEWEST_ENTRIES)
    spare -= more_entries * needs.an_entry
    return Plan(
        budget=allowed,
        threads=threads,
        images=_FEWEST_IMAGES + more_images,
        entries=_FEWEST_ENTRIES + more_entries,
        scan_bytes=spare + BUFFER_BYTES,
    )


def _default_budget(job: Job) -> int:
    """A caller who holds the data in memory has paid for the program and the scans already, and gets no limit."""
    return sys.maxsize if job.scans.resident else int(_USABLE_SHARE * usable_memory())


def _affordable(room: float, cost: int, most: int) -> int:
    return min(most, int(room // cost)) if cost else 0


def _needs(job: Job, points: int) -> _Needs:
    scans, size = job.scans.count, job.scans.size
    rows = max(len(test.model.relabellings) for test in job.tests)
    has_clusters = any(test.keep.clusters for test in job.tests)

    fixed = _PROGRAM + BUFFER_BYTES + job.bytes_held + _A_POINT_OF_A_SCAN * size + _A_SCAN * scans
    fixed += job.method.bytes_needed(job.options, scans, points)
    for test in job.tests:
        fixed += test.model.bytes_held + _A_POINT * points + _A_RELABELLING * len(test.model.relabellings)
    a_thread = _A_THREAD + _A_THREADS_SCAN * scans + _A_THREADS_RELABELLING * min(rows, _MOST_PART_ROWS)

    an_image = an_entry = 0
    if job.smoothing:
        a_thread += _A_SMOOTHING_THREADS_POINT_OF_A_SCAN * size + _A_SMOOTHING_THREADS_POINT * points
        an_image = points * (_A_POINT_OF_A_THRESHOLDED_IMAGE if has_clusters else _A_POINT_OF_AN_IMAGE)
    if job.enhancements:
        fixed += _A_POINT_WITH_ENHANCEMENT * points * len(job.enhancements)
        a_point = _AN_ENHANCING_THREADS_POINT + max(enhancement.bytes_a_point for enhancement in job.enhancements)
        a_thread += _AN_ENHANCING_THREADS_POINT_OF_A_SCAN * size + a_point * points
        an_image = max(an_image, _A_POINT_OF_AN_IMAGE * points)
    if has_clusters:
        fixed += _A_POINT_WITH_CLUSTERS * points
        a_thread += _A_CLUSTERING_THREAD
        an_entry = _AN_ENTRY
    return _Needs(
        fixed=fixed + an_entry * _FEWEST_ENTRIES,
        a_thread=a_thread + an_image * _FEWEST_IMAGES,
        an_image=an_image,
        an_entry=an_entry,
    )


def _too_little(needed_bytes: float, allowed: int, *, was_given: bool) -> InputError:
    needed = format_size(needed_bytes)
    limit = "the budget is" if was_given else "this process may use"
    remedy = f"Give it --memory {needed} or more." if was_given else f"Free some memory, or ask for {needed} or more."
    return InputError(
        f"this analysis needs {needed} of memory, even with its scans streamed from disk, "
        f"but {limit} only {format_size(allowed)}.\n{remedy}"
    )
