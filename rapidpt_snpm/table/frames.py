"""Data frames, and dicts of columns."""

from collections.abc import Iterable, Mapping, Sized
from typing import Any

from ..base.arguments import shown
from ..base.errors import InputError
from .cells import Table, text_of, tidy
from .sheets import check_rows, filled, within_limit

_NAME = "the table"


def from_frame(frame: Any) -> Table:
    """From a data frame, or a dict of columns. A frame's named index counts as columns."""
    try:
        columns = _columns(frame)
        check_rows(_NAME, max((len(values) for _, values in columns if isinstance(values, Sized)), default=0))
        rows = within_limit(_NAME, filled(enumerate(zip(*(values for _, values in columns), strict=True))))
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"table must be a path, a data frame, or a dict of columns of equal length, not {shown(frame)}."
        ) from error
    return Table(
        name=_NAME,
        header=[tidy(text_of(name)) for name, _ in columns],
        rows=[values for _, values in rows],
        places=[f"row {number} (counting from 0)" for number, _ in rows],
        factors=frozenset(at for at, (_, values) in enumerate(columns) if _is_categorical(values)),
    )


def _columns(frame: Any) -> list[tuple[Any, Iterable[Any]]]:
    if hasattr(frame, "itertuples"):  # pandas, where two columns may share a name
        taken = {tidy(text_of(name)).casefold() for name in frame.columns}
        index = [name for name in frame.index.names if name is not None and str(name).casefold() not in taken]
        return [*frame.items(), *((name, frame.index.get_level_values(name)) for name in index)]
    names = list(frame.columns if hasattr(frame, "columns") else frame.keys())
    columns = [frame[name] for name in names]
    if columns and all(isinstance(values, Mapping) for values in columns):  # as DataFrame.to_dict gives them
        labels = dict.fromkeys(label for values in columns for label in values)
        columns = [[values.get(label) for label in labels] for values in columns]
    if any(isinstance(values, str | bytes | set | frozenset | Mapping) for values in columns):
        raise TypeError("a column must be a sequence of values")
    return list(zip(names, columns, strict=True))


def _is_categorical(values: Any) -> bool:
    return getattr(getattr(values, "dtype", None), "name", None) == "category"
