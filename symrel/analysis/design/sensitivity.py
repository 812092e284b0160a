"""How much a measure moves with each parameter."""

from typing import NamedTuple

import sympy

from symrel.algebra.formulas.balls import is_constant
from symrel.algebra.formulas.calculus import derivative
from symrel.algebra.numbers.floats import agree
from symrel.algebra.polynomials.rational_functions import tidy
from symrel.analysis.kernel.durations import general_laws
from symrel.analysis.kernel.style import style_of
from symrel.analysis.measures.closed_forms import Question, ask_one
from symrel.analysis.measures.evaluation import NoValue, check_digits, constant_value, rounded, values
from symrel.analysis.time.curves import NoFormula
from symrel.errors import InputError, UnsupportedError
from symrel.model.internals import loses_arrows_at_values
from symrel.model.model import Model
from symrel.threads import in_turn


class Sensitivity(NamedTuple):
    """The elasticity is the relative change of the measure per relative change of the parameter.

    A formula is None where there is none, and a value is None while a parameter has no value.
    """

    parameter: str
    derivative: sympy.Expr | None
    elasticity: sympy.Expr | None
    derivative_value: sympy.Expr | None
    elasticity_value: sympy.Expr | None


@in_turn
def sensitivities(model: Model, measure: str = "mttf", *, digits: int = 15) -> list[Sensitivity]:
    """Exact derivatives and elasticities, the largest elasticity at the model's values first.

    >>> unit = Model({"up -> down": "lambda"}, initial="up", down=["down"])
    >>> sensitivities(unit, "mttf")[0][:3]
    ('lambda', -1/lambda**2, -1)
    """
    check_digits(digits)
    question = ask_one(model, measure)
    model = question.model
    if loses_arrows_at_values(model):
        raise InputError("an arrow vanishes at the model's values, so there is no derivative there; use --set")
    try:
        formula: sympy.Expr | None = question.formulas(abbreviate=False)[0]
    except NoFormula:
        formula = None
    if formula is not None and formula.has(sympy.oo, sympy.nan):
        raise InputError(f'"{measure}" is not finite for this model, so it has no derivative')
    try:
        (level,) = values(question, digits)
    except NoValue:
        if formula is None:
            raise
        level = None
    # The mean of a general distribution cannot move unless its transform does.
    tied = {s for law in general_laws(model).values() for s in law.distribution.arguments[0].free_symbols}
    found = [
        _sensitivity(question, formula, symbol, level, digits)
        for symbol in model.parameters.values()
        if symbol not in tied and (formula.has(symbol) if formula is not None else symbol.name in model.values)
    ]
    return sorted(found, key=lambda one: -abs(one.elasticity_value or 0))


def _sensitivity(
    question: Question, formula: sympy.Expr | None, x: sympy.Symbol, level: sympy.Expr | None, digits: int
) -> Sensitivity:
    model, style = question.model, style_of(question.model)
    slope = elasticity = None
    if formula is not None and not any(
        hasattr(c, "enclosure") and c.args[1].has(x) for c in formula.atoms(sympy.Function)
    ):
        slope = derivative(formula, x, style)
        elasticity = tidy(model.expand(slope) * x / formula, style)
    if level is None or x.name not in model.values:
        return Sensitivity(x.name, slope, elasticity, None, None)
    symbols = {*model.parameters.values(), *(model.variable(role) for role in "sht")}
    point = {symbol: model.values[symbol.name] for symbol in symbols if symbol.name in model.values}
    at_point = sympy.nan if slope is None else model.expand(slope).xreplace(point)
    # Sums over roots fail where roots coincide, and other formulas where rates do.
    if is_constant(at_point) and not at_point.has(sympy.nan, sympy.zoo, sympy.RootSum):
        value = constant_value(at_point, digits)
    else:
        value = _difference_quotient(question, x, point[x], level, digits)
    relative = rounded(constant_value(point[x], digits) * value / level, digits) if level else None
    return Sensitivity(x.name, slope, elasticity, rounded(value, digits), relative)


def _difference_quotient(
    question: Question, x: sympy.Symbol, at: sympy.Expr, level: sympy.Expr, digits: int
) -> sympy.Expr:
    """Central differences at high precision, until two step sizes agree."""

    def quotient(places: int) -> sympy.Expr:
        step = (at or 1) / sympy.Integer(10) ** places
        low, high = (values(question.at(question.model.set({x: at + side * step})), 3 * places)[0] for side in (-1, 1))
        return (high - low) / constant_value(2 * step, 3 * places)

    previous = quotient(digits // 2 + 4)
    for places in (digits // 2 + 8, digits + 15):
        current = quotient(places)
        if agree(previous, current, digits + 2):
            return current
        previous = current
    raise UnsupportedError(f"the derivative in {x.name} does not settle to {digits} digits at these values")
