"""Which scans may trade places, as a tree of blocks (Winkler et al. 2015, NeuroImage 123:253)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...base.arrays import Ints
from ...base.errors import InputError


@dataclass(frozen=True, eq=False)
class Block:
    """Without children, it is one scan."""

    scans: Ints  # all below it, child by child
    children: tuple["Block", ...] = ()
    trades: bool = False  # whether its children may trade places, and flip their signs each as one

    @classmethod
    def of(cls, children: list["Block"], *, trades: bool) -> "Block":
        return cls(np.concatenate([child.scans for child in children]), tuple(children), trades)

    @classmethod
    def of_scans(cls, scans: Ints, *, trades: bool) -> "Block":
        return cls(scans, tuple(cls(scans[at : at + 1]) for at in range(len(scans))), trades)

    @cached_property
    def shape(self) -> Any:
        """Equal for blocks that can take each other's place. A sign over a single child means nothing there."""
        if len(self.children) == 1:
            return self.children[0].shape
        return self.trades, tuple(child.shape for child in self.children)

    def walk(self) -> Iterator["Block"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def flip_units(self) -> list[Ints]:
        """The sets of scans whose signs flip together."""
        if self.trades:
            return [child.scans for child in self.children]
        return [unit for child in self.children for unit in child.flip_units()]

    def misfits(self) -> "tuple[Block, Block] | None":
        """Two blocks that ought to trade places, but differ in shape."""
        for block in self.walk():
            for child in block.children if block.trades else ():
                if child.shape != block.children[0].shape:
                    return block.children[0], child
        return None

    def orbits(self) -> Ints:
        """A number for each scan, the same for those that a permutation can put in each other's place."""
        numbers = np.arange(len(self.scans))
        self._join(numbers)
        return np.unique(numbers, return_inverse=True)[1]

    def _join(self, numbers: Ints) -> None:
        for child in self.children:
            child._join(numbers)
        for child in self.children[1:] if self.trades else ():
            numbers[child.scans] = numbers[self.children[0].scans]


def _members(labels: Ints, scans: Ints) -> list[Ints]:
    """The scans of each label, in the order of the labels. Within a label they keep their order."""
    order = np.argsort(labels[scans], kind="stable")
    starts = np.unique(labels[scans[order]], return_index=True)[1]
    return np.split(scans[order], starts[1:])


def one_block(scans: int) -> Block:
    return Block.of_scans(np.arange(scans), trades=True)


def within_blocks(labels: Ints) -> Block:
    blocks = [Block.of_scans(scans, trades=True) for scans in _members(labels, np.arange(len(labels)))]
    return Block.of(blocks, trades=False)


def whole_blocks(labels: Ints, inner_order: Ints | None = None) -> Block:
    """Each block's scans are matched with another's in the order of the rows, or of the key `inner_order`."""
    scans = np.arange(len(labels)) if inner_order is None else np.argsort(inner_order, kind="stable")
    return Block.of([Block.of_scans(members, trades=False) for members in _members(labels, scans)], trades=True)


def from_levels(levels: Ints) -> Block:
    """PALM's tree: (scans, levels), root first. Under a positive number the children may trade places."""
    if not levels.all():
        row, column = np.argwhere(levels == 0)[0] + 1
        raise InputError(
            f"blocks has a 0 in row {row}, column {column}, but in a tree each number is positive or negative.\n"
            "Number the blocks from 1."
        )
    every_scan = np.arange(len(levels))
    lacks_last_level = len(np.unique(levels, axis=0)) < len(levels)
    if lacks_last_level:
        levels = np.column_stack([levels, every_scan + 1])

    def build(scans: Ints, level: int) -> Block:
        if level == levels.shape[1] - 1:
            return Block(scans)
        children = [build(members, level + 1) for members in _members(levels[:, level + 1], scans)]
        return Block.of(children, trades=bool(levels[scans[0], level] > 0))

    roots = [build(scans, 0) for scans in _members(levels[:, 0], every_scan)]
    return roots[0] if len(roots) == 1 else Block.of(roots, trades=False)
