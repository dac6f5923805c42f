"""The columns that a formula uses, each read as numbers or as a factor."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..base.errors import InputError
from .cells import Table, key, listed, quoted
from .coding import Numeric, Variable
from .columns import is_numeric, notes_on_units, numbers
from .factors import Factor, read_factor
from .formula import Formula, Term, written
from .subjects import crossed, groups_that_restart, is_named_subjects, is_subject_title, looks_like_subjects

_MOST_CODES = 10  # different whole numbers that may well be the codes of a factor
_SITE_TITLE = re.compile(r"(?:site|scanner|cent(?:re|er)|batch|family)[\W_]*(?:id|no|nr|number|code)?")
_FEWEST_IN_A_GROUP = 4  # levels that pass for subjects in a term such as group:twin, whose title does not tell


@dataclass
class Variables:
    formula: Formula  # in which subjects that are nested in groups are one factor
    by_name: dict[str, Variable]
    subjects: list[str] = field(default_factory=list)  # the factors that seem to have a level for each person
    certain_subjects: list[str] = field(default_factory=list)  # those that are called so, or are nested, or are blocks
    nested: dict[str, Term] = field(default_factory=dict)  # a column of subjects, and what tells its people apart
    warnings: list[str] = field(default_factory=list)

    @property
    def factors(self) -> list[Factor]:
        return [found for found in self.by_name.values() if isinstance(found, Factor)]


def read_variables(
    table: Table,
    formula: Formula,
    *,
    categorical: Collection[str],
    blocks: Collection[str],
    levels: Mapping[str, Sequence[str]],
    decimal: str | None,
) -> Variables:
    """All names are the table's own titles. `levels` has those that the user named in each column."""
    found = Variables(formula, {})
    for name in formula.columns:
        is_declared = name in categorical or name in blocks or name in levels
        if is_declared or not is_numeric(table, name):
            read = read_factor(table, name, levels.get(name, ()))
            found.warnings += read.notes if is_declared else read.notes + notes_on_units(name, read.levels)
            found.by_name[name] = read
        else:
            numeric = Numeric(name, numbers(table, table.column(name), decimal))
            found.warnings += _may_be_codes(numeric)
            found.by_name[name] = numeric
        _check_varies(found.by_name[name])

    _join_nested_terms(found)
    only_blocks = [read_factor(table, name) for name in blocks if name not in formula.columns]
    for subject in found.factors + only_blocks:
        if is_named_subjects(subject):
            _tell_restarted_labels_apart(found, subject)
    nested = {written(term) for term in found.nested.values()} | found.nested.keys()
    for read in found.factors:
        if is_named_subjects(read) or read.name in nested or (read.name in blocks and looks_like_subjects(read)):
            found.certain_subjects.append(read.name)
        if read.name in found.certain_subjects or looks_like_subjects(read):
            found.subjects.append(read.name)
    return found


def _check_varies(variable: Variable) -> None:
    if isinstance(variable, Numeric):
        if not np.ptp(variable.values):
            raise InputError(f'"{variable.name}" is {variable.values[0]:g} for every scan.\nLeave it out of the model.')
    elif len(variable.levels) == 1:
        remedy = " Note: ".join(["Leave it out of the model.", *variable.notes])
        raise InputError(f'"{variable.name}" is "{variable.levels[0]}" for every scan.\n{remedy}')


def _may_be_codes(numeric: Numeric) -> list[str]:
    """Two values give the same test as numbers and as a factor, so only three or more are in doubt."""
    values, counts = np.unique(numeric.values, return_counts=True)
    if len(values) < 3 or (values != np.round(values)).any() or counts.max() == 1:
        return []
    are_few = len(values) <= min(_MOST_CODES, len(numeric.values) / 2)
    count_up = values[0] in (0, 1) and values[-1] - values[0] == len(values) - 1 and np.median(counts) >= 2
    if not (are_few or count_up or is_subject_title(numeric.name) or _SITE_TITLE.fullmatch(key(numeric.name))):
        return []
    shown = listed((f"{value:.0f}" for value in values), _MOST_CODES)
    return [
        f'"{numeric.name}" holds only the whole numbers {shown}, and is fitted as one slope. '
        "If they are codes, as for sites or subjects, name the column in --categorical."
    ]


def _join_nested_terms(found: Variables) -> None:
    """Make group:subject one factor with a level for each person.

    Coded within each group, its columns would leave `group` estimable, and tested against the noise within people.
    """
    for term in found.formula.terms:
        parts = [part for name in term if isinstance(part := found.by_name[name], Factor)]
        elsewhere = {name for other in found.formula.terms if other != term for name in other}
        inner = [part for part in parts if part.name not in elsewhere]
        if len(term) < 2 or len(parts) < len(term) or len(inner) != 1:
            continue
        people = crossed(parts)
        are_many = len(inner[0].levels) >= _FEWEST_IN_A_GROUP and len(people.levels) >= 2 * _FEWEST_IN_A_GROUP
        if is_subject_title(inner[0].name) or are_many:
            name = written(term)
            del found.by_name[inner[0].name]
            found.by_name[name] = replace(people, name=name)
            found.nested[inner[0].name] = term
            terms = [(name,) if other == term else other for other in found.formula.terms]
            found.formula = replace(found.formula, terms=terms)


def _tell_restarted_labels_apart(found: Variables, subject: Factor) -> None:
    groups = groups_that_restart(subject, [other for other in found.factors if other.name != subject.name])
    if not groups:
        return
    people = crossed([*groups, subject])
    found.nested[subject.name] = tuple(part.name for part in [*groups, subject])
    if subject.name in found.by_name:
        found.by_name[subject.name] = replace(people, name=subject.name)
    names = quoted(group.name for group in groups)
    found.warnings.append(
        f'the labels of "{subject.name}" start again in each level of {names}, so they are taken as '
        f"{len(people.levels):,} different subjects. If the same {len(subject.levels):,} were scanned in each level, "
        f'give {names} another title, such as "condition".'
    )
