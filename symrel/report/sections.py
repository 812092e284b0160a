"""Blocks that several parts of a document share."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy

from symrel.analysis.claims.verdict import Verdict
from symrel.analysis.equations.system import EquationSystem
from symrel.analysis.forms.shown_results import Answer
from symrel.analysis.forms.steps import Steps
from symrel.expressions.latex import decimal_to_latex, name_to_latex, to_latex
from symrel.expressions.names import parameter
from symrel.expressions.numerals import decimal_text
from symrel.report.page.blocks import Block, Bullets, Formulas, Inline, Math, Row, say, sentence, series

#: Past this many states, a model is summarised and its equations are not written out.
LARGEST_SHOWN = 30
_MOST_ITEMS = 24


def number(value: sympy.Expr, digits: int = 10) -> Math:
    return Math(decimal_to_latex(decimal_text(value, digits)))


def assignment(name: str, value: sympy.Expr, digits: int = 10) -> Math | sympy.Eq:
    """``name = value``, as a decimal where that is exact."""
    if (
        value.is_Rational
        and 10**digits * 10**30 % value.q == 0
        and sympy.Rational(decimal_text(value, digits)) == value
    ):
        return Math(f"{to_latex(parameter(name))} = {number(value, digits).tex}")
    return sympy.Eq(parameter(name), value, evaluate=False)


def some(items: Sequence[object]) -> Inline:
    more = [f"{len(items) - _MOST_ITEMS:,} more"] if len(items) > _MOST_ITEMS else []
    return series([*items[:_MOST_ITEMS], *more])


def definitions(meanings: Mapping[sympy.Expr, sympy.Expr]) -> Formulas:
    return Formulas([Row(symbol, meaning) for symbol, meaning in meanings.items()])


def equation_blocks(system: EquationSystem, is_numbered: bool = False) -> Iterator[Block]:
    if len(system) > LARGEST_SHOWN:
        yield say(f"There are {len(system):,} of these equations; the first few are")
    shown = list(system.values())[: LARGEST_SHOWN if len(system) <= LARGEST_SHOWN else 5]
    conditions = [e for e in system.constraints if e.lhs.is_Function] if len(system) <= LARGEST_SHOWN else []
    others = [e for e in system.constraints if not e.lhs.is_Function] if len(system) <= LARGEST_SHOWN else []
    sides = [e.args for e in shown] + [(e.rhs, e.lhs) if e.lhs.is_Add else e.args for e in others]
    if sides:
        yield Formulas([Row(left, right, is_numbered=is_numbered) for left, right in sides])
    if conditions:
        started = [e for e in conditions if e.rhs != 0]
        rest = ", and the others start from 0" if 0 < len(started) < len(conditions) else ""
        yield say("At the start {}" + rest + ".", series(started or ["all are 0"]))


def answer_rows(answers: Iterable[Answer], digits: int = 10) -> Formulas:
    return Formulas([Row(Math(a.symbol), a.formula, a.value, digits=digits) for a in answers])


def where_blocks(steps: Steps) -> Iterator[Block]:
    if steps.where:
        yield say("where")
        yield definitions(steps.where)
    yield from legend_blocks(steps.legend)


def legend_blocks(legend: Mapping[str, str]) -> Iterator[Block]:
    def with_symbols(words: str) -> Inline:
        pieces = re.split(r"\b(\w+_\w+|[ijk])\b", words)
        return [Math(name_to_latex(piece)) if position % 2 else piece for position, piece in enumerate(pieces)]

    if legend:
        yield Bullets([[*with_symbols(words), "."] for words in legend.values()])


def verdict_words(verdict: Verdict) -> Inline:
    if verdict.status != "differs":
        return ["agrees" if verdict else "agrees numerically"]
    derived, claimed = (Math(decimal_to_latex(text)) if text[-1] != "d" else text for text in verdict.shown_values())
    where = sentence(" at {}", series([assignment(*pair) for pair in verdict.point.items()])) if verdict.point else []
    return sentence("differs{}: {} derived, {} printed", where, derived, claimed)
