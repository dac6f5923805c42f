"""A counting sort of suprathreshold entries. Each is a pair of 64-bit words, of which the first is its key."""

from ...base.arrays import Array
from .jit import compiled


@compiled
def count_images(entries: Array, shift: int, first: int, counts: Array) -> None:
    """An entry's image is its key without the last `shift` bits. `counts` starts at image `first`."""
    for at in range(len(entries)):
        image = (entries[at, 0] >> shift) - first
        if not 0 <= image < len(counts):
            raise ValueError("an entry belongs to another round")
        counts[image] += 1


@compiled
def deal(entries: Array, shift: int, first: int, places: Array, out: Array) -> None:
    """Copy each entry to its image's next place in `out`."""
    for at in range(len(entries)):
        key = entries[at, 0]
        image = (key >> shift) - first
        place = places[image]
        places[image] = place + 1
        out[place, 0] = key
        out[place, 1] = entries[at, 1]
