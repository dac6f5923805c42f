"""Numbers as the report writes them."""

_SMALLEST_PLAIN_P = 1e-4  # four decimals would show anything less as 0


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def p_value(p: float) -> str:
    return f"{p:.4f}" if p >= _SMALLEST_PLAIN_P else f"{p:.1e}"


def coordinate(millimetres: float, decimals: int) -> str:
    return f"{millimetres:z.{decimals}f}"
