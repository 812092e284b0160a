"""Floating-point numbers of any precision as a number system.

They are the standard library's decimals: quick, and with no overflow at 1e308. Elimination never
subtracts, so the relative error stays small however stiff the chain is.
"""

import decimal
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import sympy

from symrel.algebra.chains import elimination
from symrel.algebra.chains.chain import Chain, NumberSystem, Vector, weigh
from symrel.algebra.formulas.balls import Undecided, is_constant, number


class NotANumber(Exception):
    """The arguments are formulas that still hold a parameter."""


class _Cancelled(Exception):
    """A difference has used up the spare digits."""


class LongFloat:
    """A value, and the size that it would have if nothing in it had cancelled. Its error is relative to that."""

    __slots__ = ("size", "value")

    def __init__(self, value: decimal.Decimal, size: decimal.Decimal | None = None) -> None:
        self.value = value
        self.size = value.copy_abs() if size is None else size

    def __bool__(self) -> bool:
        return bool(self.size)

    def __add__(self, other: "LongFloat") -> "LongFloat":
        return LongFloat(self.value + other.value, self.size + other.size)

    def __sub__(self, other: "LongFloat") -> "LongFloat":
        return LongFloat(self.value - other.value, self.size + other.size)

    def __mul__(self, other: "LongFloat") -> "LongFloat":
        return LongFloat(self.value * other.value, self.size * other.size)

    def __truediv__(self, other: "LongFloat") -> "LongFloat":
        if not other.value:
            raise _Cancelled
        return LongFloat(self.value / other.value, self.size * other.size / other.value**2)


class Floats:
    """Of ``digits`` digits, of which a result may lose ``spare`` to cancellation."""

    zero = LongFloat(decimal.Decimal(0))
    one = LongFloat(decimal.Decimal(1))

    def __init__(self, digits: int, spare: int) -> None:
        self.digits, self.spare = digits, spare
        self._lifted: dict[sympy.Expr, LongFloat] = {}

    def lift(self, formula: sympy.Expr) -> LongFloat:
        if formula not in self._lifted:
            self._lifted[formula] = LongFloat(
                decimal.Decimal(formula.p) / formula.q
                if formula.is_Rational
                else decimal.Decimal(str(number(formula, self.digits)))
            )
        return self._lifted[formula]

    def lower(self, number: LongFloat) -> sympy.Expr:
        if not number:
            return sympy.S.Zero
        if number.size > abs(number.value).scaleb(self.spare):
            raise _Cancelled
        sign, digits, exponent = number.value.as_tuple()
        mantissa = sympy.Float(int(decimal.Decimal((sign, digits, 0))), self.digits + 5)
        return mantissa * sympy.Float(10, self.digits + 25) ** exponent

    def occupancy(self, chain: Chain) -> list[LongFloat]:
        # A chain's weights are positive, so bare decimals will do for the heavy part.
        bare = chain.mapped(operator.attrgetter("value"))
        return list(map(LongFloat, elimination.occupancy(bare, self.zero.value)))

    def earnings(self, chain: Chain, rewards: Sequence[Vector]) -> list[LongFloat]:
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


def in_floats(compute: Callable[[NumberSystem], list[sympy.Expr]], digits: int, spare: int = 1) -> list[sympy.Expr]:
    """What ``compute`` gives with floats of this many digits, and ``spare`` more."""
    digits += spare
    context = decimal.Context(prec=digits, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)
    floats = Floats(digits, spare)

    def system(formulas: Iterable[sympy.Expr]) -> Floats:
        if open_parts := [formula for formula in formulas if not is_constant(formula)]:
            raise NotANumber(*open_parts)
        return floats

    with decimal.localcontext(context):
        return compute(system)


def in_checked_floats(compute: Callable[[NumberSystem], list[sympy.Expr]], digits: int) -> list[sympy.Expr]:
    """The same, at rising precision until two runs agree: a variance or a profit does subtract."""
    previous = None
    for spare in (5, 20, 80, 100, 300, 320):
        try:
            current = in_floats(compute, digits + 10, spare)
        except _Cancelled:
            continue
        if previous is not None and all(agree(a, b, digits + 3) for a, b in zip(previous, current, strict=True)):
            return current
        previous = current
    raise Undecided("the value cannot be told from zero in floating point")


def agree(first: sympy.Expr, second: sympy.Expr, digits: int) -> bool:
    if first == second or not (first.is_finite and second.is_finite):
        return bool(first == second)
    return bool(abs(first - second) * 10**digits <= abs(second))
