"""Derivatives of results, and putting numbers into them."""

from collections.abc import Mapping

import sympy
from sympy.core.function import AppliedUndef

from symrel.algebra.polynomials.rational_functions import RationalFunctions
from symrel.algebra.polynomials.readable import Style
from symrel.algebra.polynomials.ring import PolynomialRing


def derivative(formula: sympy.Expr, x: sympy.Symbol, style: Style | None = None) -> sympy.Expr:
    """In lowest terms. An unknown function g gives g', and the roots in a sum over roots move with x.

    >>> x = sympy.Symbol("x")
    >>> derivative(sympy.Function("g")(2 * x), x)
    2*g'(2*x)
    """
    inner = {g: _of_generator(g, x) for g in PolynomialRing([formula]).generators if g.has(x)}
    field = RationalFunctions([formula, *inner, *inner.values()], style)
    value = field.lift(formula)
    top, bottom = value.numerator, value.denominator
    result = field.zero
    for position, generator in enumerate(field.ring.generators):
        change = top.derivative(position) * bottom - top * bottom.derivative(position)
        if generator.has(x) and not change.is_zero():
            result += field.of(change) * field.lift(inner[generator])
    return field.lower(result / field.of(bottom) ** 2)


def _of_generator(generator: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
    if isinstance(generator, AppliedUndef):
        return sympy.Function(generator.name + "'")(*generator.args) * generator.args[0].diff(x)
    if isinstance(generator, sympy.RootSum):
        # SymPy's own derivative holds the roots still.
        (root,), body = generator.fun.args
        polynomial = generator.poly.as_expr(root)
        moved = derivative(body, x) - derivative(body, root) * polynomial.diff(x) / polynomial.diff(root)
        return sum_over_roots(generator.poly, root, moved)
    return generator.diff(x)


def sum_over_roots(polynomial: sympy.PurePoly, root: sympy.Symbol, body: sympy.Expr) -> sympy.Expr:
    """As it is given: RootSum's own constructor would factor the polynomial again, slowly."""
    return sympy.RootSum._new(polynomial, sympy.Lambda(root, body), False)


def put(formula: sympy.Expr, replacements: Mapping[sympy.Expr, sympy.Expr]) -> sympy.Expr:
    """``xreplace`` that leaves sums over roots as they are built, where SymPy would try to solve them."""
    sums = {}
    for total in formula.atoms(sympy.RootSum):
        (root,), body = total.fun.args
        polynomial = sympy.PurePoly(total.poly.as_expr(root).xreplace(replacements), root)
        sums[total] = sum_over_roots(polynomial, root, body.xreplace(replacements))
    return formula.xreplace({**replacements, **sums})


def is_constant(formula: sympy.Expr) -> bool:
    """Whether a formula has one value, with no parameter or unknown function left in it."""
    return not formula.free_symbols and not formula.atoms(AppliedUndef)
