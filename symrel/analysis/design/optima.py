"""The value of a parameter at which a measure is least or greatest."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from symrel.algebra.formulas.balls import is_constant
from symrel.algebra.formulas.calculus import derivative
from symrel.algebra.formulas.crossings import crossings
from symrel.algebra.formulas.expansion import expansion
from symrel.algebra.formulas.signs import known_sign
from symrel.algebra.numbers.floats import agree
from symrel.algebra.numbers.steps import size_of
from symrel.algebra.polynomials.rational_functions import RationalFunctions, tidy
from symrel.algebra.polynomials.ring import PolynomialRing, factorise
from symrel.analysis.design.optimum_search import Candidate, searched_candidates
from symrel.analysis.design.root_search import margins_of
from symrel.analysis.design.targets import free_variable, is_admissible, polynomial_roots
from symrel.analysis.kernel.durations import general_laws
from symrel.analysis.kernel.first_firing import OpenOrder
from symrel.analysis.kernel.layout import layout_of
from symrel.analysis.kernel.style import style_of
from symrel.analysis.measures.closed_forms import Question, ask_one
from symrel.analysis.measures.evaluation import check_digits, constant_value, no_value, rounded
from symrel.display import Typeset
from symrel.errors import InputError, TooLargeError, UnsupportedError, shorten
from symrel.model.formulas import FormulaReader
from symrel.model.internals import at_values_except, has_more_states, with_values
from symrel.model.model import Model
from symrel.size_caps import caps
from symrel.threads import in_turn

# In terms, the most work that a formula gets; in symbols, the longest equation that is worth showing.
_MOST_TERMS, _LONGEST_EQUATION = 2000, 400
_LEAST_DIGITS, _SPARE_DIGITS = 15, 60


@dataclass(frozen=True)
class Optimum(Typeset):
    """What ``optimize`` finds. A part is None where it is not known.

    Args:
        model: The system.
        measure: The measure's name.
        parameter: The parameter that moves.
        maximize: Whether the greatest value was sought.
        at: The parameter's best value.
        best: The measure there.
        formula: ``at`` as a formula.
        best_formula: ``best`` as a formula.
        equation: Where the slope is 0.
        end: ``"lower"`` or ``"upper"`` if the best lies at an end of the range.
        searched: Whether it comes from a search, and not from all the solutions.
        remarks: What else a reader should know.

    Examples:
        >>> import symrel
        >>> unit = symrel.Model({"up -> down": "x + 4/x"}, initial="up", down=["down"])
        >>> best = symrel.optimize(unit, "mttf", "x", maximize=True)
        >>> best.formula, best.best_formula
        (2, 1/4)
    """

    model: Model
    measure: str
    parameter: sympy.Symbol
    maximize: bool
    at: sympy.Expr | None = None
    best: sympy.Expr | None = None
    formula: sympy.Expr | None = None
    best_formula: sympy.Expr | None = None
    equation: sympy.Eq | None = None
    end: str | None = None
    searched: bool = False
    remarks: tuple[str, ...] = ()


@in_turn
def optimize(
    model: Model,
    measure: str,
    parameter: str | sympy.Symbol,
    *,
    maximize: bool = False,
    between: tuple[Any, Any] | None = None,
    digits: int = 15,
) -> Optimum:
    """Where the measure is least, or greatest, among the admissible values of ``parameter`` or those ``between`` two.

    The other parameters take the model's values. If some have none, there is the equation, and its solution where
    that can be shown to be the optimum.

    Args:
        model: The system.
        measure: The name of a measure, as ``solve`` lists them.
        parameter: The name or the symbol of a parameter, or of t.
        maximize: Whether to seek the greatest value.
        between: The least and the greatest value to consider.
        digits: How many significant digits must be right.

    Returns:
        An ``Optimum``.

    Examples:
        >>> cost = {"up": "c*mu", "down": "d"}
        >>> unit = Model({"up -> down": 1, "down -> up": "mu"}, initial="up", down=["down"], rewards={"cost": cost})
        >>> optimize(unit.set(c=1, d=8), "reward:cost", "mu").formula
        2
    """
    check_digits(digits)
    question = ask_one(model, measure)
    x = free_variable(question.model, parameter)
    _require_continuous(question.model, x)
    others = {name: value for name, value in question.model.values.items() if name != x.name}
    in_numbers = question.at(at_values_except(question.model, x.name))
    pieces = _admissible_pieces(in_numbers.model, x, between)
    formula = _formula(in_numbers)
    if formula is not None and (not formula.has(x) or formula.has(sympy.oo, sympy.nan)):
        raise InputError(f'"{measure}" does not depend on {x.name}')
    general = _formula(question.at(with_values(question.model, {}))) if others else formula
    general = formula if general is None else general
    result = Optimum(question.model, measure, x, maximize, equation=_equation(general, x, question.model))
    if formula is not None and (formula.free_symbols != {x} or formula.atoms(AppliedUndef)):
        return _in_symbols(result, formula, pieces)
    is_rational = formula is not None and PolynomialRing([formula]).generators == [x]
    # Where the optimum lies must not depend on how many digits are shown.
    working, sign = max(digits, _LEAST_DIGITS), -1 if maximize else 1
    try:
        found = (
            _every_candidate(formula, x, pieces, working)
            if is_rational
            else searched_candidates(in_numbers, x, formula, pieces, sign, working)
        )
    except OpenOrder:
        raise no_value(set(in_numbers.model.parameters.values()) - {x}) from None
    chosen = _best_of(list(found), sign)
    if chosen.end == "pole":
        raise InputError(f'"{measure}" has no optimum: it is unbounded near {x.name} = {float(chosen.at):.10g}')
    result = replace(
        result,
        at=rounded(chosen.at, digits),
        best=rounded(chosen.value, digits) if chosen.is_settled else None,
        formula=chosen.at if chosen.at.is_Rational or chosen.at.is_infinite else None,
        best_formula=chosen.value if chosen.value.is_Rational and chosen.is_settled else None,
        end=chosen.end,
        searched=not is_rational,
    )
    if not chosen.end and result.equation is not None:
        result = _with_solution(result, general, others, digits)
    jump = [f"The measure jumps there, and the value is that just {chosen.side}."] if chosen.side else []
    return replace(result, remarks=(*jump, *_remarks(result)))


def _require_continuous(model: Model, x: sympy.Symbol) -> None:
    counts = (c.distribution.arguments[0] for c in model.clocks.values() if c.distribution.kind == "erlang")
    if (model.discrete and x == model.variable("t")) or any(count.has(x) for count in counts):
        raise UnsupportedError(f"{x.name} is a whole number here, so there is no slope; plot the measure")
    if any(law.mean.has(x) for law in general_laws(model).values()):
        raise UnsupportedError(
            f"{x.name} is the mean of a general distribution, and moves with it; name the distribution"
        )


def _admissible_pieces(model: Model, x: sympy.Symbol, between: tuple[Any, Any] | None) -> list[tuple[Any, Any]]:
    low, high = map(FormulaReader().read, between) if between else (sympy.S.Zero, sympy.oo)
    if not (low.is_number and high.is_number and low < high and high > 0):
        raise InputError("a range runs from one number to a larger one, above 0")
    margins = margins_of(model, x)
    low = max(low, sympy.S.Zero)
    cuts = sorted({low, high, *(cut for margin in margins for cut in _crossings(margin, x) if low < cut < high)})
    inside = {(a, b): a + 1 if b == sympy.oo else (a + b) / 2 for a, b in itertools.pairwise(cuts)}
    pieces = [piece for piece, point in inside.items() if all(margin.xreplace({x: point}) >= 0 for margin in margins)]
    if not pieces:
        raise InputError(f"no value of {x.name} in this range keeps every weight positive")
    return pieces


def _crossings(formula: sympy.Expr, x: sympy.Symbol) -> list[sympy.Expr]:
    """A point that is only near the true one is a float."""
    return [p if formula.xreplace({x: p}) in (0, sympy.zoo) else sympy.Float(p, 40) for p in crossings(formula, x)]


def _formula(question: Question) -> sympy.Expr | None:
    """None where it is out of reach, or would take longer than a search."""
    model = question.model
    with contextlib.suppress(UnsupportedError, TooLargeError), caps(terms=_MOST_TERMS):
        periods = layout_of(model, question.stops).periods if model.clocks and not question.modular else {}
        has_cycles = any(course.cycles for period in periods.values() for course in period.courses)
        if not has_cycles and not (question.is_in_time and (periods or has_more_states(model, 4))):
            return question.formulas(abbreviate=False)[0]
    return None


def _equation(formula: sympy.Expr | None, x: sympy.Symbol, model: Model) -> sympy.Eq | None:
    """The slope's numerator, less the factors that cannot vanish."""
    if formula is None or formula.has(sympy.RootSum, sympy.Abs):
        return None
    with contextlib.suppress(TooLargeError), caps(terms=_MOST_TERMS):
        slope = derivative(formula, x)
        field = RationalFunctions([slope], style_of(model))
        factors = (field.lower(field.of(factor)) for factor, _ in factorise(field.lift(slope).numerator)[1])
        left = sympy.Mul(*(f for f in factors if f.has(x) and not _sign(model.expand(f))))
        if left != 1 and size_of(left) <= _LONGEST_EQUATION:
            return sympy.Eq(left, 0, evaluate=False)
    return None


