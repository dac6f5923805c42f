"""The first look at pseudo-t images: what `kernel.rough_pseudo` needs, and the bounds on its errors."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Bools, Floats, Ints, cut, pieces
from ..kernel import rough_pseudo
from ..kernel.rough_pseudo import AT_ONCE, DOUBT, STEPS, TARGET, Axis, Found, Group, Layout, Work
from ..kernel.simd import aligned
from ..kernel.smooth import Stencil
from ..kernel.strips import LANES
from ..models.linear import LinearModel
from ..voxels import Voxels, block_width, blocks, read_block
from .smoothed import work_space
from .smoothing import Smoother, distances, smoothed_by

_FLOAT32_STEP = 2.0**-24
_SECOND_ORDER = 1.01  # covers products of errors, and the float64 rounding of the values that are bounded
_MOST_DROPPED = 5e-6  # of a kernel's weight along one axis; a shorter kernel would leave more voxels in doubt
_FAINTEST = 1e-20  # of the largest total; float32 could underflow in a neighbourhood that holds less
_HIGHEST_CORRELATION = 0.9999  # beyond it, a residual sum of squares may have to come from the residuals
_DOUBTS_A_ROW = 512  # with a share of the voxels, room for what ordinary data leave in doubt
_DOUBTFUL_SHARE = 1 / 256
_CACHE_LINE = 64  # bytes


class Screened(NamedTuple):
    """Voxels count from the first of the span's neighbourhood."""

    is_done: Bools  # (rows,): nothing is kept of the other rows
    counts: Array  # (2, voxels): comparisons that are settled
    doubts: Array  # of dtype DOUBT
    smoothed_totals: Floats  # (voxels,)


def work_bytes(smoother: Smoother) -> int:
    """The most that `screen` takes of a thread's work space, beside two bytes for each voxel of each row."""
    shape = len(smoother.z), len(smoother.y), len(smoother.x)
    return sum(4 * math.prod(each) for each in _work_shapes(shape, _short_band(smoother.z))) + _CACHE_LINE


def screen(
    voxels: Voxels,
    model: LinearModel,
    regressors: Floats,
    *,
    around: range,
    stencil: Stencil,
    factors: Floats,
    bounds: Floats,
) -> Screened:
    """`bounds`, (2, voxels), enclose each observed value's ties. They are NaN where nothing is to be tallied."""
    short = _shortened(stencil)
    numbers = _numbers(stencil)
    groups = pieces(range(len(regressors)), LANES)
    work, correlations = _borrow(_work_shapes(numbers.shape, short.bands[2]), (len(groups), len(around), LANES))
    layout = _layout(short, numbers, work, is_target=~np.isnan(bounds[0]))
    totals, peaks = _correlate(voxels, model, regressors, around, correlations)
    smoothed_totals = smoothed_by(stencil, totals)
    targets = _targets(totals, smoothed_totals, smoothed_by(short, totals), factors, bounds)
    rough_totals = (totals / (totals.max() or 1)).astype(np.float32)

    # A float32 sum of n products of unit vectors errs by at most n + 2 steps, and is then scaled and rounded.
    error = _SECOND_ORDER * ((model.scans + 3) * _FLOAT32_STEP + 0.5 / STEPS)
    highest = np.sqrt(peaks.astype(float)) / STEPS * (1 + _FLOAT32_STEP) + error
    constant, slope = _share_error(error, model.df, short.bands)
    is_done = highest.ravel()[: len(regressors)] < _HIGHEST_CORRELATION
    counts = np.zeros((len(around), 2), np.int32)
    group_counts = np.zeros((len(around), 2), np.uint8)
    room = np.empty(LANES * (_DOUBTS_A_ROW + int(_DOUBTFUL_SHARE * len(around))), DOUBT)
    doubts = [room[:0]]
    for number, rows in enumerate(groups):
        group = Group(
            correlations=correlations[number],
            active=sum(1 << lane for lane in np.flatnonzero(is_done[cut(rows)]).tolist()),
            mirrored=bool(model.relabellings.counts_mirrors),
            error=error * STEPS,
            constant=constant,
            slope=slope,
            ceiling=(_SECOND_ORDER * highest[number] ** 2).astype(np.float32),
        )
        found = Found(counts=group_counts, floors=np.full((2, LANES), -np.inf, np.float32), doubts=room)
        used = rough_pseudo.screen_group(layout, work, rough_totals, targets, group, found)
        if used < 0:
            is_done[cut(rows)] = False
            continue
        counts += group_counts
        doubts.append(_still_open(room[:used], found.floors))
        doubts[-1]["row"] += rows.start
    return Screened(is_done=is_done, counts=counts.T, doubts=np.concatenate(doubts), smoothed_totals=smoothed_totals)


