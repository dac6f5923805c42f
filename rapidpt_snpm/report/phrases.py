"""Numbers as the report writes them."""

import math

_SMALLEST_PLAIN_P = 1e-4  # four decimals would show anything less as 0
_LARGE = 1000  # from here on, decimals say nothing


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def amount(value: float) -> str:
    """A mass or a TFCE value, which may be of any size."""
    return f"{value:,.0f}" if abs(value) >= _LARGE else f"{value:z.4g}"


def p_value(p: float) -> str:
    return f"{p:.4f}" if p >= _SMALLEST_PLAIN_P else f"{p:.1e}"


def coordinate(millimetres: float, decimals: int) -> str:
    return "–" if math.isnan(millimetres) else f"{millimetres:z.{decimals}f}"
