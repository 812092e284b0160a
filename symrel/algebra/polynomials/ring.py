"""FLINT's polynomials over whatever a set of formulas is built from, and the way back to SymPy."""

import functools
from collections.abc import Iterable
from typing import Any

import sympy
from flint import fmpq_mat, fmpq_mpoly_ctx, fmpz_mpoly_ctx

from symrel.size_caps import check_terms

Polynomial = Any

# exp(-d) and exp(-3*d) share a generator. exp(-1) and exp(-1/10**6) do not: the degree would be huge.
_LARGEST_SHARED_POWER = 64


class PolynomialRing:
    """Each symbol is a generator, and so is each part that is not rational, such as ``exp(-d*mu)``.

    Treating related parts as independent is safe: a solution for free generators stays one when they are
    given values at which the chain is sound. At worst a common factor is missed.
    """

    def __init__(self, formulas: Iterable[sympy.Expr], split_exponentials: bool = False) -> None:
        leaves = leaves_of(formulas)
        symbols = sorted((leaf for leaf in leaves if leaf.is_Symbol), key=lambda s: (s.name, s.sort_key()))
        others = sorted((leaf for leaf in leaves if not leaf.is_Symbol), key=_IN_ORDER)
        #: Each leaf as a product of powers of generators, and of a rational part that is left to lift.
        self.powers: dict[sympy.Expr, list[tuple[sympy.Expr, int]]] = _as_powers(others)
        if not split_exponentials:
            self.powers |= _whole_exponentials(self.powers)
        parts = (base for product in self.powers.values() for base, _ in product if _is_leaf(base))
        self.generators: list[sympy.Expr] = list(dict.fromkeys([*symbols, *parts])) or [sympy.Dummy()]
        self.context = fmpz_mpoly_ctx.get(("x", len(self.generators)), "lex")
        self.polynomial_of = dict(zip(self.generators, self.context.gens(), strict=True))
        self.one = self.context.constant(1)

    def expanded(self, polynomial: Polynomial) -> sympy.Expr:
        """The polynomial as a sum of monomials."""
        check_terms(len(polynomial))
        used = [i for i, degree in enumerate(polynomial.degrees()) if degree > 0]
        if len(polynomial) > 1 and all(type(self.generators[i]) is sympy.Symbol for i in used):
            return self._sum_in_canonical_order(polynomial, used)
        return sympy.Add(
            *(
                sympy.Mul(int(coefficient), *(self.generators[i] ** int(exponents[i]) for i in used))
                for exponents, coefficient in polynomial.terms()
            )
        )

    def _sum_in_canonical_order(self, polynomial: Polynomial, used: list[int]) -> sympy.Expr:
        """What ``Add`` and ``Mul`` would build, many times sooner: distinct monomials need only sorting.

        SymPy's order is by class (number, symbol, power, product), then by length, then by arguments.
        """
        degrees = polynomial.degrees()
        tables = []
        for rank, i in enumerate(sorted(used, key=lambda i: _IN_ORDER(self.generators[i]))):
            symbol = self.generators[i]
            powers = [((3, rank, k), _power(symbol, k)) for k in range(2, int(degrees[i]) + 1)]
            tables.append((i, [None, ((2, rank, 1), symbol), *powers]))
        keyed = []
        for exponents, coefficient in polynomial.terms():
            factors: list[Any] = [table[exponents[i]] for i, table in tables if exponents[i]]
            if coefficient != 1 or not factors:
                number = int(coefficient)
                factors.append(((int(number != -1), number, 0), sympy.Integer(number)))
            factors.sort()
            keys, arguments = zip(*factors, strict=True)
            keyed.append((len(keys), keys, sympy.Mul._from_args(arguments, True)))
        keyed.sort()
        return sympy.Add._from_args([term for _, _, term in keyed], True)


_IN_ORDER = functools.cmp_to_key(sympy.Basic.compare)


def product_of(*factors: sympy.Expr) -> sympy.Expr:
    """What ``Mul`` would build; many times sooner for distinct symbols, which need only sorting."""
    if all(factor.is_Symbol for factor in factors) and len(set(factors)) == len(factors):
        return sympy.Mul._from_args(sorted(factors, key=_IN_ORDER), True)
    return sympy.Mul(*factors)


def _power(symbol: sympy.Symbol, exponent: int) -> sympy.Expr:
    power = sympy.Expr.__new__(sympy.Pow, symbol, sympy.Integer(exponent))
    power.is_commutative = True
    return power


def _is_leaf(formula: sympy.Expr) -> bool:
    rational = formula.is_Add or formula.is_Mul or formula.is_Rational
    return not (rational or (formula.is_Pow and formula.exp.is_Integer))


def leaves_of(formulas: Iterable[sympy.Expr]) -> set[sympy.Expr]:
    seen = set(formulas)
    pending, leaves = list(seen), set()
    while pending:
        formula = pending.pop()
        parts = formula.args
        if _is_leaf(formula):
            leaves.add(formula)
            parts = (formula.base,) if formula.is_Pow and _whole_part(formula.exp) else ()
        pending.extend(part for part in parts if part not in seen)
        seen.update(parts)
    return leaves


def _whole_part(exponent: sympy.Expr) -> int:
    constant = exponent.as_coeff_Add()[0]
    return int(constant) if constant.is_Rational else 0