def _share_error(error: float, df: int, bands: tuple[int, int, int]) -> tuple[float, float]:
    """The constant and the slope of a bound on the explained share's error, from that of a correlation.

    By Cauchy and Schwarz, q errs by at most 2 × error × √q + error², and 2 √q ≤ q / a + a for any a.
    """
    usual_root = 1 / math.sqrt(df)  # the a that makes the bound tight for most voxels
    roundings = sum(2 * band + 2 for band in bands) + 6  # each axis's sum and weights; the squares and the scaling
    constant = error * usual_root + error**2 + 2 * _FLOAT32_STEP  # the last is for 1 − q
    slope = error / usual_root + roundings * _FLOAT32_STEP
    return _SECOND_ORDER * constant, _SECOND_ORDER * slope


def _still_open(doubts: Array, floors: Array) -> Array:
    """Without those that were only candidates for an extreme, and have been outdone since."""
    is_outdone = (doubts["reach"] < floors.T[doubts["row"]]).all(axis=1)
    return doubts[~(doubts["is_counted"] & is_outdone)]


def _correlate(
    voxels: Voxels, model: LinearModel, regressors: Floats, around: range, correlations: Array
) -> tuple[Floats, Array]:
    """Fill `correlations`. Returns the total sums of squares, and each lane's largest square."""
    padded = np.pad(regressors, ((0, -len(regressors) % LANES), (0, 0)))
    by_group = aligned((len(correlations), model.scans, LANES), np.float32)
    by_group[:] = padded.reshape(-1, LANES, model.scans).transpose(0, 2, 1)
    totals = np.empty(len(around))
    peaks = np.zeros((len(correlations), LANES), np.float32)
    rough = aligned((block_width(model.scans), LANES), np.float32)
    for span in blocks(around, model.scans):
        block = read_block(voxels, span, reuse=True)
        totals[cut(span, around.start)] = model.residualise(block, normalise=True)[: len(span)]
        units = np.ascontiguousarray(block[:, : len(span)].astype(np.float32).T)
        rough_pseudo.correlate(units, by_group, span.start - around.start, rough, correlations, peaks)
    return totals, peaks


def _targets(totals: Floats, smoothed: Floats, smoothed_short: Floats, factors: Floats, bounds: Floats) -> Array:
    targets = np.empty(len(totals), TARGET)
    largest = totals.max()
    with np.errstate(all="ignore"):
        is_faint = smoothed / largest < _FAINTEST
        targets["to_share"] = np.where(is_faint, np.nan, largest / smoothed / STEPS**2)
        targets["dropped"] = np.abs(1 - smoothed_short / smoothed)
        targets["gain"] = np.sqrt(totals / (smoothed * factors)) / STEPS
        targets["low"] = np.nextafter(bounds[0].astype(np.float32), -np.inf)
        targets["high"] = np.nextafter(bounds[1].astype(np.float32), np.inf)
    return targets


def _short_band(matrix: Floats) -> int:
    by_distance = np.bincount(distances(matrix.shape).ravel(), matrix.ravel())
    beyond = np.append(np.cumsum(by_distance[::-1])[-2::-1], 0)
    return int(np.argmax(beyond <= _MOST_DROPPED * by_distance.sum()))


