"""Floating-point numbers of any precision as a number system.

They are the standard library's decimals: quick, and with no overflow at 1e308. Elimination never
subtracts, so the relative error stays small however stiff the chain is.
"""

import decimal
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import sympy

from symrel.algebra.chains import elimination
from symrel.algebra.chains.chain import Chain, NumberSystem, Vector, weigh
from symrel.algebra.formulas.balls import Undecided, is_constant, number


class NotANumber(Exception):
    """The arguments are formulas that still hold a parameter."""


class Floats:
    zero = decimal.Decimal(0)
    one = decimal.Decimal(1)

    def __init__(self, digits: int) -> None:
        self.digits = digits
        self._lifted: dict[sympy.Expr, decimal.Decimal] = {}

    def lift(self, formula: sympy.Expr) -> decimal.Decimal:
        if formula not in self._lifted:
            self._lifted[formula] = (
                decimal.Decimal(formula.p) / formula.q
                if formula.is_Rational
                else decimal.Decimal(str(number(formula, self.digits)))
            )
        return self._lifted[formula]

    def lower(self, number: decimal.Decimal) -> sympy.Expr:
        sign, digits, exponent = number.as_tuple()
        mantissa = sympy.Float(int(decimal.Decimal((sign, digits, 0))), self.digits + 5)
        return mantissa * sympy.Float(10, self.digits + 25) ** exponent if number else sympy.S.Zero

    def occupancy(self, chain: Chain) -> list[decimal.Decimal]:
        return elimination.occupancy(chain, self.zero)

    def earnings(self, chain: Chain, rewards: Sequence[Vector]) -> list[decimal.Decimal]:
        return weigh(self.occupancy(chain), rewards, self.zero)


class ComplexFloat:
    """The midpoint of one of FLINT's balls: many times quicker than mpmath, with no radius to run away."""

    __slots__ = ("value",)

    def __init__(self, value: Any) -> None:
        self.value = value.mid()

    def __add__(self, other: "ComplexFloat") -> "ComplexFloat":
        return ComplexFloat(self.value + other.value)

    def __mul__(self, other: "ComplexFloat") -> "ComplexFloat":
        return ComplexFloat(self.value * other.value)

    def __truediv__(self, other: "ComplexFloat") -> "ComplexFloat":
        return ComplexFloat(self.value / other.value)


def in_floats(compute: Callable[[NumberSystem], list[sympy.Expr]], digits: int) -> list[sympy.Expr]:
    """What ``compute`` gives with floats of this many digits."""
    context = decimal.Context(prec=digits, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)
    floats = Floats(digits)

    def system(formulas: Iterable[sympy.Expr]) -> Floats:
        if open_parts := [formula for formula in formulas if not is_constant(formula)]:
            raise NotANumber(*open_parts)
        return floats

    with decimal.localcontext(context):
        return compute(system)


def in_checked_floats(compute: Callable[[NumberSystem], list[sympy.Expr]], digits: int) -> list[sympy.Expr]:
    """The same, at rising precision until two runs agree: a variance or a profit does subtract."""
    previous = in_floats(compute, digits + 15)
    for extra in (30, 90, 270):
        current = in_floats(compute, digits + extra)
        if all(agree(old, new, digits + 3) for old, new in zip(previous, current, strict=True)):
            return current
        previous = current
    raise Undecided("the value cannot be told from zero in floating point; ask for the exact one")


def agree(first: sympy.Expr, second: sympy.Expr, digits: int) -> bool:
    if first == second or not (first.is_finite and second.is_finite):
        return bool(first == second)
    return bool(abs(first - second) * 10**digits <= abs(second))
