"""The flags for threshold-free cluster enhancement, which `run` and `glm` share."""

import argparse
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError
from .choices import TFCE_CONNECTIVITIES, TFCE_H

if TYPE_CHECKING:
    from ..engine.spatial.tfce import Tfce

_SETTINGS = ("e", "h", "connectivity", "uncorrected")


def add_tfce_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("threshold-free cluster enhancement").add_argument
    add("--tfce", action=argparse.BooleanOptionalAction, help="add TFCE maps; any flag below does so too")
    add("--tfce-e", type=float, metavar="E", help="the weight of extent (default: 0.5 in a volume, 1 on a surface)")
    add("--tfce-h", type=float, metavar="H", help=f"the weight of height (default: {TFCE_H})")
    add(
        "--tfce-connectivity",
        type=int,
        choices=TFCE_CONNECTIVITIES,
        help=f"a voxel's neighbours (default: {TFCE_CONNECTIVITIES[0]})",
    )
    add("--tfce-uncorrected", action="store_true", default=None, help="also uncorrected and FDR P, which is slower")


def read_tfce(options: dict[str, Any]) -> "Tfce | bool | None":
    """Take these flags out of a command's options. Returns None if none of them was given."""
    from ..engine.spatial.tfce import Tfce

    wanted = options.pop("tfce", None)
    values = {name: options.pop(f"tfce_{name}", None) for name in _SETTINGS}
    given = {name: value for name, value in values.items() if value is not None}
    if given and wanted is False:
        raise InputError(f"--no-tfce and --tfce-{next(iter(given))} contradict each other.\nLeave one of them out.")
    return Tfce(**given) if given else wanted
