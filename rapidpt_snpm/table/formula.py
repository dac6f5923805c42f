"""Formulas such as "diagnosis * age + site". They are parsed here, and never evaluated."""

import re
import string
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from textwrap import shorten
from typing import Any, NamedTuple

from ..base.arguments import shown
from ..base.errors import InputError
from .cells import key, tidy

Term = tuple[str, ...]  # the columns that are multiplied; the intercept has none
INTERCEPT: Term = ()

_SIGNS = re.escape(string.punctuation.replace("_", "").replace(".", "") + "−")
_TOKEN = re.compile(rf"\s*(?:`(?P<quoted>[^`]*)`|(?P<word>[^\s{_SIGNS}]+)|(?P<sign>\S))")
_NUMBER = re.compile(r"[\d.]+")
_MOST_TERMS = 2_000  # a product of n columns has 2**n
_DEEPEST = 30  # parentheses inside each other
_LONGEST_QUOTED = 200  # characters of a formula in a message
_BACKTICKS = "If it is part of a column's name, put the name in backticks, as in `age (years)`."
_REMEDIES = {
    "~": "Give only the right-hand side: the scans are what is modelled.",
    "^": "For a power, add a column that holds it to the table. For interactions, use * or :.",
    "/": f"For b nested in a, write a + a:b. {_BACKTICKS}",
    "|": "Random effects are not fitted. Add the subjects as a term, and give them as blocks.",
    ",": "Join the terms with +.",
    "`": "Close the name with a second backtick.",
    '"': "Put a column's name in backticks, not in quotes.",
    "'": "Put a column's name in backticks, not in quotes.",
}


@dataclass(frozen=True)
class Formula:
    terms: list[Term]  # main effects first; without the intercept
    has_intercept: bool

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for term in self.terms for column in term))

    def find(self, columns: Iterable[str]) -> Term | None:
        """The term of these columns, in any order."""
        wanted = set(columns)
        return next((term for term in self.terms if set(term) == wanted), None)


def parse(formula: Any, resolve: Callable[[str], str] = str, argument: str = "model") -> Formula:
    """`resolve` gives the one true name of a column as it was typed."""
    if not isinstance(formula, str) or not tidy(formula):
        raise InputError(
            f'{argument} must be a formula such as "group + age", not {shown(formula)}.\nFor a mean alone, give "1".'
        )
    return _Parser(formula, resolve, argument).formula()


def columns_named(formula: str) -> list[str]:
    """Those that the formula names, as they were typed. A formula that cannot be read is refused."""
    parse(formula, resolve=key)
    return list(dict.fromkeys(token.text for token in _tokens(formula) if token.is_name))


def written(term: Term) -> str:
    """A term as a formula would give it."""
    return ":".join(name if _is_plain(name) else f"`{name}`" for name in term) or "1"


def _is_plain(name: str) -> bool:
    found = _TOKEN.fullmatch(name)
    return bool(found and found["word"]) and not _NUMBER.fullmatch(name)


class _Token(NamedTuple):
    text: str
    is_name: bool


_END = _Token("", is_name=False)


def _tokens(formula: str) -> list[_Token]:
    tokens = []
    for found in _TOKEN.finditer(tidy(formula)):
        text = found[found.lastgroup or 0]
        is_name = found.lastgroup == "quoted" or (found.lastgroup == "word" and not _NUMBER.fullmatch(text))
        tokens.append(_Token("-" if text == "−" else text.strip(), is_name))
    return tokens


