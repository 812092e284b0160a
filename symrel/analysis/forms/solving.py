"""A measure's closed form, in the form that is asked for."""

from typing import Any

from symrel.analysis.forms.decimal_form import in_decimals
from symrel.analysis.forms.workbook import Workbook
from symrel.analysis.measures.closed_forms import IsACondition, Question, ask
from symrel.analysis.measures.evaluation import check_digits
from symrel.analysis.measures.thresholds import Threshold
from symrel.errors import unknown
from symrel.model.model import Model
from symrel.threads import in_turn

FORMS = ("flat", "steps", "kernel", "decimal")


@in_turn
def solve(model: Model, measure: str = "mttf", *, abbreviate: bool = True, form: str = "flat", digits: int = 6) -> Any:
    """The closed form of a measure.

    - The first failure: mttf, variance, moment:K, failure-probability, failure-mode:STATE,
      reward-until-failure:NAME, exponential-error, guaranteed-rate, and for ``evaluate`` quantile:P.
    - The long run: availability, unavailability, stationary:STATE, failure-frequency, mean-up-time, mean-down-time,
      reward:NAME, busy:CLOCK, visits:CLOCK.
    - In time t: reliability, unreliability, density, hazard, point-availability, point-unavailability,
      interval-availability, interval-unavailability, reward-at:NAME, reward-until:NAME.
    - Transforms: reliability-transform, availability-transform, failure-transform, state-transform:STATE,
      reward-transform:NAME, busy-transform:CLOCK, visits-transform:CLOCK.
    - Components: birnbaum:NAME, fussell-vesely:NAME, risk-achievement:NAME.
    - For a PRISM model, a property or its name.

    A flat formula is exact, but in floats its terms may cancel, so ``sympy.lambdify`` of it can lose every digit in
    silence. For numbers use ``evaluate``, ``table`` or ``vectorize``, which check theirs, or ``Steps.evaluate``.

    Args:
        model: The system.
        measure: One of the names above. Where ``:STATE``, ``:NAME`` or ``:CLOCK`` is left out, all are given.
        abbreviate: Whether to use the model's abbreviations where they shorten the result.
        form: ``"flat"`` for one fraction, ``"steps"`` for named steps, ``"kernel"`` for N/D in p_ij and m_i, or
            ``"decimal"`` for a function of t at the model's values.
        digits: The digits of the coefficients in the decimal form.

    Returns:
        A SymPy expression, or in the forms "steps" and "kernel" a ``Steps``. A family such as ``"stationary"`` gives a
            dictionary of them.

    Examples:
        >>> pair = Model({"2 -> 1": "2*lambda", "1 -> 2": "mu", "1 -> 0": "lambda"}, initial="2", down=["0"])
        >>> solve(pair, "mttf")
        (3*lambda + mu)/(2*lambda**2)
    """
    if form not in FORMS:
        raise unknown("form", str(form), FORMS)
    check_digits(digits)
    try:
        question = ask(model, measure)
    except IsACondition:
        return Threshold(model, measure).solution()[0]
    if form == "flat":
        return question.shaped(question.formulas(abbreviate))
    return question.shaped(in_form(question, form, Workbook(question.model, abbreviate), digits))


def in_form(question: Question, form: str, workbook: Workbook, digits: int) -> list[Any]:
    """``form`` may be "readable" too: flat where that is short, and otherwise in steps."""
    if form == "decimal":
        return in_decimals(question, digits)
    if form == "kernel":
        return workbook.in_kernel_form(question)
    if form == "flat":
        return question.formulas(workbook.abbreviate)
    flat = workbook.flat_if_readable(question) if form == "readable" else None
    return workbook.in_steps(question) if flat is None else flat
