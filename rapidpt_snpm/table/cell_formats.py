"""A workbook's numbers and dates as its formats show them, so that 7 shown as 007 can fill in a file's name."""

import datetime
import math
import re
from typing import Any

from .cells import Formatted

_COLOUR_OR_LOCALE = re.compile(r"\[[^\]]*\]")
_PIECE = re.compile(r'"[^"]*"|\\.|[_*].|0+\.0+|0+|y+|m+|d+|.', re.IGNORECASE)
_BARE_LITERALS = set("-+/(): ")
_DATE_CODES = {"yyyy": "{0.year:04}", "yy": "{0:%y}", "mm": "{0:%m}", "m": "{0.month}", "dd": "{0:%d}", "d": "{0.day}"}


def as_shown(value: Any, number_format: str | None) -> Any:
    """The value itself, unless its format is one that we follow and shows it without loss."""
    if isinstance(value, bool) or not isinstance(value, int | float | datetime.date):
        return value
    if number_format in (None, "General"):
        return value
    first_section = _COLOUR_OR_LOCALE.sub("", number_format or "").partition(";")[0]
    pieces = _PIECE.findall(first_section)
    if isinstance(value, datetime.date):
        return _date(value, pieces)
    shown = _number(value, pieces)
    return value if shown in (None, str(value)) else Formatted(shown=shown or "", stored=value, number=float(value))


def _literal(piece: str) -> str | None:
    """The text that a piece of a format stands for, or None if it is a code."""
    if piece.startswith('"'):
        return piece.strip('"')
    if piece.startswith("\\"):
        return piece[1:]
    if piece.startswith(("_", "*")):  # padding
        return ""
    return piece if piece in _BARE_LITERALS else None


def _number(value: float, pieces: list[str]) -> str | None:
    """For formats of zeros and fixed text, such as 000, 0.00, 00-000 and "sub-"000."""
    codes = [piece for piece in pieces if _literal(piece) is None]
    if not codes or not all(code.startswith("0") for code in codes) or not 0 <= value < 1e15:  # Excel's 15 digits
        return None
    if len(codes) > 1 and any("." in code for code in codes):
        return None
    decimals = len(codes[0].partition(".")[2])
    digits = f"{value:0{sum(map(len, codes))}.{decimals}f}"
    if float(digits) != value:
        return None
    shown = []
    for piece in reversed(pieces):
        if (text := _literal(piece)) is not None:
            shown.append(text)
            continue
        codes.pop()
        start = len(digits) - len(piece) if codes else 0  # the first code takes all the digits that are left
        shown.append(digits[start:])
        digits = digits[:start]
    return "".join(reversed(shown))


def _date(value: datetime.date, pieces: list[str]) -> Any:
    """For formats of a year, a month and a day in figures. Even as 20240131, a date is not a number."""
    if isinstance(value, datetime.datetime) and value.time() != datetime.time():
        return value
    shown = []
    for piece in pieces:
        if piece.lower() in _DATE_CODES:
            shown.append(_DATE_CODES[piece.lower()].format(value))
        elif (text := "." if piece == "." else _literal(piece)) is not None:
            shown.append(text)
        else:
            return value
    return Formatted(shown="".join(shown), stored=value, number=math.nan)