def _sign(formula: sympy.Expr) -> int:
    """1 or -1 where it is that wherever it is defined and not 0; else 0."""
    factors = (factor.as_base_exp() for factor in sympy.Mul.make_args(formula))
    return math.prod(1 if power.is_even or base is sympy.E else known_sign(base**power) or 0 for base, power in factors)


def _solutions(equation: sympy.Eq | None, x: sympy.Symbol, model: Model) -> list[sympy.Expr] | None:
    """All the admissible ones; None unless the equation is a polynomial that can be solved."""
    if equation is None:
        return None
    left = model.expand(equation.lhs)
    if any(generator != x and generator.has(x) for generator in PolynomialRing([left]).generators):
        return None
    # A symbol among the coefficients makes the roots formulas, where numbers would give floats.
    unit = sympy.Dummy(positive=True)
    try:
        roots = [root.xreplace({unit: 1}) for root in polynomial_roots(tidy(left.xreplace({x: x * unit})), x, 15)]
    except UnsupportedError:
        return None
    return [root for root in roots if is_admissible(model, x, root, [])]


def _in_symbols(best: Optimum, formula: sympy.Expr, pieces: list[tuple[Any, Any]]) -> Optimum:
    x, sign = best.parameter, -1 if best.maximize else 1
    slope = derivative(formula, x)
    if trend := _sign(slope):
        end, at = ("lower", pieces[0][0]) if trend == sign else ("upper", pieces[-1][1])
        if all(c.free_symbols == {x} for c in best.model.conditions if c.has(x)):
            best = replace(best, formula=at)
        best = replace(best, end=end)
        return replace(best, remarks=_remarks(best))
    roots = None if best.equation is None else _solutions(_equation(formula, x, best.model), x, best.model)
    if roots and len(roots) == 1 and known_sign(sympy.fraction(tidy(formula))[1]):
        bend = known_sign(tidy(derivative(sympy.fraction(slope)[0], x).xreplace({x: roots[0]})))
        if bend and bend * _sign(sympy.fraction(slope)[1]) == sign:
            remark = "It is the only solution, and the optimum wherever it is admissible and within the range."
            return replace(
                best, formula=roots[0], best_formula=tidy(formula.xreplace({x: roots[0]})), remarks=(remark,)
            )
    remark = "An optimum solves the equation or lies at an end. Which it is depends on the rest; give them values."
    if best.equation is None:
        raise InputError(
            f"there is no short equation for {x.name}; give the other parameters values, and name the distributions"
        )
    return replace(best, remarks=(remark,))


