"""Where a formula in one positive variable passes through 0, and where any function of one does."""

import itertools
from collections.abc import Callable
from typing import Any

import sympy
from flint import ctx, fmpz_poly

from symrel.algebra.formulas.balls import as_float, ball
from symrel.algebra.polynomials.rational_functions import RationalFunctions

_BITS, _MOST_STEPS = 200, 1000
_GOLDEN = 0.381966
_GRID = [sympy.Integer(10) ** power * digit for power in range(-30, 30) for digit in (1, 3)]


def crossings(formula: sympy.Expr, x: sympy.Symbol) -> list[sympy.Rational]:
    """The positive zeros and poles, to 40 digits: all of a rational function's, and of others what a scan finds.

    >>> x = sympy.Symbol("x", positive=True)
    >>> crossings((x - 1000) * (x + 1) / (3 * x - 1), x)
    [1/3, 1000]
    """
    if formula.free_symbols != {x}:
        return []
    field = RationalFunctions([formula])
    with ctx.workprec(_BITS):
        if field.ring.generators == [x]:
            value = field.lift(formula)
            return sorted({*_positive_roots(value.numerator), *_positive_roots(value.denominator)})
        corners = [point for call in formula.atoms(sympy.Abs) for point in crossings(call.args[0], x)]
        return _scanned(formula, x, sorted({*_GRID, *corners}))


def _positive_roots(polynomial: Any) -> list[sympy.Rational]:
    terms, found = polynomial.to_dict(), []
    for factor, _ in fmpz_poly([terms.get((k,), 0) for k in range(max(terms, default=(0,))[0] + 1)]).factor()[1]:
        if factor.degree() == 1:
            found.append(sympy.Rational(-int(factor[0]), int(factor[1])))
        else:
            roots: Any = factor.complex_roots()
            found += [sympy.Rational(as_float(root.real, _BITS)) for root, _ in roots if root.imag.is_zero()]
    return [root for root in found if root > 0]


def _scanned(formula: sympy.Expr, x: sympy.Symbol, grid: list[sympy.Rational]) -> list[sympy.Rational]:
    def sign(point: sympy.Rational) -> int | None:
        value = ball(formula, {x: ball(point, {})})
        if not value.is_finite() or not value.imag.contains(0):
            return None
        return int(value.real > 0) - int(value.real < 0)

    signs = {point: sign(point) for point in grid}
    found = []
    for low, high in itertools.pairwise(point for point in grid if signs[point]):
        if (first := signs[low]) != signs[high]:
            for _ in range(140):
                middle = (low + high) / 2
                low, high = (middle, high) if sign(middle) == first else (low, middle)
            found.append(high)
    return found


def golden_trial(low: Any, middle: Any, high: Any) -> Any:
    """The next point of a golden-section search, in the longer of the two parts."""
    return middle + _GOLDEN * (high - middle if high - middle > middle - low else low - middle)


def narrowed(function: Callable[[Any], Any], low: Any, high: Any, tolerance: Any) -> Any:
    """Where a function of mpmath's numbers changes sign between two points, to a relative ``tolerance``.

    It is the Illinois method, with a bisection whenever three steps have not halved the bracket. mpmath's own
    solvers stop on a small value, or divide by zero at a jump.
    """
    at_low, at_high = function(low), function(high)
    widths, moved_low = [high - low], None
    while high - low > tolerance * high and len(widths) < _MOST_STEPS:
        is_slow = len(widths) > 3 and 2 * widths[-1] > widths[-4]
        share = at_low / (at_low - at_high)
        point = low + (high - low) * (share if 0 < share <= 1 and not is_slow else 0.5)
        # A step of half the tolerance past the root closes the bracket from the other side.
        point = min(max(point, low + tolerance * point / 2), high - tolerance * high / 2)
        value = function(point)
        if not value:
            return point
        moves_low = (value > 0) == (at_low > 0)
        damping = 0.5 if moves_low == moved_low else 1
        if moves_low:
            low, at_low, at_high = point, value, at_high * damping
        else:
            high, at_high, at_low = point, value, at_low * damping
        moved_low = moves_low
        widths.append(high - low)
    return (low + high) / 2
