"""How much a measure moves with each parameter."""

from typing import NamedTuple

import sympy

from symrel.algebra.formulas.calculus import derivative
from symrel.algebra.polynomials.rational_functions import tidy
from symrel.analysis.design.slopes import slope_at_values
from symrel.analysis.kernel.durations import general_laws
from symrel.analysis.kernel.style import style_of
from symrel.analysis.measures.closed_forms import Question, ask_one
from symrel.analysis.measures.evaluation import NoValue, check_digits, constant_value, rounded, values
from symrel.analysis.time.curves import NoFormula
from symrel.errors import InputError, TooLargeError, warn
from symrel.model.internals import loses_arrows_at_values
from symrel.model.model import Model
from symrel.threads import in_turn

_PAST_THE_CAP = "the formulas are past the cap on terms, so the sensitivities are given as numbers only"


class Sensitivity(NamedTuple):
    """The elasticity is the relative change of the measure per relative change of the parameter.

    A formula is None where there is none, and a value is None while a parameter has no value, or where
    no digit of it is sure.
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
        raise InputError(
            "an arrow vanishes at the model's values, so there is no derivative there; fix its parameter with --set"
        )
    try:
        (level,) = values(question, digits)
    except NoValue:
        level = None
    formula = _formula(question, has_value=level is not None)
    if any(known is not None and known.has(sympy.oo, -sympy.oo, sympy.nan) for known in (formula, level)):
        raise InputError(f'"{measure}" is not finite for this model, so it has no derivative')
    # The mean of a general distribution cannot move unless its transform does.
    tied = {s for law in general_laws(model).values() for s in law.distribution.arguments[0].free_symbols}
    found = [
        _sensitivity(question, formula, symbol, level, digits)
        for symbol in model.parameters.values()
        if symbol not in tied and (formula.has(symbol) if formula is not None else symbol.name in model.values)
    ]
    return sorted(found, key=lambda one: -abs(one.elasticity_value or 0))


def _formula(question: Question, has_value: bool) -> sympy.Expr | None:
    try:
        return question.formulas(abbreviate=False)[0]
    except NoFormula:
        if not has_value:
            # This says which values are missing.
            values(question, 1)
    except TooLargeError:
        if not has_value:
            raise
        warn(_PAST_THE_CAP)
    return None


def _sensitivity(
    question: Question, formula: sympy.Expr | None, x: sympy.Symbol, level: sympy.Expr | None, digits: int
) -> Sensitivity:
    model, style = question.model, style_of(question.model)
    has_value = level is not None and x.name in model.values
    slope = elasticity = None
    try:
        if formula is not None:
            slope = derivative(formula, x, style)
            elasticity = tidy(model.expand(slope) * x / formula, style)
    except TooLargeError:
        if not has_value:
            raise
        warn(_PAST_THE_CAP)
    value = slope_at_values(question, x, slope, digits) if has_value else None
    if value is None:
        return Sensitivity(x.name, slope, elasticity, None, None)
    relative = rounded(constant_value(model.values[x.name], digits) * value / level, digits) if level else None
    return Sensitivity(x.name, slope, elasticity, rounded(value, digits), relative)