def _every_candidate(
    formula: sympy.Expr, x: sympy.Symbol, pieces: list[tuple[Any, Any]], digits: int
) -> Iterator[Candidate]:
    """A rational function is best at an end, at a pole, or where its slope is 0."""
    small, poles = sympy.Dummy(positive=True), _crossings(sympy.fraction(tidy(formula))[1], x)

    def value(point: sympy.Expr) -> sympy.Expr:
        return formula.xreplace({x: sympy.Rational(point)})

    def towards(at: sympy.Expr, way: int) -> sympy.Expr:
        if at.is_Float:
            return (
                sympy.oo * sympy.sign(value(at * (1 + way * sympy.Float("1e-30", 40))))
                if at in poles
                else sympy.Float(value(at), 30)
            )
        order, (leading,) = expansion(formula.xreplace({x: at + way * small if at.is_finite else 1 / small}), small, 1)
        return sympy.oo * sympy.sign(leading) if order < 0 else leading * int(order == 0)

    for low, high in pieces:
        yield from (Candidate(low, towards(low, 1), "lower"), Candidate(high, towards(high, -1), "upper"))
        yield from (
            Candidate(pole, towards(pole, way), "pole") for pole in poles if low < pole < high for way in (1, -1)
        )
    for root in polynomial_roots(derivative(formula, x), x, digits + _SPARE_DIGITS):
        if any(low < root < high for low, high in pieces):
            # At a root that is only a float, a value of 0 would come out as noise.
            is_sure = root.is_Rational or abs(value(root)) > abs(
                value(root * (1 + sympy.Rational(1, 10 ** (digits + 30)))) - value(root)
            )
            yield Candidate(
                root,
                value(root) if root.is_Rational else sympy.Float(value(root), 2 * (digits + _SPARE_DIGITS)),
                None,
                bool(is_sure),
            )


