"""Split the work, tally each part, merge. Threads, checkpoints and clusters of machines all rest on this.

Relabellings are taken in rounds, and a round is split by voxels into parts. Suprathreshold voxels
are handed over when a round ends, so their memory does not grow with the number of relabellings.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Array, Bools, Floats, cut, pieces
from .models.model import Model
from .tally import PEAK, Part, Sweep, Tally
from .voxels import Voxels
from .workers import Workers, in_order


@dataclass
class State:
    """All that is needed to go on. It does not depend on how the work was split."""

    tally: Tally  # `above` holds the current round's voxels only
    round: range  # the relabellings before it are finished
    done: Bools  # (voxels,): those finished in the current round

    @property
    def share_done(self) -> float:
        return (self.round.start + len(self.round) * np.count_nonzero(self.done) / len(self.done)) / len(
            self.tally.rows
        )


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
    rows, span = range(len(task.model.relabellings)), range(len(task.observed))
    tally = Tally.empty(rows, span)
    part = Part(range(1), span, task.observed, tally.maxima[:1], task.thresholds)
    tally.add_images(task.observed[None], np.zeros(1, int), span, part, task.model)
    return State(tally, range(1), np.ones(len(span), bool))


def advance(
    task: Task,
    state: State,
    workers: Workers,
    on_round: Callable[[Array], None] | None = None,
    on_part: Callable[[State], None] | None = None,
) -> None:
    """Finish the task. `on_round` gets each round's suprathreshold voxels, sorted by key."""

    def close_round() -> None:
        if len(state.round) and state.done.all():
            above = np.concatenate([np.empty(0, PEAK), *state.tally.above])
            state.tally.above = []
            if on_round:
                above = above[np.argsort(above["key"])]
                on_round(above)
            state.round = range(state.round.stop, state.round.stop)
            state.done[:] = False

    close_round()
    sweep = workers.lend(task.sweep)
    calls = (workers.submit(_tally, part.span, sweep, part) for part in _parts(task, state, workers.shares))
    for tally in in_order(workers, calls):
        state.tally.merge(tally)
        state.round, state.done[cut(tally.span)] = tally.rows, True
        close_round()
        if on_part:
            on_part(state)


def split(shares: list[range], size: int) -> list[range]:
    """Pieces of the shares, taken from each in turn."""
    columns = itertools.zip_longest(*(pieces(share, size) for share in shares))
    return [span for column in columns for span in column if span]


def _parts(task: Task, state: State, shares: list[range]) -> Iterator[Part]:
    total, longest = len(state.tally.rows), max(map(len, shares))
    height, _ = task.sweep.part_shape(min(task.most_rows, total), longest)
    rounds = itertools.chain(
        [(state.round, _unfinished(shares, state.done))] if state.round else [],
        ((rows, shares) for rows in pieces(range(state.round.stop, total), height)),
    )
    for rows, spans in rounds:
        for span in split(spans, task.sweep.part_shape(len(rows), longest)[1]):
            yield Part(rows, span, task.observed[cut(span)], state.tally.maxima[cut(rows)], task.thresholds)


def _unfinished(shares: list[range], done: Bools) -> list[range]:
    spans = []
    for share in shares:
        edges = share.start + np.flatnonzero(np.diff(done[cut(share)], prepend=True, append=True))
        spans += [range(first, stop) for first, stop in edges.reshape(-1, 2).tolist()]
    return spans


def _tally(voxels: Voxels, sweep: Sweep, part: Part) -> Tally:
    return sweep.tally(voxels, part)
