"""The value of a parameter at which a measure meets a target."""

from typing import Any

import sympy
from flint import ctx, fmpz_poly

from symrel.algebra.formulas.balls import as_float, bits_for
from symrel.algebra.formulas.signs import known_sign
from symrel.algebra.polynomials.rational_functions import RationalFunctions, tidy
from symrel.algebra.polynomials.readable import coefficients
from symrel.algebra.polynomials.ring import PolynomialRing, factorise
from symrel.algebra.transforms.partial_fractions import square_root
from symrel.analysis.design.root_search import searched_roots
from symrel.analysis.kernel.durations import NoFormula
from symrel.analysis.measures.closed_forms import ask_one
from symrel.analysis.measures.evaluation import check_digits, rounded
from symrel.errors import InputError, TooLargeError, UnsupportedError, for_caller
from symrel.model.formulas import FormulaReader
from symrel.model.internals import at_values_except, source_of
from symrel.model.model import Model
from symrel.threads import in_turn


def free_variable(model: Model, name: str | sympy.Symbol) -> sympy.Symbol:
    """The parameter, or the variable s, h or t, of that name."""
    choices = {**model.parameters, **{symbol.name: symbol for symbol in map(model.variable, "sht")}}
    spelled = FormulaReader(choices.values()).name(name)
    if spelled not in choices:
        raise source_of(model).no_such_parameter(spelled, choices)
    return choices[spelled]


@in_turn
def solve_for(
    model: Model,
    measure: str,
    target: Any,
    parameter: str | sympy.Symbol,
    *,
    between: tuple[Any, Any] | None = None,
    digits: int = 15,
) -> list[sympy.Expr]:
    """The admissible values of ``parameter`` at which the measure equals ``target``.

    The other parameters take the model's values. Where the measure is rational in the parameter, every
    solution is found; otherwise ``between`` is searched, and a jump across the target is no solution. If
    parameters are left, an equation of degree 1 or 2 is solved as a formula.

    Args:
        model: The system.
        measure: The name of a measure, as ``solve`` lists them.
        target: The value to meet, such as ``"99.999%"``.
        parameter: The name or the symbol of a parameter, or of t.
        between: The least and the greatest value to consider.
        digits: How many significant digits must be right.

    Returns:
        The solutions, as numbers in rising order or as formulas.

    Examples:
        >>> unit = Model({"up -> down": "lambda", "down -> up": "mu"}, initial="up", down=["down"])
        >>> solve_for(unit, "availability", "99.999%", "mu")
        [99999*lambda]
    """
    check_digits(digits)
    question = ask_one(model, measure)
    x = free_variable(question.model, parameter)
    others = {name: value for name, value in question.model.values.items() if name != x.name}
    reader = FormulaReader([*question.model.parameters.values(), *question.model.definitions])
    goal = question.model.expand(reader.read(target)).xreplace(
        {reader.symbols.get(name): value for name, value in others.items()}
    )
    question = question.at(at_values_except(question.model, x.name))
    bounds = [reader.read(end) for end in between or ()]
    if bounds and not (all(end.is_number for end in bounds) and bounds[0] < bounds[1]):
        raise InputError("a range runs from one number to a larger one")
    formula = None
    try:
        formula = None if question.is_in_time else question.formulas(abbreviate=False)[0]
    except (TooLargeError, NoFormula):
        if not bounds:
            raise
    if formula is not None:
        gap = formula - goal
        if gap.has(sympy.oo, sympy.nan) or not gap.has(x):
            raise InputError(f'"{measure}" does not depend on {x.name}')
        generators = PolynomialRing([gap]).generators
        if generators == [x] or (gap.free_symbols != {x} and all(g == x or not g.has(x) for g in generators)):
            roots = polynomial_roots(gap, x, digits)
            admissible = [root for root in roots if is_admissible(question.model, x, root, bounds)]
            return [rounded(root, digits) if root.is_Float else root for root in admissible]
    if not bounds:
        raise InputError(
            "this equation is solved numerically, so give a range: "
            + for_caller("between=(FROM, TO)", f"--for {x.name}=FROM:TO")
        )
    return searched_roots(question, x, goal, bounds, digits)


def polynomial_roots(gap: sympy.Expr, x: sympy.Symbol, digits: int) -> list[sympy.Expr]:
    field = RationalFunctions([gap])
    at, roots = field.ring.generators.index(x), []
    for factor, _ in factorise(field.lift(gap).numerator)[1]:
        by_power = coefficients(factor, [at])
        terms = [field.ring.expanded(by_power.get((k,), factor * 0)) for k in range(factor.degrees()[at] + 1)]
        if len(terms) == 2:
            roots.append(tidy(-terms[0] / terms[1]))
        elif all(term.is_Integer for term in terms):
            with ctx.workprec(bits_for(digits) + 20):
                found: Any = fmpz_poly([int(term) for term in terms]).complex_roots()
                roots += [as_float(root.real, ctx.prec) for root, _ in found if root.imag.is_zero()]
        elif len(terms) == 3:
            spread = square_root(terms[1] ** 2 - 4 * terms[0] * terms[2], None)
            # The signs of the roots' product and sum can show that one, or neither, is positive.
            product, total, lead = (known_sign(x) for x in (terms[0] * terms[2], -terms[1] * terms[2], terms[2]))
            signs = [-1, 1]
            if product == -1 and lead:
                signs = [lead]
            elif product == 1 and total in (0, -1):
                signs = []
            roots += [(sign * spread - terms[1]) / (2 * terms[2]) for sign in signs]
        elif len(terms) > 3:
            raise UnsupportedError(f"the equation has degree {len(terms) - 1} in {x.name}; give the rest values")
    return sorted(roots) if all(root.is_number for root in roots) else roots


def is_admissible(model: Model, x: sympy.Symbol, root: sympy.Expr, bounds: list[sympy.Expr]) -> bool:
    """False only where it is sure not to be."""
    exact = sympy.Rational(root) if root.is_Float else root
    strict = [exact, *((c.gts - c.lts).xreplace({x: exact}) for c in model.conditions if c.rel_op in "<>")]
    loose = [(c.gts - c.lts).xreplace({x: exact}) for c in model.conditions]
    loose += [exact - bounds[0], bounds[1] - exact] if bounds else []
    loose += [1 - exact] if x == model.variable("h") else []
    if exact.has(sympy.I) or any(known_sign(formula) == -1 for formula in loose):
        return False
    return all(known_sign(formula) in (1, None) for formula in strict)
