"""Values of formulas in ball arithmetic: the precision rises until every digit shown is certain."""

import functools
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import sympy
from flint import acb, acb_poly, arb, ctx, fmpq
from sympy.core.function import AppliedUndef

from symrel.errors import InputError, UnsupportedError, shorten
from symrel.expressions.text import to_text
from symrel.threads import in_turn

_METHODS = {
    sympy.exp: "exp",
    sympy.log: "log",
    sympy.sin: "sin",
    sympy.cos: "cos",
    sympy.sinh: "sinh",
    sympy.cosh: "cosh",
    sympy.atan: "atan",
    sympy.gamma: "gamma",
    sympy.erf: "erf",
    sympy.erfc: "erfc",
}
_CONSTANTS: Mapping[sympy.Expr, Callable[[], acb]] = {
    sympy.E: lambda: acb(1).exp(),
    sympy.pi: acb.pi,
    sympy.EulerGamma: lambda: acb(arb.const_euler()),
    sympy.I: lambda: acb(0, 1),
}
_MOST_EXTRA_BITS = 40_000


class Undecided(UnsupportedError):
    """No affordable precision separates the value from zero."""


def bits_for(digits: int) -> int:
    return math.ceil(digits * math.log2(10)) + 24


def ball(formula: sympy.Expr, known: dict[sympy.Expr, Any]) -> Any:
    """An enclosure at FLINT's present precision. ``known`` holds the symbols' values, and what is found."""
    if formula not in known:
        known[formula] = _enclose(formula, known)
    return known[formula]


def sharp_ball(formula: sympy.Expr, known: dict[sympy.Expr, Any]) -> Any:
    """For callers that keep only the midpoint and compare two precisions; the symbols' values must be exact.

    A difference that cancels wholly at both would agree with itself, so it is worked out again with more digits.
    """
    value = ball(formula, known)
    for factor in (3, 9, 27):
        if value.is_zero() or value.rel_accuracy_bits() > 20:
            break
        with ctx.workprec(factor * ctx.prec):
            value = known[formula] = ball(formula, {name: x for name, x in known.items() if name.is_Symbol})
    return value


def _enclose(formula: sympy.Expr, known: dict[sympy.Expr, Any]) -> Any:
    if formula.is_Rational:
        return acb(fmpq(formula.p, formula.q))
    if formula in _CONSTANTS:
        return _CONSTANTS[formula]()
    if isinstance(formula, sympy.RootSum):
        return _sum_over_roots(formula, known)
    if hasattr(formula, "enclosure_at"):
        return formula.enclosure_at(known)
    if isinstance(formula, sympy.lowergamma):
        return ball(formula.args[1], known).gamma_lower(ball(formula.args[0], known))
    if formula.is_Float:
        # As a fraction, exp(-10^12) would not fit in memory.
        is_negative, mantissa, exponent, _ = formula._mpf_
        return acb(arb((int(-mantissa if is_negative else mantissa), int(exponent))))
    if isinstance(formula, sympy.uppergamma):
        return ball(formula.args[1], known).gamma_upper(ball(formula.args[0], known))
    if isinstance(formula, sympy.polygamma):
        return ball(formula.args[1], known).polygamma(ball(formula.args[0], known))
    if isinstance(formula, sympy.KroneckerDelta):
        return acb(int(ball(formula.args[0], known) == ball(formula.args[1], known)))
    if formula.is_Pow and formula.exp.is_Integer:
        return ball(formula.base, known) ** int(formula.exp)
    supported = formula.func in _METHODS or hasattr(formula, "enclosure") or isinstance(formula, sympy.Abs)
    if not (supported or formula.is_Add or formula.is_Mul or formula.is_Pow):
        raise UnsupportedError(f"{shorten(to_text(formula))} has no numerical value")
    parts = [ball(part, known) for part in formula.args]
    if formula.func in _METHODS:
        return getattr(parts[0], _METHODS[formula.func])()
    if formula.is_Function:
        return acb(abs(parts[0])) if isinstance(formula, sympy.Abs) else formula.enclosure(*parts)
    if formula.is_Pow:
        return pow(*parts)
    return functools.reduce(operator.add if formula.is_Add else operator.mul, parts)


def _sum_over_roots(formula: sympy.RootSum, known: dict[sympy.Expr, Any]) -> Any:
    polynomial: Any = acb_poly([ball(c, known) for c in reversed(formula.poly.all_coeffs())])
    try:
        roots = polynomial.roots(tol=arb(2) ** -(ctx.prec // 2), maxprec=4 * ctx.prec)
    except ValueError:
        # The roots were not told apart; the caller goes on to a higher precision.
        return acb("nan")
    (variable,), body = formula.fun.args
    symbols = {name: value for name, value in known.items() if name.is_Symbol}
    return sum(ball(body, {**symbols, variable: root}) for root in roots)


@in_turn
def settle(enclose: Callable[[], Any], digits: int, most_extra_bits: int = _MOST_EXTRA_BITS) -> sympy.Float:
    """The real number that ``enclose`` encloses, calling it at higher precisions until ``digits`` hold."""
    needed, extra = bits_for(digits), 40
    while extra <= most_extra_bits:
        with ctx.workprec(needed + extra):
            value = acb(enclose())
            if value.is_finite() and not value.imag.contains(0):
                raise InputError("the value is not a real number")
            if value.real.is_finite() and (value.real.is_zero() or value.real.rel_accuracy_bits() >= needed):
                return as_float(value.real, needed)
        extra *= 3
    raise Undecided("the value cannot be told from zero, or is not defined, at any affordable precision")


def as_float(value: Any, bits: int) -> sympy.Float:
    mantissa, exponent = value.mid().man_exp()
    return sympy.Float((int(mantissa < 0), abs(int(mantissa)), int(exponent)), precision=bits)


def is_constant(formula: sympy.Expr) -> bool:
    """Whether a formula has one value, with no parameter or unknown function left in it."""
    return not formula.free_symbols and not formula.atoms(AppliedUndef)


def number(formula: sympy.Expr, digits: int) -> sympy.Expr:
    """The value of a formula without parameters, with a few digits beyond ``digits`` that are right too.

    >>> print(number(1 - sympy.exp(-sympy.Rational(1, 10**30)), 5).evalf(5))
    1.0000e-30
    """
    if formula == 0 or formula in (sympy.oo, -sympy.oo, sympy.nan):
        return formula
    return settle(lambda: ball(formula, {}), digits, 1200 if is_slow(formula) else _MOST_EXTRA_BITS)


def is_slow(formula: sympy.Expr) -> bool:
    """Whether its value takes a quadrature."""
    return any(getattr(call, "is_slow", False) for call in formula.atoms(sympy.Function))
