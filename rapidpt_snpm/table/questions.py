"""What --test and --compare ask of a model, as contrasts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from .cells import key, listed
from .coding import CodedTerm, Numeric, Variable, against_last, contrast_weights
from .factors import Factor
from .formula import INTERCEPT, Formula, Term, parse, written
from .model import Contrast

_MEAN = ("mean", "intercept", "(intercept)", "1")


@dataclass(frozen=True)
class Question:
    contrast: Contrast
    terms: list[CodedTerm]  # those that it tests; none for the mean


def terms_named(text: str, formula: Formula, argument: str) -> list[Term]:
    """The model's terms that `text` names, with their columns as it orders them. A lone name needs no backticks."""
    resolve = _resolver(formula)
    if formula.find([resolve(text)]):
        return [(resolve(text),)]
    if key(text) in _MEAN:
        return [INTERCEPT]
    known = listed([*map(written, formula.terms), "mean"])
    named = parse(text, resolve, argument).terms
    if len(named) > 1 and "*" in text:
        raise InputError(
            f'{argument} "{text}" stands for {len(named)} terms.\n'
            f"For the interaction, write {written(named[-1])}. For one F test of several terms, join them with +."
        )
    if not named or not all(map(formula.find, named)):
        raise InputError(f'{argument} "{text}" is not a term of the model.\nChoose among {known}.')
    return named


def _resolver(formula: Formula) -> Callable[[str], str]:
    by_key = {key(name): name for name in formula.columns}
    return lambda name: name if name in formula.columns else by_key.get(key(name), name)


def term_test(name: str, tested: list[CodedTerm], model: list[CodedTerm]) -> Question:
    """A t test for one degree of freedom, and an F test for more."""
    if not tested:
        return Question(Contrast(name, contrast_weights(model, {}), is_f=False, effects=("mean > 0", "mean < 0")), [])
    weights = np.vstack([contrast_weights(model, _all_differences(term)) for term in tested])
    is_f = len(weights) > 1
    effects = (" or ".join(map(_any_effect, tested)),) if is_f else _directions(tested[0].variables)
    return Question(Contrast(name, weights, is_f=is_f, effects=effects), tested)


def _all_differences(term: CodedTerm) -> dict[str, Floats | None]:
    """Without `age`, the term group:age stands for each group's slope, and not only for their differences."""
    asked: dict[str, Floats | None] = {}
    for variable in term.variables:
        if isinstance(variable, Numeric):
            asked[variable.name] = None
        elif _stands_for_each_level(term, variable):
            asked[variable.name] = np.eye(len(variable.levels))
        else:
            asked[variable.name] = against_last(len(variable.levels))
    return asked


def _stands_for_each_level(term: CodedTerm, variable: Variable) -> bool:
    has_other_effect = any(name not in term.in_full for name in term.term)
    return variable.name in term.in_full and has_other_effect


def _any_effect(term: CodedTerm) -> str:
    within = [variable.name for variable in term.variables if _stands_for_each_level(term, variable)]
    names = [name for name in term.term if name not in within]
    first = term.variables[0]
    if within:
        return f"any effect of {':'.join(names)} in some level of {':'.join(within)}"
    if len(names) > 1:
        return f"any interaction of {' and '.join(names)}"
    return f"any difference among {listed(first.levels)}" if isinstance(first, Factor) else f"any slope of {first.name}"


def _directions(variables: list[Variable]) -> tuple[str, str]:
    """For a term of numbers and factors of two levels."""
    slopes = " × ".join(variable.name for variable in variables if isinstance(variable, Numeric))
    factors = [variable.levels for variable in variables if isinstance(variable, Factor)]
    if not factors:
        return f"rises with {slopes}", f"falls with {slopes}"
    (first, second), *others = factors
    return _greater(first, second, slopes=slopes, differences=[f"({one} minus {other})" for one, other in others])


def _greater(first: str, second: str, *, slopes: str, differences: list[str]) -> tuple[str, str]:
    measures = [f"the slope of {slopes}"] if slopes else []
    measure = " for ".join(measures + differences)
    prefix = f"{measure}: " if measure else ""
    return f"{prefix}{first} > {second}", f"{prefix}{second} > {first}"


def comparison(term: Term, first: str, second: str, tested: CodedTerm, model: list[CodedTerm]) -> Question:
    """One level minus another. In an interaction, a level is a combination such as "patient:after", as in `term`."""
    factors = [variable for variable in tested.variables if isinstance(variable, Factor)]
    if len(factors) > 1:
        factors.sort(key=lambda found: term.index(found.name))
    slopes = [variable.name for variable in tested.variables if isinstance(variable, Numeric)]
    places = [_places(factors, level) for level in (first, second)]
    if places[0] == places[1]:
        raise InputError(f'compare names the level "{first}" of {written(tested.term)} twice.\nName two levels.')
    means, names = [], []
    for combination in places:
        chosen = list(zip(factors, combination, strict=True))
        picks: dict[str, Floats | None] = {found.name: np.eye(1, len(found.levels), at) for found, at in chosen}
        means.append(contrast_weights(model, picks | dict.fromkeys(slopes)))
        names.append(":".join(found.levels[at] for found, at in chosen))
    contrast = Contrast(
        name=f"{':'.join(term)} {first} - {second}",
        weights=means[0] - means[1],
        is_f=False,
        effects=_greater(*names, slopes=" × ".join(slopes), differences=[]),
    )
    return Question(contrast, [tested])


def _places(factors: list[Factor], level: str) -> list[int]:
    parts = [level] if len(factors) == 1 else level.split(":")
    if len(parts) != len(factors):
        example = ":".join(found.levels[0] for found in factors)
        raise InputError(f'compare needs a level of each factor in the term, not "{level}".\nWrite it as "{example}".')
    places = []
    for found, part in zip(factors, parts, strict=True):
        place = found.place(part)
        if place is None:
            raise InputError(f'compare: "{found.name}" has no level "{part}".\nIt has {listed(found.levels)}.')
        places.append(place)
    return places
