"""The blocks that show each kind of symrel value."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy

from symrel.analysis.claims.verdict import Verdict
from symrel.analysis.equations.renewal import SemiMarkovKernel, clock_function
from symrel.analysis.equations.system import EquationSystem
from symrel.analysis.forms.shown_results import Answer
from symrel.analysis.kernel.durations import law_of
from symrel.analysis.measures.notation import indexed, indexed_function, state_indices, written_weights
from symrel.expressions.latex import decimal_to_latex, to_latex
from symrel.expressions.names import parameter
from symrel.expressions.numerals import decimal_text
from symrel.model.internals import every_arrow, source_of, transform_role
from symrel.model.model import Model
from symrel.report.figures.diagram_layout import arrow_labels, can_be_drawn
from symrel.report.figures.diagrams import diagram_block
from symrel.report.page.blocks import Block, Bullets, Formulas, Inline, Math, Row, say, sentence, series, table
from symrel.report.page.widths import math_width, text_width

#: Past this many states, a model is summarised and its equations are not written out.
LARGEST_SHOWN = 30
_MOST_ITEMS = 24


def number(value: sympy.Expr, digits: int = 10) -> Math:
    return Math(decimal_to_latex(decimal_text(value, digits)))


def assignment(name: str, value: sympy.Expr, digits: int = 10) -> Math | sympy.Eq:
    """``name = value``, as a decimal where that is exact."""
    if (
        value.is_Rational
        and 10**digits * 10**30 % value.q == 0
        and sympy.Rational(decimal_text(value, digits)) == value
    ):
        return Math(f"{to_latex(parameter(name))} = {number(value, digits).tex}")
    return sympy.Eq(parameter(name), value, evaluate=False)


def some(items: Sequence[object]) -> Inline:
    more = [f"{len(items) - _MOST_ITEMS:,} more"] if len(items) > _MOST_ITEMS else []
    return series([*items[:_MOST_ITEMS], *more])


def definitions(meanings: Mapping[sympy.Expr, sympy.Expr]) -> Formulas:
    return Formulas([Row(symbol, meaning) for symbol, meaning in meanings.items()])


def model_blocks(model: Model) -> Iterator[Block]:
    time = "discrete" if model.discrete else "continuous"
    down = f", {len(model.down):,} of them down," if source_of(model).written.down is not None else ""
    arrows = len(every_arrow(model))
    summary = f"The system has {len(model.states):,} states{down} and {arrows:,} arrows, in {time} time."
    index = state_indices(model)
    if can_be_drawn(model):
        legend = " Down states are shaded, and a bold frame marks the start."
        if model.clocks:
            legend += " Clocks fire the dashed arrows."
        if model.discrete:
            legend += " Each label is a probability per step."
        yield say(summary + legend)
        yield diagram_block(model)
        if meanings := arrow_labels(model)[1]:
            yield say("The short labels stand for")
            yield definitions(meanings)
    else:
        yield say(summary + " That is too many to " + ("draw." if len(model.states) <= LARGEST_SHOWN else "list."))
    if len(model.states) <= LARGEST_SHOWN:
        yield _state_table(model, index)
    if not can_be_drawn(model) and len(model.states) <= LARGEST_SHOWN and arrows <= 4 * LARGEST_SHOWN:
        labels, meanings = arrow_labels(model)
        rows = [[Math(rf"{index[a]} \to {index[b]}"), meanings.get(label, label)] for (a, b), label, _ in labels]
        yield table(["Arrow", "Probability" if model.discrete else "Rate"], rows)
    yield say("The assumptions are these.")
    yield Bullets(list(_assumptions(model, index)))


def _tabled_rewards(model: Model) -> dict[str, dict[str, sympy.Expr]]:
    """The state rewards, as written, that are narrow enough to be columns of the table of states."""
    written, room, columns = written_weights(model), 20.0, {}
    for name, reward in model.rewards.items():
        amounts = {state: written.get(amount, amount) for state, amount in reward.states.items()}
        width = 1.5 + max([text_width(name), *(math_width(to_latex(amount)) for amount in amounts.values())])
        if amounts and width <= min(room, 10):
            columns[name], room = amounts, room - width
    return columns


def _state_table(model: Model, index: Mapping[str, str]) -> Block:
    rewards = _tabled_rewards(model)
    rows = [
        [
            Math(index[state]),
            state,
            "down" if state in model.down else "up",
            model.initial.get(state, ""),
            *(amounts.get(state, "") for amounts in rewards.values()),
        ]
        for state in model.states
    ]
    return table(["Index", "State", "Status", "Initially", *rewards], rows)


def _assumptions(model: Model, index: Mapping[str, str]) -> Iterator[Inline]:
    if model.discrete:
        yield sentence(
            "Steps are independent given the state. What a state's arrows leave over is the chance of staying."
        )
    else:
        yield sentence("Each rate is constant, so the time until its arrow is taken is exponential.")
    for name, clock in model.clocks.items():
        law, kind = law_of(model, name), clock.distribution.kind
        function = clock_function(model, name)(model.variable("t"))
        if clock.distribution.transform:
            transform = sympy.Function(clock.distribution.transform)(model.variable("s"))
            details = sentence("any distribution, with transform {} and mean {}", transform, law.moment(1))
        else:
            plural = "s" if len(clock.distribution.arguments) > 1 else ""
            details = [f"the {kind} distribution with parameter{plural} ", *series(clock.distribution.arguments)]
        yield sentence(
            "The clock “{}” has {}, and distribution function {}. It keeps its age while it runs, "
            "and starts anew after it fires.",
            name,
            details,
            function,
        )
    if model.definitions:
        yield sentence(
            "As abbreviations, {}.", some([sympy.Eq(*pair, evaluate=False) for pair in model.definitions.items()])
        )
    if model.conditions:
        yield sentence("All parameters are positive, with {}.", some(model.conditions))
    elif model.parameters:
        yield sentence("All parameters are positive.")
    shown_rewards = model.rewards if len(model.states) <= LARGEST_SHOWN else {}
    for name, reward in shown_rewards.items():
        if reward.states and name not in _tabled_rewards(model):
            earned = [[amount, " in ", Math(index[state])] for state, amount in reward.states.items()]
            yield sentence("The reward “{}” is earned at these rates, by state: {}.", name, some(earned))
        jumps = [[amount, " for ", Math(rf"{index[a]} \to {index[b]}")] for (a, b), amount in reward.jumps.items()]
        if jumps:
            yield sentence("The reward “{}” earns on each jump: {}.", name, some(jumps))
    if settings := source_of(model).written.settings:
        yield sentence("These are fixed: {}.", some([assignment(*pair) for pair in settings.items()]))
    if model.values:
        yield sentence("Values are given at {}.", some([assignment(*pair) for pair in model.values.items()]))


def equation_blocks(system: EquationSystem) -> Iterator[Block]:
    if len(system) > LARGEST_SHOWN:
        yield say(f"There are {len(system):,} of these equations; the first few are")
    shown = list(system.values())[: LARGEST_SHOWN if len(system) <= LARGEST_SHOWN else 5]
    conditions = [e for e in system.constraints if e.lhs.is_Function] if len(system) <= LARGEST_SHOWN else []
    others = [e for e in system.constraints if not e.lhs.is_Function] if len(system) <= LARGEST_SHOWN else []
    rows = [Row(e.lhs, e.rhs) for e in shown] + [
        Row(e.rhs, e.lhs) if e.lhs.is_Add else Row(e.lhs, e.rhs) for e in others
    ]
    if rows:
        yield Formulas(rows)
    if conditions:
        started = [e for e in conditions if e.rhs != 0]
        rest = ", and the others start from 0" if 0 < len(started) < len(conditions) else ""
        yield say("At the start {}" + rest + ".", series(started or ["all are 0"]))


def kernel_blocks(view: SemiMarkovKernel) -> Iterator[Block]:
    model = view.model
    index, t, z = state_indices(model), model.variable("t"), model.variable(transform_role(model))

    def by_arrow(letter: str, entries: Mapping[tuple[str, str], sympy.Expr], *variable: sympy.Expr) -> Formulas:
        def name(a: str, b: str) -> sympy.Expr:
            ends = index[a], index[b]
            return indexed_function(letter, *ends)(*variable) if variable else indexed(letter, *ends)

        return Formulas([Row(name(*arrow), formula) for arrow, formula in entries.items()])

    if model.discrete:
        yield say("The chance of staying for {} steps and then jumping is", t)
    else:
        yield say("The time from one regeneration state to the next has the density")
    yield by_arrow("q", view.q, t)
    if not model.clocks:
        yield say("Its distribution function is")
        yield by_arrow("Q", view.Q, t)
    yield say("Its transform is")
    yield by_arrow("q*", view.transform, z)
    yield say("Over all time, these give the embedded chain")
    yield by_arrow("p", view.p)
    yield say("The mean time from each state to the next regeneration point is")
    yield Formulas([Row(indexed("m", index[state]), mean) for state, mean in view.sojourn.items()])


def answer_rows(answers: Iterable[Answer], digits: int = 10) -> Formulas:
    return Formulas([Row(Math(a.symbol), a.formula, a.value, digits=digits) for a in answers])


def answer_blocks(answers: Sequence[Answer]) -> Iterator[Block]:
    """The answers to one question."""
    words = (
        answers[0].words if len(answers) == 1 else answers[0].words.partition(" “")[0].replace(" state", " each state")
    )
    if all(answer.formula is None and answer.value is None for answer in answers):
        yield say(
            "There is no closed form for {}; with values for all parameters and the time, it has a number.", words
        )
        return
    yield say("{} is", words[0].upper() + words[1:])
    yield answer_rows(answers[:LARGEST_SHOWN])
    if len(answers) > LARGEST_SHOWN:
        yield say(f"The other {len(answers) - LARGEST_SHOWN:,} are left out; symrel solve prints them.")


def verdict_words(verdict: Verdict) -> Inline:
    if verdict.status != "differs":
        return ["agrees" if verdict else "agrees numerically"]
    derived, claimed = (Math(decimal_to_latex(text)) if text[-1] != "d" else text for text in verdict.shown_values())
    where = sentence(" at {}", series([assignment(*pair) for pair in verdict.point.items()])) if verdict.point else []
    return sentence("differs{}: {} derived, {} printed", where, derived, claimed)