def _as_powers(leaves: list[sympy.Expr]) -> dict[sympy.Expr, list[tuple[sympy.Expr, int]]]:
    """``exp(-a - 2*b)`` is ``exp(-a) * exp(-b)**2``, and ``x**(k + 1)`` is ``x * x**k``."""
    pieces: dict[sympy.Expr, list[tuple[sympy.Expr, sympy.Expr, sympy.Rational]]] = {}
    products: dict[sympy.Expr, list[tuple[sympy.Expr, int]]] = {}
    for leaf in leaves:
        if not (leaf.is_Pow or isinstance(leaf, sympy.exp) or leaf is sympy.E):
            products[leaf] = [(leaf, 1)]
            continue
        base, exponent = (sympy.E, sympy.S.One) if leaf is sympy.E else (leaf.base, leaf.exp)
        whole = 0 if base is sympy.E else _whole_part(exponent)
        products[leaf] = [(base, whole)] if whole else []
        terms = sympy.Add.make_args(sympy.expand_mul(exponent - whole))
        pieces[leaf] = [(base, *term.as_coeff_Mul(rational=True)[::-1]) for term in terms]
    units: dict[tuple[sympy.Expr, sympy.Expr], list[sympy.Rational]] = {}
    for base, rest, multiple in sorted((p for found in pieces.values() for p in found), key=lambda p: abs(p[2])):
        known = units.setdefault((base, rest), [])
        if not any(_divides(unit, multiple) for unit in known):
            known.append(multiple)
    for leaf, found in pieces.items():
        for base, rest, multiple in found:
            unit = next(unit for unit in units[base, rest] if _divides(unit, multiple))
            # exp(-x) is kept, as it reads better than 1/exp(x); any other base takes a positive exponent.
            unit = unit if base is sympy.E else abs(unit)
            generator = base ** (unit * rest)
            if not _is_leaf(generator):
                products[leaf] = [(leaf, 1)]
                break
            products[leaf].append((generator, int(multiple / unit)))
    return products


def _whole_exponentials(
    powers: dict[sympy.Expr, list[tuple[sympy.Expr, int]]],
) -> dict[sympy.Expr, list[tuple[sympy.Expr, int]]]:
    """Generators such as exp(-d*(n - 2)), where some of the exponentials give all the others; else none."""
    leaves = sorted((leaf for leaf in powers if isinstance(leaf, sympy.exp)), key=lambda leaf: len(powers[leaf]))
    parts = list(dict.fromkeys(base for leaf in leaves for base, _ in powers[leaf]))
    if not 0 < len(leaves) <= 40 or len(powers[leaves[-1]]) == 1 or sympy.E in powers:
        return {}
    vectors = fmpq_mat([[dict(powers[leaf]).get(part, 0) for leaf in leaves] for part in parts])
    reduced, rank = vectors.rref()
    rows = reduced.tolist()[:rank]
    if any(entry.q != 1 or abs(entry) > _LARGEST_SHARED_POWER for row in rows for entry in row):
        return {}
    basis = [leaves[row.index(next(filter(None, row)))] for row in rows]
    return {
        leaf: [(generator, int(row[column])) for generator, row in zip(basis, rows, strict=True) if row[column]]
        for column, leaf in enumerate(leaves)
        if powers[leaf]
    }


def _divides(unit: sympy.Rational, multiple: sympy.Rational) -> bool:
    ratio = multiple / unit
    return bool(ratio.is_Integer and abs(ratio) <= _LARGEST_SHARED_POWER)


def factorise(polynomial: Polynomial) -> tuple[int, list[tuple[Polynomial, int]]]:
    """A whole number, and the irreducible factors with their powers."""
    if len(polynomial) == 1:
        ((exponents, content),) = polynomial.terms()
        return int(content), [(g, int(k)) for g, k in zip(polynomial.context().gens(), exponents, strict=True) if k]
    # python-flint 0.9 overflows when it sorts integer factors with long coefficients; over the rationals it does not.
    context = polynomial.context()
    content, factors = fmpq_mpoly_ctx.get(context.names(), "lex").from_dict(polynomial.to_dict()).factor()
    return int(content.p), [(context.from_dict({e: c.p for e, c in f.terms()}), int(k)) for f, k in factors]


def product(left: Polynomial, right: Polynomial) -> Polynomial:
    """``left * right``, refused beforehand where it would be far past the cap on terms."""
    pairs = len(left) * len(right)
    if pairs > 100_000:
        check_terms(min(pairs, _most_terms(left, right)) // _SWELL)
    return left * right


# Products are divided again at once, so they may be this much longer than a result may be.
_SWELL = 10


def effort(left: Polynomial, right: Polynomial) -> int:
    """About how many products of terms a product costs. FLINT multiplies very dense ones by transform."""
    pairs = len(left) * len(right)
    if pairs < 200:
        return pairs
    bits = sum(int(side.coefficient(len(side) // 2).bit_length()) for side in (left, right))
    return (1 + bits // 2000) * (pairs if pairs < 1_000_000 else min(pairs, 1000 * _most_terms(left, right)))


def _most_terms(left: Polynomial, right: Polynomial) -> int:
    """How many monomials lie within the product's degree in each generator and its total degree."""
    top = int(left.total_degree() + right.total_degree())
    by_total_degree = [1]
    for own, other in zip(left.degrees(), right.degrees(), strict=True):
        width, running = int(own + other) + 1, 0
        padded = by_total_degree + [0] * min(width - 1, top + 1 - len(by_total_degree))
        by_total_degree = []
        for degree, count in enumerate(padded):
            running += count - (padded[degree - width] if degree >= width else 0)
            by_total_degree.append(running)
    return sum(by_total_degree)
