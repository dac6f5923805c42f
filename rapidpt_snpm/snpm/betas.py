"""What each beta image estimates."""

from collections.abc import Mapping

import numpy as np

from ..matfile import Struct, Value
from .design import TABLE_MARK

_DESCRIPTION_BYTES = 79  # NIfTI has room for 80, of which the last ends the text


def beta_names(variables: Mapping[str, Value]) -> list[str]:
    """A name for each column of the design, and so for beta_0001, beta_0002 and so on.

    These are the table's own words if the design came from a table, and otherwise SnPM's.
    """
    parts = [variables.get(name) for name in "HCBG"]
    count = sum(part.shape[1] for part in parts if isinstance(part, np.ndarray) and part.size)
    mark = variables.get(TABLE_MARK)
    from_table = mark.fields.get("betas", []) if isinstance(mark, Struct) else []
    for stored in (*from_table, variables.get("HCBGnames")):
        if len(names := _texts(stored)) == count:
            return [name or f"column {number}" for number, name in enumerate(names, 1)]
    return [f"column {number + 1}" for number in range(count)]


def named_betas(variables: Mapping[str, Value]) -> dict[str, str]:
    """The same names, by image."""
    return {f"beta_{number:04}": name for number, name in enumerate(beta_names(variables), 1)}


def description(number: int, name: str) -> str:
    """For the header of beta image `number`, counted from 1. A long name is cut between two characters."""
    return f"Beta {number}: {name}".encode()[:_DESCRIPTION_BYTES].decode(errors="ignore")


def _texts(stored: Value) -> list[str]:
    """From a cell of names, or from rows of text."""
    if isinstance(stored, str):
        items = [stored]
    elif isinstance(stored, tuple):
        items = list(stored)
    elif isinstance(stored, np.ndarray) and stored.dtype == object:
        items = list(stored.ravel("F"))
    else:
        return []
    return [_one_line(item) if isinstance(item, str) else "" for item in items]


def _one_line(text: str) -> str:
    return " ".join("".join(character if character.isprintable() else " " for character in text).split())
