"""Numbers as they are written with a decimal point or a decimal comma."""

import math
import re

DECIMAL_MARKS = (".", ",")
_MINUS_SIGNS = str.maketrans("−–", "--")


def _numeral(mark: str, separators: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d{{1,3}})?", re.ASCII)


_SEPARATORS = {".": ", '", ",": ". '"}  # of thousands, for each decimal mark
_NUMERALS = {mark: _numeral(mark, separators) for mark, separators in _SEPARATORS.items()}
_TO_PYTHON = {mark: str.maketrans(mark, ".", separators) for mark, separators in _SEPARATORS.items()}


def readings(text: str) -> dict[str, float]:
    """The value of a tidy, lower-case text under each decimal mark that can explain it."""
    text = text.translate(_MINUS_SIGNS)
    found = {mark: float(text.translate(_TO_PYTHON[mark])) for mark in DECIMAL_MARKS if _NUMERALS[mark].fullmatch(text)}
    return {mark: value for mark, value in found.items() if math.isfinite(value)}
