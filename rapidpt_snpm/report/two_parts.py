"""Words and null distributions for CIFTI, where the surfaces and the volume each have a threshold."""

from ..base.arrays import Floats, Ints
from .decision import Null
from .phrases import amount

BETTER_RANK = (
    "The maximum over the surfaces and that over the volume were each ranked among the relabellings, and the "
    "family-wise error was counted on the better of the two ranks."
)
_PLACES = ("on the surfaces", "in the volume")


def nulls_of_parts(
    label: str, maxima: Floats, values: Floats, parts: Ints, cutoffs: Floats, units: tuple[str, str] = ("", "")
) -> tuple[str, list[Null]]:
    """Both thresholds in words, and each part's distribution. `values` were observed, each in one of the parts."""
    limits = []
    nulls = []
    for part, (place, unit) in enumerate(zip(_PLACES, units, strict=True)):
        limits.append(f"{amount(cutoffs[part])}{unit} {place}")
        null = Null(
            label=f"{label}, {place}" + (f" ({unit.strip()})" if unit else ""),
            values=maxima[:, part],
            observed=float(values[parts == part].max(initial=0)),
            is_skewed=True,
            decides=True,
            threshold=float(cutoffs[part]),
        )
        nulls.append(null)
    return " or ".join(limits), nulls
