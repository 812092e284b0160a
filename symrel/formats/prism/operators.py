"""PRISM's operators and functions on exact values: booleans, integers, fractions and formulas."""

import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import sympy

from symrel.errors import InputError
from symrel.expressions.guards import power, require_real
from symrel.size_caps import current_caps, too_large

Value = Any


def as_formula(value: Value) -> sympy.Expr:
    return value if isinstance(value, sympy.Expr) else sympy.Rational(value.numerator, value.denominator)


def simplest(formula: sympy.Expr) -> Value:
    if formula.is_Rational:
        return int(formula) if formula.q == 1 else Fraction(formula.p, formula.q)
    return formula


def _concrete(value: Value) -> Value:
    if isinstance(value, sympy.Expr) and value.free_symbols:
        names = ", ".join(sorted(symbol.name for symbol in value.free_symbols))
        raise InputError(f"a condition or a whole number depends on {names}; give a value with --set")
    return value


def _on_numbers(operation: Callable[..., Value]) -> Callable[..., Value]:
    def apply(*values: Value) -> Value:
        try:
            return operation(*map(_concrete, values))
        except TypeError:
            raise InputError("two irrational numbers cannot be told apart") from None

    return apply


def _compare(operation: Callable[[Value, Value], Value]) -> Callable[[Value, Value], bool]:
    careful = _on_numbers(lambda left, right: bool(operation(left, right)))
    return lambda left, right: operation(left, right) if type(left) is type(right) is int else careful(left, right)


def _multiply(left: Value, right: Value) -> Value:
    result = left * right
    number = result.as_coeff_Mul()[0] if isinstance(result, sympy.Expr) else result
    if max(abs(number.numerator), number.denominator).bit_length() > 400 * current_caps().exponent:
        raise too_large("exponent", "a product is too large")
    return result


def _divide(left: Value, right: Value) -> Value:
    if right == 0:
        raise InputError("this divides by zero")
    return _multiply(left, 1 / right if isinstance(right, sympy.Expr) else 1 / Fraction(right))


def _modulo(number: int, modulus: int) -> int:
    if modulus <= 0:
        raise InputError("mod needs a modulus above 0")
    return number % modulus


def _logarithm(number: Value, base: Value) -> Value:
    if any(as_formula(x).is_nonpositive for x in (number, base)) or base == 1:
        raise InputError("log needs a positive number and a positive base other than 1")
    return simplest(require_real(sympy.log(as_formula(number), as_formula(base))))


def raised(base: Value, exponent: Value) -> Value:
    return simplest(power(as_formula(base), as_formula(exponent)))


def _floor(value: Value) -> int:
    return int(sympy.floor(value)) if isinstance(value, sympy.Expr) else math.floor(value)


#: For each operator: what its operands are ("bool", "number", "int" or "same"), its type, and its meaning.
#: The type "widest" is int if every operand is, and otherwise double.
OPERATORS: Mapping[str, tuple[str, str, Callable[..., Value]]] = {
    "<=>": ("bool", "bool", operator.eq),
    "!": ("bool", "bool", operator.not_),
    "=": ("same", "bool", _compare(operator.eq)),
    "!=": ("same", "bool", _compare(operator.ne)),
    "<": ("number", "bool", _compare(operator.lt)),
    "<=": ("number", "bool", _compare(operator.le)),
    ">": ("number", "bool", _compare(operator.gt)),
    ">=": ("number", "bool", _compare(operator.ge)),
    "+": ("number", "widest", operator.add),
    "-": ("number", "widest", operator.sub),
    "negative": ("number", "widest", operator.neg),
    "*": ("number", "widest", _multiply),
    "/": ("number", "double", _divide),
    "^": ("number", "widest", raised),
    "pow": ("number", "widest", raised),
    "min": ("number", "widest", _on_numbers(min)),
    "max": ("number", "widest", _on_numbers(max)),
    "floor": ("number", "int", _on_numbers(_floor)),
    "ceil": ("number", "int", _on_numbers(lambda x: -_floor(-x))),
    "round": ("number", "int", _on_numbers(lambda x: _floor(x + Fraction(1, 2)))),
    "mod": ("int", "int", _modulo),
    "log": ("number", "double", _logarithm),
}
ARITY = {"floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2}