class _Parser:
    """A sum is products joined by + or -, a product is interactions joined by *, and those are names joined by :."""

    def __init__(self, text: str, resolve: Callable[[str], str], argument: str) -> None:
        self._text = tidy(text)
        self._resolve = resolve
        self._argument = argument
        self._tokens = [*_tokens(text), _END]
        self._at = 0
        self._depth = 0
        self._has_intercept = True

    def formula(self) -> Formula:
        self._check_signs()
        self._take("~")
        terms = self._sum()
        if self._next != _END:
            raise self._unexpected()
        terms = sorted((term for term in terms if term != INTERCEPT), key=len)
        if not terms and not self._has_intercept:
            raise self._error("it has no terms", 'For a mean alone, give "1".')
        return Formula(terms=terms, has_intercept=self._has_intercept)

    def _check_signs(self) -> None:
        """Before any name is looked up, since "log(age)" is not mended by hearing that there is no column "log"."""
        for at, token in enumerate(self._tokens[:-1]):
            following = self._tokens[at + 1]
            if token.is_name and following == _Token("(", is_name=False):
                raise self._error(
                    f"{token.text}(...) looks like a function, and a formula runs none",
                    f"Add a column with the values to the table; for a factor, give --categorical. {_BACKTICKS}",
                )
            if token.is_name and following.is_name:
                raise self._error(
                    f'nothing joins "{token.text}" and "{following.text}"',
                    f"Put + between two terms. If they are one name, write `{token.text} {following.text}`.",
                )
            if token == following == _Token("*", is_name=False):
                raise self._error('"**" has no meaning here', _REMEDIES["^"])
            is_known = token.text in ("+", "-", "*", ":", "(", ")", "0", "1") or (token.text == "~" and at == 0)
            if not token.is_name and not is_known:
                raise self._error(f'"{token.text}" has no meaning here', _REMEDIES.get(token.text, _BACKTICKS))

    def _sum(self) -> list[Term]:
        terms: list[Term] = []
        sign = self._take("+", "-") or "+"
        while sign:
            if number := self._lone_number():
                self._has_intercept = (number == "1") == (sign == "+")
                terms = self._distinct([*terms, INTERCEPT]) if self._has_intercept else terms
            elif sign == "+":
                terms = self._distinct(terms + self._product())
            else:
                terms = self._without(terms, self._product())
            sign = self._take("+", "-")
        return terms

    def _lone_number(self) -> str:
        """0 or 1 as a whole term, which removes or keeps the intercept."""
        is_number = not self._next.is_name and self._next.text in ("0", "1")
        if is_number and self._tokens[self._at + 1].text in ("+", "-", ")", ""):
            return self._take("0", "1")
        return ""

    def _product(self) -> list[Term]:
        terms = self._interaction()
        while self._take("*"):
            others = self._interaction()
            terms = self._distinct(terms + others + self._crossed(terms, others))
        return terms

    def _interaction(self) -> list[Term]:
        terms = self._operand()
        while self._take(":"):
            terms = self._crossed(terms, self._operand())
        return terms

    def _operand(self) -> list[Term]:
        if self._next.is_name:
            name = self._next.text
            if not name:
                raise self._error("a pair of backticks is empty", "Put a column's name between them.")
            self._at += 1
            return [(self._resolve(name),)]
        if not self._take("("):
            raise self._unexpected()
        self._depth += 1
        if self._depth > _DEEPEST:
            raise self._error(f"it has more than {_DEEPEST} parentheses inside each other", "Write it more simply.")
        terms = self._sum()
        if not self._take(")"):
            raise self._error("a parenthesis is never closed", "Close it.")
        self._depth -= 1
        return terms

    def _crossed(self, left: list[Term], right: list[Term]) -> list[Term]:
        self._check_count(len(left) * len(right))
        if left == right and len(left) == 1:
            raise self._error(f"it multiplies {written(left[0])} by itself", _REMEDIES["^"])
        return self._distinct([tuple(dict.fromkeys(first + second)) for first in left for second in right])

    def _distinct(self, terms: list[Term]) -> list[Term]:
        found: dict[frozenset[str], Term] = {}
        for term in terms:
            found.setdefault(frozenset(term), term)
        self._check_count(len(found))
        return list(found.values())

    def _without(self, terms: list[Term], removed: list[Term]) -> list[Term]:
        unwanted = set(map(frozenset, removed))
        kept = [term for term in terms if frozenset(term) not in unwanted]
        if len(kept) == len(terms):
            names = " + ".join(map(written, removed))
            raise self._error(f"the minus sign removes {names}, which is not among the terms before it", _BACKTICKS)
        return kept

    def _check_count(self, count: int) -> None:
        if count > _MOST_TERMS:
            raise self._error(f"it has more than {_MOST_TERMS:,} terms", "Use fewer interactions.")

    @property
    def _next(self) -> _Token:
        return self._tokens[self._at]

    def _take(self, *signs: str) -> str:
        """Move past the next token if it is one of these signs, and return it."""
        token = self._next
        if token.is_name or token.text not in signs:
            return ""
        self._at += 1
        return token.text

    def _unexpected(self) -> InputError:
        if self._next == _END:
            return self._error("it ends where a column's name should follow", "Complete it.")
        return self._error(f'"{self._next.text}" is out of place', f"Join names with +, * or :. {_BACKTICKS}")

    def _error(self, cause: str, remedy: str) -> InputError:
        return InputError(f'{self._argument} "{shorten(self._text, _LONGEST_QUOTED)}": {cause}.\n{remedy}')
