"""Why a formula's model cannot answer a question, in terms of the table."""

import itertools
import math

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from .cells import listed
from .coding import CodedTerm
from .estimable import RowSpace
from .factors import Factor
from .formula import written
from .questions import Question
from .subjects import crossed
from .variables import Variables


def check_questions(questions: list[Question], matrix: Floats, model: list[CodedTerm], variables: Variables) -> None:
    space = RowSpace(matrix)
    if space.rank >= len(matrix):
        widest = max(model, key=lambda term: term.width)
        raise InputError(
            f"the model leaves no residual degrees of freedom: {len(matrix)} scans are too few for its {space.rank} "
            f"independent columns, of which {written(widest.term)} takes {widest.width}.\nLeave out a term."
        )
    owners = np.repeat(np.arange(len(model)), [term.width for term in model])
    for question in questions:
        name = question.contrast.name
        if not question.terms and variables.certain_subjects:
            raise _between_subjects(name, variables.certain_subjects[0])
        if not question.contrast.weights.any():
            raise InputError(
                f'"{name}" is zero by the form of this model.\nKeep the intercept: leave out "0" or "- 1".'
            )
        blamed = [model[at] for at in np.unique(owners[space.confounded(question.contrast.weights)])]
        if blamed:
            raise _refusal(question, blamed, variables)


def _refusal(question: Question, blamed: list[CodedTerm], variables: Variables) -> InputError:
    name = question.contrast.name
    others = [term for term in blamed if term.term and not any(term is tested for tested in question.terms)]
    for term in blamed:
        if cell := _empty_cell(term):
            return InputError(
                f'"{name}" cannot be estimated, because {written(term.term)} has an empty cell: no scan has {cell}.\n'
                "Leave that interaction out, merge levels, or leave a level out with --where."
            )
    for term in others:
        if len(term.term) == 1 and term.term[0] in variables.subjects:
            return _between_subjects(name, term.term[0])
    if not others:
        return InputError(
            f'"{name}" cannot be estimated, because its own columns repeat each other in these scans.\n'
            "Check that each level has scans with different values, or test a simpler term."
        )
    names = listed(written(term.term) for term in others)
    return InputError(
        f'"{name}" cannot be estimated, because in these scans it cannot be told apart from {names}.\n'
        "Leave out the terms that repeat it."
    )


def _between_subjects(name: str, subject: str) -> InputError:
    return InputError(
        f'"{name}" cannot be tested while "{subject}" is in the model, which takes up all that differs between '
        f'subjects.\nLeave "{subject}" out of the model, and shuffle whole blocks: --blocks "{subject}" --whole-blocks.'
    )


def _empty_cell(term: CodedTerm) -> str:
    """The first combination of the term's factors that no scan has, or nothing."""
    factors = [variable for variable in term.variables if isinstance(variable, Factor)]
    if len(factors) < 2 or len(crossed(factors).levels) == math.prod(len(found.levels) for found in factors):
        return ""
    seen = set(zip(*(found.codes.tolist() for found in factors), strict=True))
    empty = next(
        cell for cell in itertools.product(*(range(len(found.levels)) for found in factors)) if cell not in seen
    )
    return " and ".join(f'{found.name} "{found.levels[at]}"' for found, at in zip(factors, empty, strict=True))
