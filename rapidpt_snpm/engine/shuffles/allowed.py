"""Count, list and draw the relabellings that a tree of blocks allows.

Scans of one *kind* have the same row in the design. Two relabellings that give every scan a row of the same kind,
with the same sign, give the same statistics, and are one relabelling.
"""

import math
from collections.abc import Hashable

import numpy as np

from ...base.arrays import Ints
from .draw import all_flips, all_orders, as_bytes, count_orders, most_listed
from .moves import move_type
from .tree import Block

COUNTLESS = 10**300  # counting stops here, where a float still holds the number
_ENTRIES_A_DRAW = 2**20  # which fixes how a seed's random numbers are used


class Allowed:
    def __init__(self, tree: Block, kinds: Ints, *, permute: bool, flip: bool) -> None:
        """To permute, the tree must have no misfits."""
        self.tree = tree
        self.kinds = kinds
        self.permute = permute
        self.scans = len(kinds)
        units = tree.flip_units() if flip else []
        self.units = len(units)
        self._unit_of_scan = np.full(self.scans, self.units)  # past the last unit for a scan that never flips
        for number, members in enumerate(units):
            self._unit_of_scan[members] = number

    def count(self) -> int:
        """How many there are, up to `COUNTLESS`."""
        orders = self._count(self.tree) if self.permute else 1
        return min(orders * 2 ** min(self.units, math.ceil(math.log2(COUNTLESS))), COUNTLESS)

    def draw(self, count: int, rng: np.random.Generator) -> Ints:
        """`count` distinct moves, each as likely as any other, or all if there are no more. The first moves nothing."""
        unmoved = np.arange(self.scans, dtype=move_type(self.scans))[None]
        if self.count() <= most_listed(count):
            listed = self._list_all()
            others = listed[(self._identities(listed) != self._identities(unmoved)).any(axis=1)]
            return np.vstack([unmoved, others[rng.permutation(len(others))[: count - 1]]])
        moves = np.repeat(unmoved, count, axis=0)
        seen = set(as_bytes(self._identities(unmoved)))
        while len(seen) < count:
            drawn = self._draw_any(min(count - len(seen), max(1, _ENTRIES_A_DRAW // self.scans)), rng)
            for row, identity in zip(drawn, as_bytes(self._identities(drawn)), strict=True):
                if identity not in seen:
                    moves[len(seen)] = row
                    seen.add(identity)
        return moves

    def _identities(self, moves: Ints) -> Ints:
        """Rows that are equal for relabellings that are the same."""
        return np.append(self.kinds, self.kinds + self.scans).astype(moves.dtype)[moves]

    def _as_moves(self, targets: Ints, flipped: Ints) -> Ints:
        """From the rows to which the tree's scans go, in the tree's order, and from which units are flipped."""
        moves = np.empty(targets.shape, move_type(self.scans))
        moves[:, self.tree.scans] = targets
        negated = np.pad(flipped, ((0, 0), (0, 1)))[:, self._unit_of_scan]
        return moves + negated.astype(moves.dtype) * moves.dtype.type(self.scans)

    def _draw_any(self, count: int, rng: np.random.Generator) -> Ints:
        targets = _drawn(self.tree, count, rng) if self.permute else np.tile(self.tree.scans, (count, 1))
        return self._as_moves(targets, rng.integers(0, 2, (count, self.units), np.int8))

    def _list_all(self) -> Ints:
        targets = self._listed(self.tree) if self.permute else self.tree.scans[None]
        flipped = all_flips(self.units)
        return self._as_moves(np.repeat(targets, len(flipped), axis=0), np.tile(flipped, (len(targets), 1)))

    def _form(self, block: Block) -> Hashable:
        """Equal for blocks that hold the same kinds, however these are ordered where they may trade places."""
        if not block.children:
            return int(self.kinds[block.scans[0]])
        forms = [self._form(child) for child in block.children]
        if len(forms) == 1:
            return forms[0]
        return tuple(sorted(forms, key=repr) if block.trades else forms)

    def _child_kinds(self, block: Block) -> Ints:
        numbers: dict[Hashable, int] = {}
        return np.array([numbers.setdefault(self._form(child), len(numbers)) for child in block.children])

    def _count(self, block: Block) -> int:
        count = count_orders(self._child_kinds(block), at_most=COUNTLESS) if block.trades else 1
        for child in block.children:
            if child.children:
                count = min(count * self._count(child), COUNTLESS)
        return count

    def _listed(self, block: Block) -> Ints:
        """Every distinct way to send the block's scans to its rows: (ways, scans of the block)."""
        if len(block.scans) == 1:
            return block.scans[None].astype(move_type(self.scans))
        inner = [self._listed(child) for child in block.children]
        ways = np.arange(math.prod(map(len, inner)))
        columns = []
        for child_ways in inner:  # every combination of the children's own ways
            ways, chosen = np.divmod(ways, len(child_ways))
            columns.append(child_ways[chosen])
        if not block.trades:
            return np.hstack(columns)
        # Each order of the children's kinds becomes an order of the children, with those of one kind kept in turn.
        kinds = self._child_kinds(block)
        slots = np.argsort(all_orders(kinds), axis=1, kind="stable")
        orders = np.empty_like(slots)
        np.put_along_axis(orders, slots, np.argsort(kinds, kind="stable"), axis=1)
        return np.stack(columns, axis=1)[:, orders].reshape(-1, len(block.scans))


def _drawn(block: Block, count: int, rng: np.random.Generator) -> Ints:
    """Ways to send the block's scans to its rows, each as likely as any other: (count, scans of the block)."""
    if len(block.scans) == 1 or len(block.children) == len(block.scans):
        targets = np.tile(block.scans, (count, 1))
    else:
        targets = np.hstack([_drawn(child, count, rng) for child in block.children])
    if not block.trades or len(block.children) == 1:
        return targets
    orders = rng.permuted(np.tile(np.arange(len(block.children)), (count, 1)), axis=1)
    by_child = targets.reshape(count, len(block.children), -1)
    return np.take_along_axis(by_child, orders[:, :, None], axis=1).reshape(count, -1)
