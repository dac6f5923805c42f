"""Split the work, tally each part, merge. Threads, checkpoints and clusters of machines all rest on this.

Relabellings are taken in rounds, and a round is split by voxels into parts. Suprathreshold voxels
are handed over when a round ends, so their memory does not grow with the number of relabellings.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..base.arrays import Bools, Floats, cut, pieces
from .models.model import Model
from .rounds import Batch, as_run, batches
from .tally import Part, Sweep, Tally
from .voxels import Voxels
from .workers import Workers, in_order

OnRound = Callable[[Iterable[Batch]], None]
_FEWEST_CALLS = 4  # for each worker in a round, before parts are joined; with fewer, some would wait for the last


@dataclass
class State:
    """All that is needed to go on. It does not depend on how the work was split."""

    tally: Tally  # `above` holds the current round's voxels only
    round: range  # the relabellings before it are finished
    done: Bools  # (voxels,): those finished in the current round

    @property
    def share_done(self) -> float:
        of_round = len(self.round) * np.count_nonzero(self.done) / len(self.done)
        return (self.round.start + of_round) / len(self.tally.rows)


@dataclass(frozen=True)
class Task:
    """One sweep over all relabellings and voxels."""

    sweep: Sweep
    model: Model
    observed: Floats
    thresholds: Floats = field(default_factory=lambda: np.full(2, np.inf))
    most_rows: int = 2**62  # in a round


def start(task: Task) -> State:
    """The state in which the observed labelling, and nothing else, is tallied."""
    span = range(len(task.observed))
    tally = Tally.empty(range(len(task.model.relabellings)), span)
    part = Part(rows=range(1), span=span, observed=task.observed, floor=tally.maxima[:1], thresholds=task.thresholds)
    tally.add_images(task.observed[None], np.zeros(1, int), span, part, task.model)
    return State(tally, round=part.rows, done=np.ones(len(span), bool))


def advance(
    task: Task,
    state: State,
    workers: Workers,
    on_round: OnRound | None = None,
    on_part: Callable[[State], None] | None = None,
) -> None:
    """Finish the task. `on_round` gets each round's suprathreshold voxels."""
    _make_one_run(state.tally, state.round)
    _close_round_if_done(state, on_round)
    sweep = workers.lend(task.sweep)
    calls = (workers.submit(_tally, part.span, sweep, part, width) for part, width in _parts(task, state, workers))
    for tally in in_order(workers, calls):
        state.tally.merge(tally)
        state.round = tally.rows
        state.done[cut(tally.span)] = True
        _close_round_if_done(state, on_round)
        if on_part:
            on_part(state)


def _close_round_if_done(state: State, on_round: OnRound | None) -> None:
    if not (state.round and state.done.all()):
        return
    if on_round:
        on_round(batches(state.tally.above, state.round))
    state.tally.above = []
    state.round = range(state.round.stop, state.round.stop)
    state.done[:] = False


def split(shares: list[range], size: int) -> list[range]:
    """Pieces of the shares, taken from each in turn."""
    columns = itertools.zip_longest(*(pieces(share, size) for share in shares))
    return [span for column in columns for span in column if span]


def _parts(task: Task, state: State, workers: Workers) -> Iterator[tuple[Part, int]]:
    """The rest of the current round, and then the later rounds: a call's part, and the voxels it takes at a time."""
    shares = workers.shares
    total = len(state.tally.rows)
    longest_share = max(map(len, shares))
    height, _ = task.sweep.part_shape(min(task.most_rows, total), longest_share)
    current = [(state.round, _unfinished(shares, state.done))] if state.round else []
    later = ((rows, shares) for rows in pieces(range(state.round.stop, total), height))
    for rows, spans in itertools.chain(current, later):
        _, width = task.sweep.part_shape(len(rows), longest_share)
        parts_a_worker = sum(map(len, spans)) // width // workers.count
        parts_a_call = max(1, min(workers.parts_a_call, parts_a_worker // _FEWEST_CALLS))
        for span in split(spans, width * parts_a_call):
            part = Part(
                rows=rows,
                span=span,
                observed=task.observed[cut(span)],
                floor=state.tally.maxima[cut(rows)],
                thresholds=task.thresholds,
            )
            yield part, width


def _unfinished(shares: list[range], done: Bools) -> list[range]:
    """The stretches of voxels that are not done."""
    spans = []
    for share in shares:
        edges = share.start + np.flatnonzero(np.diff(done[cut(share)], prepend=True, append=True))
        spans += [range(first, stop) for first, stop in edges.reshape(-1, 2).tolist()]
    return spans


def _tally(voxels: Voxels, sweep: Sweep, part: Part, width: int) -> Tally:
    tally = sweep.tally(voxels, part) if len(part.span) <= width else _tally_in_pieces(voxels, sweep, part, width)
    _make_one_run(tally, part.rows)
    return tally


def _tally_in_pieces(voxels: Voxels, sweep: Sweep, part: Part, width: int) -> Tally:
    tally = Tally.empty(part.rows, part.span)
    for span in pieces(part.span, width):
        observed = part.observed[cut(span, part.span.start)]
        floor = np.maximum(part.floor, tally.maxima)
        tally.merge(sweep.tally(voxels, replace(part, span=span, observed=observed, floor=floor)))
    return tally


def _make_one_run(tally: Tally, rows: range) -> None:
    if any(map(len, tally.above)):
        tally.above = [as_run(tally.above, rows)]