def _shortened(stencil: Stencil) -> Stencil:
    matrices = stencil.x, stencil.y, stencil.z
    bands = _short_band(stencil.x), _short_band(stencil.y), _short_band(stencil.z)
    x, y, z = (
        np.where(distances(matrix.shape) <= band, matrix, 0) for matrix, band in zip(matrices, bands, strict=True)
    )
    return stencil._replace(x=x, y=y, z=z, bands=bands)


def _numbers(stencil: Stencil) -> Array:
    """(z, y, x): the voxel at each place, or −1."""
    numbers = np.full((len(stencil.z), len(stencil.y), len(stencil.x)), -1, np.int32)
    first, length, x, y, z = stencil.given.T
    voxels = np.arange(length.sum())
    numbers.ravel()[np.repeat(np.ravel_multi_index((z, y, x), numbers.shape) - first, length) + voxels] = voxels
    return numbers


def _work_shapes(shape: tuple[int, ...], z_band: int) -> list[tuple[int, ...]]:
    """In the order of `Work`. Odd sizes keep lines and planes from competing for the same part of the cache."""
    planes, lines, width = shape
    return [
        (width, LANES),
        (lines, (width + AT_ONCE) | 1, LANES),
        (min(planes, AT_ONCE + 2 * z_band), (lines + AT_ONCE) | 1, width | 1, LANES),
        (AT_ONCE, LANES),
    ]


def _borrow(work_shapes: list[tuple[int, ...]], correlations_shape: tuple[int, ...]) -> tuple[Work, Array]:
    """From the thread's work space."""
    sizes = [4 * math.prod(shape) for shape in work_shapes] + [2 * math.prod(correlations_shape)]
    space = work_space(1, (sum(sizes) + _CACHE_LINE) // 8).ravel().view(np.uint8)
    *work, correlations, _ = np.split(space[-space.ctypes.data % _CACHE_LINE :], np.cumsum(sizes))
    arrays = (raw.view(np.float32).reshape(shape) for raw, shape in zip(work, work_shapes, strict=True))
    return Work(*arrays), correlations.view(np.int16).reshape(correlations_shape)


def _layout(short: Stencil, numbers: Array, work: Work, is_target: Bools) -> Layout:
    planes, lines, width = numbers.shape
    x_band, y_band, z_band = short.bands
    wanted = np.logical_or.reduceat((numbers >= 0) & is_target[numbers], np.arange(0, planes, AT_ONCE))
    needed = np.zeros(numbers.shape, bool)
    for z, places in zip(range(0, planes, AT_ONCE), wanted, strict=True):
        needed[max(0, z - z_band) : z + AT_ONCE + z_band] |= places

    def axis(weights: Floats, band: int, places: Ints, ahead: int = 0) -> Axis:
        padded = np.pad(weights, ((0, 0), (0, AT_ONCE))).astype(np.float32, order="C")
        return Axis(weights=padded, band=band, ahead=ahead, places=places)

    ring_places = np.arange(planes) % len(work.ring) * work.ring[0].size
    return Layout(
        x=axis(short.x, x_band, places=np.arange(width) * LANES),
        y=axis(short.y.T, y_band, places=np.arange(lines) * work.plane[0].size),
        z=axis(short.z.T, z_band, places=ring_places, ahead=work.ring[0, 0].size),
        numbers=numbers,
        given=_stretches(numbers >= 0),
        needed=_stretches(np.logical_or.reduceat(needed, np.arange(0, lines, AT_ONCE), axis=1)),
        wanted=_stretches(wanted),
    )


def _stretches(places: Bools) -> Ints:
    """The first and the stop of what is set along the last axis; both 0 if nothing is."""
    first = places.argmax(axis=-1)
    stop = places.shape[-1] - places[..., ::-1].argmax(axis=-1)
    return np.ascontiguousarray(np.stack([first, stop * places.any(axis=-1)], axis=-1))