def _best_of(candidates: list[Candidate], sign: int) -> Candidate:
    """An end wins over a point that cannot be told from it, as on the flat tail of a curve."""
    best = min(candidates, key=lambda candidate: sign * candidate.value)
    ties = (
        c
        for c in candidates
        if c.value == best.value or (best.value.is_finite and abs(c.value - best.value) <= c.noise)
    )
    return next((candidate for candidate in ties if candidate.end), best)


def _with_solution(best: Optimum, general: sympy.Expr, values: dict[str, sympy.Expr], digits: int) -> Optimum:
    """With the exact solution of the equation that the number found is the value of."""
    point = {symbol: values[symbol.name] for symbol in general.free_symbols if symbol.name in values}
    for root in _solutions(best.equation, best.parameter, best.model) or ():
        there = root.xreplace(point)
        if is_constant(there) and there.is_real and agree(constant_value(there, digits + 3), best.at, digits - 1):
            exact = tidy(general.xreplace({best.parameter: root}))
            value = rounded(constant_value(exact.xreplace(point), digits), digits)
            return replace(best, formula=root, best_formula=exact, best=value)
    return best


def _remarks(best: Optimum) -> tuple[str, ...]:
    x, remarks = best.parameter, []
    if best.end:
        remarks.append(f"The best is at the {best.end} end of the range of {x.name}, and may be a limit there.")
        timers = [
            name
            for name, c in best.model.clocks.items()
            if c.distribution.kind == "deterministic" and c.distribution.arguments == (x,)
        ]
        remarks += [f'So it is best that "{shorten(name)}" never fires.' for name in timers if best.formula == sympy.oo]
    if best.searched:
        remarks.append("It comes from a search, so a better value in a very narrow dip could be missed.")
    elif not best.end:
        remarks.append("It is the best of all the points at which the slope is 0, and of the ends.")
    return tuple(remarks)
