"""Text for people."""

from collections.abc import Sequence

Lines = list[tuple[str, str]]  # a label and a text each
_LABEL_WIDTH = 15  # at least, so that the summaries of one command line up


def as_text(lines: Sequence[tuple[str, str]]) -> str:
    width = max(_LABEL_WIDTH, *(len(label) + 2 for label, _ in lines))
    return "\n".join(f"{label:{width}}{text}" for label, text in lines)


def as_cell(text: str) -> str:
    """A user's text on one line, which a spreadsheet will not take for a formula."""
    text = " ".join(text.split())
    return f"'{text}" if text.lstrip("\"'").startswith(tuple("=+-@")) else text
