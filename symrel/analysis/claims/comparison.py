"""Are two formulas the same function? A proof, or a point at which they differ."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from symrel.algebra.formulas.balls import is_constant
from symrel.algebra.formulas.identity import is_identically_zero
from symrel.algebra.formulas.signs import points_where
from symrel.algebra.polynomials.rational_functions import tidy
from symrel.algebra.polynomials.ring import PolynomialRing
from symrel.analysis.measures.evaluation import constant_value
from symrel.display import Typeset
from symrel.errors import SymrelError, UnsupportedError
from symrel.expressions.numerals import decimal_text
from symrel.expressions.reader import parse
from symrel.expressions.text import to_text
from symrel.model.formulas import FormulaReader
from symrel.threads import in_turn

Point = Mapping[sympy.Symbol, sympy.Expr]
_POINTS, _DIGITS = 12, 30


@dataclass(frozen=True)
class Verdict(Typeset):
    """``status`` is "holds" (an exact identity), "differs", or "agrees numerically" (no proof either way).

    It is true only when the claim holds. Where it differs, ``point`` is admissible and gives the two values.
    """

    status: str
    derived: sympy.Expr | None
    claimed: sympy.Expr
    point: Mapping[str, sympy.Expr] = field(default_factory=dict)
    derived_value: sympy.Expr | None = None
    claimed_value: sympy.Expr | None = None
    remarks: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.status == "holds"

    def shown_values(self, digits: int = 9) -> tuple[str, str]:
        """The derived and the claimed value, with enough digits to show that they differ."""
        pair = [self.derived_value, self.claimed_value]
        while True:
            first, second = ("undefined" if x is sympy.nan else decimal_text(x, digits) for x in pair)
            if first != second or digits >= _DIGITS:
                return first, second
            digits += 3

    def __str__(self) -> str:
        lines = [{"holds": "holds: the two sides are identical", "differs": "differs"}.get(self.status, self.status)]
        if self.status == "differs":
            where = ", ".join(f"{name} = {to_text(value)}" for name, value in self.point.items())
            derived, claimed = self.shown_values()
            lines[0] += f": {f'at {where}, ' if where else ''}the derived value is {derived} and the claimed {claimed}"
        return "\n".join([*lines, *self.remarks])


@in_turn
def compare(derived: Any, claimed: Any, conditions: Iterable[sympy.Rel] = ()) -> Verdict:
    """Compare two formulas as functions of positive parameters that meet ``conditions``.

    Either may be text. Symbols of the same name are taken as the same.

    >>> compare("1/a + 1/b", "(a + b)/(a*b)").status
    'holds'
    """
    first = read_side(derived, {}, [])
    symbols = {symbol.name: symbol for symbol in first.free_symbols}
    second = read_side(claimed, symbols, [call.name.rstrip("'") for call in first.atoms(AppliedUndef)])
    symbols |= {symbol.name: symbol for symbol in second.free_symbols}
    limits = [_renamed(condition, symbols) for condition in conditions]
    names = sorted({call.name.rstrip("'") for side in (first, second) for call in side.atoms(AppliedUndef)})
    return verdict_on(first, second, limits, functools.partial(_with_plain_transforms, names))


def _with_plain_transforms(names: list[str], formula: sympy.Expr, shape: int) -> sympy.Expr:
    """Each unknown function becomes the transform of a gamma distribution of its own."""
    x, calls = sympy.Dummy(), {}
    for call in formula.atoms(AppliedUndef):
        transform = (1 + x / (1 + names.index(call.name.rstrip("'")))) ** -shape
        calls[call] = transform.diff(x, call.name.count("'")).subs(x, call.args[0])
    return formula.xreplace(calls)


def _renamed(formula: sympy.Basic, symbols: Mapping[str, sympy.Expr]) -> Any:
    return formula.xreplace({symbol: symbols.get(symbol.name, symbol) for symbol in formula.free_symbols})


def read_side(given: Any, names: Mapping[str, sympy.Expr], transforms: Sequence[str]) -> sympy.Expr:
    if isinstance(given, str):
        return sympy.oo if given.strip() == "oo" and "oo" not in names else parse(given, names, transforms)
    if given in (sympy.oo, -sympy.oo, sympy.nan):
        return given
    return _renamed(FormulaReader().read(given), names)


def verdict_on(
    derived: sympy.Expr,
    claimed: sympy.Expr,
    conditions: Sequence[sympy.Rel],
    concrete: Callable[[sympy.Expr, int], sympy.Expr],
) -> Verdict:
    infinite = any(side.has(sympy.oo, -sympy.oo, sympy.nan) for side in (derived, claimed))
    if derived == claimed or (not infinite and is_identically_zero(derived - claimed)):
        return Verdict("holds", derived, claimed)
    is_general = bool((derived + claimed).atoms(AppliedUndef)) or concrete(derived - claimed, 1) != derived - claimed
    verdict = Verdict("agrees numerically", derived, claimed)
    for shape in (1, 2) if is_general else (1,):
        truth, claim = concrete(derived, shape), concrete(claimed, shape)
        symbols = truth.free_symbols | claim.free_symbols
        verdict = verdict_by_values(lambda point, f=truth: _value(f, point), claim, symbols, conditions)  # type: ignore[misc]
        if verdict.status == "differs":
            law = "exponential" if shape == 1 else "Erlang with 2 phases"
            remarks = [f"For these values each general distribution is {law}."] if is_general else []
            remarks += [] if infinite else _near_misses(derived, claimed)
            verdict = replace(verdict, remarks=tuple(remarks))
            break
    else:
        if all(g.is_Symbol for g in PolynomialRing([derived - claimed]).generators):
            raise UnsupportedError("the formulas are not identical, but no admissible point tells them apart")
    return replace(verdict, derived=derived, claimed=claimed)


def _value(formula: sympy.Expr, point: Point) -> sympy.Expr | None:
    """None where the formula has no value."""
    at_point = formula.xreplace(point)
    if formula in (sympy.oo, -sympy.oo, sympy.nan):
        return formula
    try:
        return None if at_point.has(sympy.zoo, sympy.nan, sympy.oo) else constant_value(at_point, _DIGITS)
    except SymrelError:
        return None


def _distinct(points: Iterable[Point]) -> Iterator[Point]:
    seen = set()
    for point in points:
        if (key := tuple(point.values())) not in seen:
            seen.add(key)
            yield point


def verdict_by_values(
    truth: Callable[[Point], sympy.Expr | None],
    claim: sympy.Expr,
    symbols: set[sympy.Symbol],
    conditions: Sequence[sympy.Rel],
    digits: int = _DIGITS,
) -> Verdict:
    every = symbols.union(*(condition.free_symbols for condition in conditions))
    agreed, undefined = 0, None
    for point in itertools.islice(_distinct(points_where(conditions, every)), 10 * _POINTS):
        derived, claimed = truth(point), _value(claim, point)
        if derived is None:
            continue
        shown = {symbol.name: value for symbol, value in point.items() if symbol in symbols}
        found = Verdict("differs", None, claim, shown, derived, sympy.nan if claimed is None else claimed)
        if claimed is None:
            undefined = undefined or found
        elif _differ(derived, claimed, digits):
            return found
        elif (agreed := agreed + 1) == _POINTS:
            break
    if not agreed:
        if undefined is not None:
            return undefined
        raise UnsupportedError("no admissible point was found at which to compare the formulas")
    remark = f"The sides agree to {digits - 3} digits at {agreed} point(s), but symrel cannot prove them identical."
    return Verdict("agrees numerically", None, claim, remarks=(remark,))


def _differ(first: sympy.Expr, second: sympy.Expr, digits: int) -> bool:
    if (first.is_Rational and second.is_Rational) or not (first.is_finite and second.is_finite):
        return bool(first != second)
    return bool(abs(first - second) * 10 ** (digits - 3) > abs(first))


def _near_misses(derived: sympy.Expr, claimed: sympy.Expr) -> list[str]:
    if derived == 0 or claimed == 0 or is_constant(derived + claimed):
        return []
    difference, ratio = tidy(claimed - derived), tidy(claimed / derived)
    if is_constant(difference):
        return [f"The claim is off by a constant: claimed - derived = {to_text(difference)}."]
    is_short = not ratio.has(sympy.Add) or 2 * sympy.count_ops(ratio) <= min(sympy.count_ops(derived), 12)
    return [f"The claim is off by a factor: claimed / derived = {to_text(ratio)}."] if is_short else []
