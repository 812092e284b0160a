"""A measure's values as one parameter, or the time, moves. The points share what does not move."""

import contextlib
from functools import cached_property, partial

import sympy

from symrel.algebra.chains.repeats import distinct
from symrel.algebra.formulas.balls import Undecided, is_constant
from symrel.algebra.formulas.signs import holds
from symrel.algebra.numbers.exact_choice import LARGEST_EXACT
from symrel.algebra.numbers.floats import in_checked_floats
from symrel.analysis.measures.closed_forms import Question
from symrel.analysis.measures.evaluation import values
from symrel.errors import UnsupportedError
from symrel.model.internals import at_time, at_values_except, is_unlisted, source_of, system_of
from symrel.model.model import Model
from symrel.model.parts import lumps_of


class Sweep:
    """The other parameters take the model's values."""

    def __init__(self, question: Question, x: sympy.Symbol) -> None:
        self._question, self._x = question, x

    @cached_property
    def _rest(self) -> Model:
        return at_values_except(self._question.model, self._x.name)

    @cached_property
    def _is_plain(self) -> bool:
        """Whether all the rest has values. Another value may be given in terms of x, and must then follow it."""
        question = self._question
        if any(value.free_symbols for value in source_of(question.model).written.values.values()):
            return False
        return not (question.is_property and question.arithmetic) and set(self._rest.parameters.values()) <= {self._x}

    def model_at(self, point: sympy.Expr) -> Model:
        if not self._is_plain:
            return self._question.model.set({self._x: point})
        is_time = self._x == self._rest.variable("t") and "t" not in source_of(self._rest).fixed
        return at_time(self._rest, point) if is_time else self._rest.set({self._x: point})

    def values(self, point: sympy.Expr, digits: int, complement: Question | None = None) -> list[sympy.Expr]:
        """Of the question, or of its ``complement``."""
        question = complement or self._question
        if self._is_plain and self._moves_only_weights and self._is_inside(point):
            assert question.measure.compute
            # What is open for a symbol, such as the sign of an endless total, may be plain at the point.
            with contextlib.suppress(Undecided, UnsupportedError):
                compute = partial(question.measure.compute, self._rest, list(question.arguments))
                return in_checked_floats(compute, digits, {self._x: point})
        return values(question.at(self.model_at(point)), digits)

    @cached_property
    def _moves_only_weights(self) -> bool:
        """Then one kernel of a large chain serves every point."""
        model, measure = self._rest, self._question.measure
        if self._question.modular or self._question.arithmetic or measure.variable or not measure.compute:
            return False
        if is_unlisted(model) or len(model.states) <= LARGEST_EXACT or model.clocks:
            return False
        amounts = [x for one in model.rewards.values() for x in (*one.states.values(), *lumps_of(one).values())]
        is_computed = measure.argument != "probability"
        return is_computed and self._x in model.parameters.values() and all(map(is_constant, distinct(amounts)))

    def _is_inside(self, point: sympy.Expr) -> bool:
        """Whether the model there is valid and has all its transitions."""
        model, at = self._rest, {self._x: point}
        weights = (weight.xreplace(at) for weight in (*system_of(model).weights, *model.initial.values()))
        is_positive = all(weight.is_positive and weight.is_finite for weight in (point, *weights))
        return is_positive and all(holds(condition, at) for condition in model.conditions)
