"""Powers and substitutions that refuse what is not real, or would fill the memory."""

import math

import sympy

from symrel.errors import InputError
from symrel.size_caps import current_caps, too_large

# A power of a number may have this many bits for each unit of the exponent cap.
_BITS_PER_EXPONENT = 400


def require_real(value: sympy.Expr) -> sympy.Expr:
    if value.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo):
        raise InputError("it divides by zero or is infinite")
    if value.has(sympy.I) or (value.is_number and value.is_extended_real is False):
        raise InputError("it is not a real number")
    return value


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """``base**exponent``, refused before it is computed where that would fill the memory."""
    cap = current_caps().exponent
    if base is sympy.E:
        # SymPy turns exp(n*log(x)) into x**n and works that out.
        for term in sympy.Add.make_args(exponent):
            if term.has(sympy.log) and abs(term.as_coeff_Mul()[0]) > cap:
                raise too_large("exponent", "an exponent is too large")
        if exponent.is_number and abs(exponent.evalf(3)) > sympy.Integer(10) ** min(cap, 100):
            raise too_large("exponent", "an exponent is too large")
        return sympy.exp(exponent)
    if base == 0 and exponent.is_negative:
        raise InputError("it divides by zero")
    if exponent == -1:
        return sympy.Pow(base, exponent)
    constant = exponent if exponent.is_number else exponent.as_coeff_Add()[0]
    size = float(abs(constant.evalf(3)))
    bits = max((max(abs(r.p), r.q).bit_length() for r in base.atoms(sympy.Rational)), default=1)
    inner = max((float(abs(p.exp)) for p in base.atoms(sympy.Pow) if p.exp.is_Rational), default=1.0)
    if math.isnan(size) or size * max(inner, 1) > cap or size * bits > cap * _BITS_PER_EXPONENT:
        raise too_large("exponent", "an exponent is too large")
    if exponent.is_Rational and exponent.q > 1 and bits > cap // 4 and not base.is_Add:
        # SymPy would try to factor it.
        raise too_large("exponent", "a number under a root is too long")
    if exponent.is_Rational and exponent.q > cap and base.as_coeff_Mul()[0] != 1:
        # SymPy would raise the number's factors to the numerator, in search of a perfect root.
        number, rest = base.as_coeff_Mul()
        if number > 0:
            return sympy.exp(exponent * sympy.log(number), evaluate=False) * rest**exponent
    return require_real(base**exponent)


def substitute(formula: sympy.Expr, replacements: dict[sympy.Expr, sympy.Expr]) -> sympy.Expr:
    """Replace symbols all at once, with the same guard on powers as typed ones get."""
    if not formula.args:
        return replacements.get(formula, formula)
    parts = [substitute(part, replacements) for part in formula.args]
    if all(new is old for new, old in zip(parts, formula.args, strict=True)):
        return formula
    if formula.is_Pow:
        return power(*parts)
    if isinstance(formula, sympy.exp):
        return power(sympy.E, *parts)
    rebuilt = formula.func(*parts)
    return require_real(rebuilt) if rebuilt.is_Function or formula.is_Function else rebuilt
