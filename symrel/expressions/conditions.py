"""Reads a condition on counts, such as ``power and pump + spare >= 2``."""

import re
from collections.abc import Callable
from typing import Generic, TypeVar

from symrel.errors import InputError, shorten
from symrel.size_caps import current_caps, too_large

Term = TypeVar("Term")

WORDS = ("and", "or", "not", "works")
_TOKEN = re.compile(r"\s*([0-9]+(?![\w.])|[^\W\d]\w*|[<>=!]=|&&|\|\||\S)")
_SPELLINGS = {"≥": ">=", "≤": "<=", "≠": "!=", "==": "=", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not"}
_COMPARISONS = (">=", "<=", ">", "<", "=", "!=")


class ConditionReader(Generic[Term]):
    """``named`` gives what a name counts, and ``at_least`` the condition that a weighted sum reaches a number."""

    def __init__(
        self, text: str, named: Callable[[str], Term], at_least: Callable[[int, list[tuple[int, Term | int]]], Term]
    ) -> None:
        tokens = [_SPELLINGS.get(token, token) for token in _TOKEN.findall(text)]
        self._tokens = ["", *(t.lower() if t.lower() in WORDS[:3] else t for t in reversed(tokens))]
        self._text, self._named, self._at_least, self._depth = text, named, at_least, 0

    def read(self) -> Term:
        found = self._truth(self._junction("or"))
        if self._tokens[-1]:
            raise self._unexpected()
        return found

    def _take(self, *wanted: str) -> str | None:
        return self._tokens.pop() if self._tokens[-1] in wanted else None

    def _unexpected(self) -> InputError:
        what = f'has an unexpected "{shorten(self._tokens[-1])}"' if self._tokens[-1] else "ends too early"
        return InputError(
            f'"{shorten(self._text)}" {what}; a condition has names, and, or, not, +, comparisons with whole numbers '
            "and brackets"
        )

    def _truth(self, total: list[tuple[int, Term | int]]) -> Term:
        return self._at_least(1, total)

    def _junction(self, word: str) -> list[tuple[int, Term | int]]:
        """A sum, which a lone operand still is."""
        operands = [self._junction("and") if word == "or" else self._negation()]
        while self._take(word):
            operands.append(self._junction("and") if word == "or" else self._negation())
        if len(operands) == 1:
            return operands[0]
        return [(1, self._at_least(1 if word == "or" else len(operands), [(1, self._truth(x)) for x in operands]))]

    def _negation(self) -> list[tuple[int, Term | int]]:
        count = 0
        while self._take("not"):
            count += 1
        found = self._comparison()
        if count:
            return [(1, self._at_least(0, [(-1, self._truth(found))]) if count % 2 else self._truth(found))]
        return found

    def _comparison(self) -> list[tuple[int, Term | int]]:
        left = self._sum()
        if not (sign := self._take(*_COMPARISONS)):
            return left
        excess = [*left, *((-weight, term) for weight, term in self._sum())]
        lack = [(-weight, term) for weight, term in excess]
        if sign in ("=", "!="):
            sides: list[tuple[int, Term | int]] = [(1, self._at_least(int(sign == "!="), x)) for x in (excess, lack)]
            return [(1, self._at_least(2 if sign == "=" else 1, sides))]
        return [(1, self._at_least(int("=" not in sign), excess if ">" in sign else lack))]

    def _sum(self) -> list[tuple[int, Term | int]]:
        found = self._operand()
        while self._take("+"):
            found += self._operand()
        return found

    def _operand(self) -> list[tuple[int, Term | int]]:
        token = self._tokens[-1]
        if self._take("("):
            self._depth += 1
            if self._depth > current_caps().nesting:
                raise too_large("nesting", "the brackets of a condition are nested too deeply")
            found = self._junction("or")
            self._depth -= 1
            if not self._take(")"):
                raise self._unexpected()
            return found
        if token.isascii() and token.isdigit() and len(token) < 10:
            weight = int(self._tokens.pop())
            return [(weight * w, term) for w, term in self._operand()] if self._take("*") else [(weight, 1)]
        if not token.isidentifier() or token in WORDS[:3]:
            raise self._unexpected()
        return [(1, self._named(self._tokens.pop()))]
