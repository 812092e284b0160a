"""Inverts a rational transform without parameters into exponentials and waves with decimal coefficients."""

import math
from collections.abc import Iterator
from typing import Any

import sympy
from flint import acb, acb_poly, arb, ctx

from symrel.algebra.formulas.balls import Undecided, as_float, ball, bits_for
from symrel.algebra.formulas.identity import is_identically_zero
from symrel.algebra.transforms.inversion import ways
from symrel.algebra.transforms.partial_fractions import ROOT, PoleFamily, PolePair, Poles, SimplePole, poles


def in_decimals(transform: sympy.Expr, z: sympy.Symbol, t: sympy.Expr, discrete: bool, digits: int) -> sympy.Expr:
    """Each exponent and each coefficient is right to ``digits``; a wave's two are, relative to the larger.

    >>> s, t = sympy.symbols("s t", positive=True)
    >>> in_decimals((s + 2) / (s * (s + 3)), s, t, False, 3)
    0.667 + 0.333*exp(-3.0*t)
    """
    groups = poles(transform.xreplace({z: 1 / z}) / z if discrete else transform, z)
    needed = bits_for(digits)
    for extra in (100, 500, 3000, 12_000):
        with ctx.workprec(needed + extra):
            found = [term for group in groups for term in _terms(group)]
            if all(x.is_zero() or x.rel_accuracy_bits() > needed for _, root, c in found for x in (root, c)):
                return sympy.Add(*(_written(m, root, c, t, discrete, digits) for m, root, c in found))
    raise Undecided("two exponents cannot be told apart at these values, so there is no form in decimals")


def _terms(group: Poles) -> Iterator[tuple[int, Any, Any]]:
    """Each order m, root and coefficient of 1/(z - root)**(m + 1), as balls."""
    if isinstance(group, SimplePole):
        kept = ((m, residue) for m, residue in enumerate(group.residues) if not is_identically_zero(residue))
        yield from ((m, ball(group.root, {}), ball(residue, {})) for m, residue in kept)
        return
    if isinstance(group, PolePair):
        residues = [e + o / (ROOT - group.centre) for e, o in zip(group.even, group.odd, strict=True)]
        group = PoleFamily(sympy.expand((ROOT - group.centre) ** 2 - group.square), residues)
    polynomial: Any = acb_poly([ball(c, {}) for c in reversed(sympy.Poly(group.polynomial, ROOT).all_coeffs())])
    try:
        roots = polynomial.roots(tol=arb(2) ** -(ctx.prec // 2), maxprec=4 * ctx.prec)
    except ValueError:
        roots = [acb("nan")]
    for root in roots:
        yield from ((m, root, ball(residue, {ROOT: root})) for m, residue in enumerate(group.residues) if residue != 0)


def _written(m: int, root: Any, coefficient: Any, t: sympy.Expr, discrete: bool, digits: int) -> sympy.Expr:
    def decimal(part: Any) -> sympy.Expr:
        return sympy.S.Zero if part.contains(0) else sympy.Float(as_float(part, ctx.prec), digits)

    if root.imag < 0:
        # Its conjugate stands for both.
        return sympy.S.Zero
    is_wave = root.imag > 0
    if not discrete:
        growth, frequency = t**m * sympy.exp(decimal(root.real) * t), root.imag
        coefficient /= math.factorial(m)
    elif root.is_zero():
        return decimal(coefficient.real) * sympy.KroneckerDelta(t, m)
    else:
        base = decimal(abs(root) if is_wave else root.real)
        growth, frequency = ways(t, m) * (1 if root == 1 else base**t), root.arg()
        coefficient /= root**m
    if not is_wave:
        return decimal(coefficient.real) * growth
    angle = decimal(frequency) * t
    return growth * (
        decimal(2 * coefficient.real) * sympy.cos(angle) - decimal(2 * coefficient.imag) * sympy.sin(angle)
    )
