"""Whether to permute or to flip signs. A wrong choice gives a confident, wrong answer, so we choose, or stop."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Ints
from ..base.errors import InputError
from ..engine.models.partition import Partition, holds_constant
from ..engine.shuffles import tree
from ..engine.shuffles.tree import Block

AUTO, PERMUTE, FLIP, BOTH = EXCHANGES = ("auto", "permute", "flip", "both")
_MOST_LISTED = 6  # rows of a block in a message


@dataclass(frozen=True)
class Blocks:
    """Which scans belong together."""

    scans: int
    levels: Ints | None = None  # (scans, 1) numbered from 0; PALM's tree; or None, where all scans are one block
    whole: bool = False
    inner_order: Ints | None = None  # a key by which the scans of whole blocks are matched

    @property
    def is_tree(self) -> bool:
        return self.levels is not None and self.levels.shape[1] > 1

    @property
    def labels(self) -> Ints:
        return np.zeros(self.scans, int) if self.levels is None else self.levels[:, 0]

    @cached_property
    def tree(self) -> Block:
        if self.levels is None:
            return tree.one_block(self.scans)
        if self.is_tree:
            return tree.from_levels(self.levels)
        return tree.whole_blocks(self.labels, self.inner_order) if self.whole else tree.within_blocks(self.labels)

    def check_alike(self, remedy: str) -> None:
        """Refuse blocks that ought to trade places, and cannot."""
        if misfits := self.tree.misfits():
            first, second = (f"{len(block.scans)} scans ({_rows(block.scans)})" for block in misfits)
            how = "in shape" if len(misfits[0].scans) == len(misfits[1].scans) else "in size"
            raise InputError(
                f"blocks that differ {how} cannot trade places: one has {first}, and another {second}.\n{remedy}"
            )

    def described(self, exchange: str) -> str:
        count = self.labels.max() + 1
        if self.is_tree:
            moved = "scans are permuted as the block tree allows"
            flipped = f"the signs of the block tree's {len(self.tree.flip_units())} units are flipped"
        elif self.whole:
            moved = f"the {count} blocks trade places whole"
            flipped = f"the signs of the {count} blocks are flipped, each as a whole"
        else:
            moved = "scans are permuted freely" if self.levels is None else f"scans are permuted within {count} blocks"
            flipped = "the signs of single scans are flipped"
        return {PERMUTE: moved, FLIP: flipped, BOTH: f"{moved}, and {flipped}"}[exchange]


def _rows(scans: Ints) -> str:
    listed = ", ".join(str(scan + 1) for scan in scans[:_MOST_LISTED])
    return f"row{'s' * (len(scans) > 1)} {listed}{', ...' * (len(scans) > _MOST_LISTED)}"


@dataclass(frozen=True)
class Choice:
    exchange: str
    why: str  # completes the sentence "... because"
    warnings: tuple[str, ...] = ()


def choose(asked: str, parts: Partition, blocks: Blocks, groups: Ints | None) -> Choice:
    """What was asked for is obeyed, with a warning if it permutes where we would not."""
    if asked == AUTO:
        return _automatic(parts, blocks, groups)
    doubt = ""
    if asked != FLIP:
        blocks.check_alike('Flip their signs instead, with --exchange flip (in Python, exchange="flip").')
        try:
            safe = _automatic(parts, blocks, groups)
            doubt = "" if safe.exchange == PERMUTE else f"{safe.why}. Flipping signs is the safe choice"
        except InputError as refusal:
            doubt = str(refusal).partition(".\n")[0]
    warning = f"permuting, as was asked, may find false effects here, because {doubt}."
    return Choice(asked, "that was asked for", warnings=(warning,) if doubt else ())


def _automatic(parts: Partition, blocks: Blocks, groups: Ints | None) -> Choice:
    if not holds_constant(parts.basis):
        raise InputError(
            "the design has no intercept: its columns cannot make a constant, as in a design for randomise's -D.\n"
            "Add one with --add-intercept (in Python, add_intercept=True), or choose the exchange yourself."
        )
    if blocks.is_tree:
        return _for_tree(parts, blocks, groups)
    if blocks.whole:
        return _for_whole_blocks(parts, blocks, groups)
    is_within = _is_within(parts, blocks.labels)
    is_mixed = _mixes(blocks.labels, groups)
    if is_within and not is_mixed:
        why = "the effect is a difference between scans" if blocks.levels is None else "the effect lies within them"
        return Choice(PERMUTE, why)
    if blocks.levels is None:
        return Choice(FLIP, "the variances differ" if is_within else "the effect is a mean, which no permutation moves")
    cause = "the blocks mix scans of different variance groups" if is_within else "the effect lies between the blocks"
    raise InputError(
        f"{cause}, so permuting within them cannot test it.\n"
        "If each block is one person, give --whole-blocks (in Python, whole_blocks=True). If a block's scans are "
        'independent, as at a site, give --exchange flip (exchange="flip").'
    )


def _for_whole_blocks(parts: Partition, blocks: Blocks, groups: Ints | None) -> Choice:
    if blocks.tree.misfits():
        return Choice(FLIP, "the blocks differ in size")
    if _mixes(blocks.tree.orbits(), groups):
        return Choice(FLIP, "the blocks differ in their variance groups")
    if parts.rank_within(blocks.labels):
        return Choice(FLIP, "the effect does not lie wholly between the blocks")
    if not _is_within(parts, np.zeros(parts.scans, int)):
        return Choice(FLIP, "the effect is a mean, which no permutation moves")
    return Choice(PERMUTE, "the effect lies between them")


def _for_tree(parts: Partition, blocks: Blocks, groups: Ints | None) -> Choice:
    blocks.check_alike("Put blocks of each shape under a number of their own, or give their parent a negative number.")
    places = blocks.tree.orbits()
    if _mixes(places, groups):
        return Choice(FLIP, "permuting would mix the variance groups")
    if not _is_within(parts, places):
        return Choice(FLIP, "no permutation that the tree allows moves the effect")
    return Choice(PERMUTE, "that moves the effect")


def _is_within(parts: Partition, labels: Ints) -> bool:
    return parts.rank_within(labels) == len(parts.tested)


def _mixes(labels: Ints, groups: Ints | None) -> bool:
    """Whether scans of one label lie in different variance groups."""
    return groups is not None and len(np.unique(np.column_stack([labels, groups]), axis=0)) > len(np.unique(labels))


def automatic_groups(blocks: Blocks) -> Ints:
    """Scans share a variance group if a permutation can put one in the other's place."""
    remedy = "Give the variance groups themselves, as a column or a file."
    blocks.check_alike(remedy)
    groups = blocks.tree.orbits()
    if not groups.any():
        raise InputError(
            f'variance_groups="auto" finds only one group, since any scan may take the place of any other.\n{remedy}'
        )
    return groups
