"""A linear model from a table and a formula."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.arguments import shown
from ..base.arrays import Ints
from ..base.errors import InputError
from .cells import Table, listed
from .coding import CodedTerm, Numeric, code_terms
from .columns import is_numeric, span
from .factors import Factor, read_factor
from .formula import INTERCEPT, Formula, Term, columns_named, parse, written
from .model import Model
from .names import name_list, naming
from .questions import Question, comparison, term_test, terms_named
from .refusals import check_questions
from .subjects import crossed, repeated_ids
from .variables import Variables, read_variables
from .where import columns_picking, select_rows
from .widths import check_columns

__all__ = ["columns_named", "columns_picking", "labels", "model_from_table", "select_rows"]

_MOST_LEVELS_SHOWN = 12
_MOST_TIMES = 10  # different values of a number by which scans may be matched across blocks


def model_from_table(
    table: Table,
    formula: str,
    *,
    tests: Sequence[str] = (),
    compares: Sequence[tuple[str, str, str]] = (),
    categorical: Sequence[str] = (),
    factors: Sequence[str] = (),
    decimal: str | None = None,
    has_blocks: bool = False,
) -> Model:
    """The contrasts are those of `tests` and then those of `compares`, and each can be estimated.

    `factors` are the columns that were given as blocks or variance groups.
    """

    def title(name: str) -> str:
        return table.header[table.find(name)]

    tests = list(dict.fromkeys(name_list("test", tests)))
    compares = _triples(compares)
    categorical = name_list("categorical", categorical)
    with naming({"model": columns_named(formula), "categorical": categorical}):
        parsed = parse(formula, resolve=title)
        declared = [title(name) for name in categorical]
    if not tests and not compares:
        tests = _only_question(parsed)
    compared = [_compared_term(term, parsed) for term, _, _ in compares]
    variables = read_variables(
        table,
        parsed,
        categorical=declared,
        blocks=[title(name) for column in factors for name in _columns_of(table, column)],
        levels=_levels_named(table, compared, compares),
        decimal=decimal,
    )

    scans = len(table.rows)
    model = code_terms(variables.formula, variables.by_name)
    widest = max(model, key=lambda term: term.width)
    check_columns(f"the term {written(widest.term)}", sum(term.width for term in model), scans)
    matrix = np.hstack([term.columns(scans) for term in model])

    # Nested subjects have become one factor, but each term has kept its place.
    coded = dict(zip(map(frozenset, parsed.terms), model[parsed.has_intercept :], strict=True))
    questions: list[Question] = []
    for test in tests:
        tested = [coded[frozenset(term)] for term in terms_named(test, parsed, "test") if term != INTERCEPT]
        questions.append(term_test(test, tested, model))
    for term, (_, first, second) in zip(compared, compares, strict=True):
        questions.append(comparison(term, first, second, tested=coded[frozenset(term)], model=model))
    check_questions(questions, matrix, model, variables)

    unused = [f'"{name}" is in --categorical, but not in the model.' for name in declared if name not in parsed.columns]
    return Model(
        matrix=matrix,
        columns=[name for term in model for name in term.names()],
        contrasts=list({question.contrast.name: question.contrast for question in questions}.values()),
        description=_describe(parsed, variables),
        warnings=[
            *variables.warnings,
            *unused,
            *_lone_scans(variables),
            *_centred_products(parsed, variables),
            *([] if has_blocks else _free_shuffling(table, variables)),
        ],
        within_order=_within_order(model),
        nested={name: written(term) for name, term in variables.nested.items()},
    )


def labels(table: Table, column: str) -> tuple[Ints, list[str]]:
    """Each row's level from 0, and the levels' names. "group:subject" has a level for each combination."""
    factors = [read_factor(table, name) for name in _columns_of(table, column)]
    found = factors[0] if len(factors) == 1 else crossed(factors)
    return found.codes, found.levels


def _columns_of(table: Table, text: str) -> Term:
    if table.has(text) or not (":" in text or "`" in text):
        return (text,)
    terms = parse(text, argument="the column").terms
    return terms[0] if len(terms) == 1 else (text,)


def _triples(compares: Any) -> list[tuple[str, str, str]]:
    """One comparison may stand alone, without a list around it."""
    wrong = InputError(f"compare must be a term and two of its levels, or a list of such, not {shown(compares)}.")
    if not isinstance(compares, list | tuple):
        raise wrong
    triples = []
    for given in [compares] if compares and isinstance(compares[0], str) else compares:
        parts = name_list("compare", given)
        if len(parts) != 3:
            raise wrong
        triples.append((parts[0], parts[1], parts[2]))
    return triples


def _only_question(formula: Formula) -> list[str]:
    if formula.terms:
        raise InputError(
            "nothing says what to test.\n"
            f"Give --compare, or --test with one of {listed([*map(written, formula.terms), 'mean'])}."
        )
    return ["mean"]


def _compared_term(text: str, formula: Formula) -> Term:
    terms = terms_named(text, formula, "compare")
    if len(terms) > 1 or terms == [INTERCEPT]:
        raise InputError(f'compare needs one term that has levels, not "{text}".\nUse --test for it.')
    return terms[0]


def _levels_named(table: Table, terms: list[Term], compares: list[tuple[str, str, str]]) -> dict[str, list[str]]:
    """A column whose levels are compared is a factor, even if they are numbers."""
    named: dict[str, list[str]] = {}
    for term, (_, *levels) in zip(terms, compares, strict=True):
        for level in levels:
            parts = [level] if len(term) == 1 else level.split(":")
            columns = term if len(parts) == len(term) else [name for name in term if not is_numeric(table, name)]
            if not columns:
                raise InputError(f"compare: {written(term)} has no levels.\nName its factor in --categorical.")
            for name, part in zip(columns, parts, strict=False):
                named.setdefault(name, []).append(part)
    return named


def _describe(formula: Formula, variables: Variables) -> list[tuple[str, str]]:
    terms = ["1" if formula.has_intercept else "0", *map(written, formula.terms)]
    lines = [("Model", " + ".join(terms))]
    for variable in variables.by_name.values():
        if isinstance(variable, Numeric):
            lines.append(("Number", f"{variable.name}: {span(variable.values)}, centred at {variable.values.mean():g}"))
        elif len(variable.levels) <= _MOST_LEVELS_SHOWN:
            lines.append(("Factor", f"{variable.name}: {variable.counted}"))
        else:
            fewest, most = variable.sizes.min(), variable.sizes.max()
            each = f"{fewest}" if fewest == most else f"{fewest} to {most}"
            lines.append(("Factor", f"{variable.name}: {len(variable.levels):,} levels, with {each} scans each"))
    for subject in (found for found in variables.factors if found.name in variables.subjects):
        within = [
            found.name
            for found in variables.factors
            if found is not subject and len(crossed([found, subject]).levels) > len(subject.levels)
        ]
        if within:
            lines.append(("Repeated", f"one {subject.name} has several levels of {listed(within)}"))
    return lines


def _lone_scans(variables: Variables) -> list[str]:
    """Often a slip of the pen. A subject who came only once is not."""
    warnings = []
    for found in variables.factors:
        lone = np.flatnonzero(found.sizes == 1)
        if len(lone) and found.name not in variables.certain_subjects:
            cell = found.first_cell(lone[0])
            more = f" So it is with {len(lone) - 1:,} more levels." if len(lone) > 1 else ""
            warnings.append(f'"{cell.text}" ({cell.place}) is the only scan of its level: check its spelling.{more}')
    return warnings


def _centred_products(formula: Formula, variables: Variables) -> list[str]:
    """Centring changes no fit, unless a term with a number lacks the term without it."""
    warnings = []
    for term in formula.terms:
        for name in term:
            rest = tuple(other for other in term if other != name)
            if rest and isinstance(variables.by_name.get(name), Numeric) and not formula.find(rest):
                warnings.append(
                    f"the model has {written(term)} but not {written(rest)}, so {written(rest)} is taken to have no "
                    f'effect at the mean of "{name}". To drop that assumption, write * in place of :.'
                )
    return warnings


def _free_shuffling(table: Table, variables: Variables) -> list[str]:
    in_model = [
        f'the model has a column for each level of "{name}", but all scans are shuffled freely. '
        f'If those are subjects, give "{name}" as --blocks.'
        for name in variables.subjects
    ]
    return in_model or repeated_ids(table)


def _within_order(model: list[CodedTerm]) -> Ints | None:
    """By the factors, and then by numbers that may be times. Those in interactions lead, being seldom a nuisance."""
    terms = sorted(model, key=lambda term: -len(term.term))
    variables = {variable.name: variable for term in terms for variable in term.variables}.values()
    keys = [variable.codes for variable in variables if isinstance(variable, Factor)]
    for variable in variables:
        if isinstance(variable, Numeric):
            values, ranks = np.unique(variable.values, return_inverse=True)
            if len(values) <= min(_MOST_TIMES, len(ranks) / 2):
                keys.append(ranks)
    return np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel() if keys else None
