"""The derivation of a model's measures: model, equations, transforms, solution and limit."""

import re
from collections.abc import Iterator, Sequence

import sympy

from symrel.analysis.equations.kinds import equations
from symrel.analysis.equations.renewal import semi_markov
from symrel.analysis.forms.shown_results import Answer, answers, conditions_of
from symrel.analysis.kernel.periods import running_clocks
from symrel.analysis.limits.limit_law import LimitLaw
from symrel.analysis.limits.scaling import Names, Scaling, listed
from symrel.analysis.measures.closed_forms import Question, ask, usual_measures
from symrel.analysis.measures.notation import indexed_function, own_letters, state_indices
from symrel.expressions.latex import to_latex
from symrel.model.internals import (
    every_arrow,
    rewritten,
    source_of,
    transform_role,
    without_point,
)
from symrel.model.model import Model
from symrel.model.parts import Reward
from symrel.report.derivation import Derivation
from symrel.report.limit_section import limit_blocks
from symrel.report.page.blocks import Block, Formulas, Heading, Math, Row, say, series
from symrel.report.sections import (
    LARGEST_SHOWN,
    answer_blocks,
    answer_rows,
    equation_blocks,
    kernel_blocks,
    model_blocks,
)
from symrel.threads import in_turn

# Transforms that nobody asked for are shown as steps only while they are likely to be short.
_LARGEST_TRANSFORMED = 5


@in_turn
def derive(model: Model, *measures: str, fast: Names = (), rare: Names = (), terms: int = 0) -> Derivation:
    """The derivation of these measures, or of the usual few. With ``fast`` or ``rare`` it ends in the limit law.

    >>> unit = Model({"up -> down": "lambda", "down -> up": "mu"}, initial="up", down=["down"])
    >>> derive(unit).results["symrelAvailability"]
    mu/(lambda + mu)
    """
    is_scaled = listed(fast) or listed(rare) or terms or ("epsilon" in model.parameters and model.down)
    return derivation_of(model, measures, LimitLaw(Scaling(model, fast, rare), terms) if is_scaled else None)


def derivation_of(model: Model, measures: Sequence[str], law: LimitLaw | None) -> Derivation:
    page = Derivation(model.title or "A derivation")
    # A limit law is within reach where the full formulas of a large model are not.
    default = [] if law and len(model.states) > 15 else usual_measures(model)
    questions = [ask(model, text) for text in dict.fromkeys(measures or default)]
    solved = [(question, answers(question)) for question in questions]
    page._extend([Heading("The model"), *model_blocks(model)])
    has_clocks, is_small = bool(running_clocks(model)), len(model.states) <= LARGEST_SHOWN
    for title, kind, steps in (
        ("The time to the first failure", "failure", _clocks_until_failure if has_clocks else _markov_until_failure),
        ("The course in time", "time", _clocks_in_time if has_clocks else _markov_in_time),
        ("The long run", "long run", _clocks_long_run if has_clocks else _markov_long_run),
        ("Properties", "property", None),
    ):
        chosen = [(question, found) for question, found in solved if _kind(question) == kind]
        if not chosen:
            continue
        page.section(title)
        if steps and is_small:
            page._extend(steps(model, {question.name for question, _ in chosen}))
        else:
            page.text("The chain's linear equations are solved by eliminating one state after another.")
        for question, found in chosen:
            page._extend(answer_blocks(found))
            if distinct := conditions_of(question, found)[len(question.model.conditions) :]:
                page.text("This needs {}; where that fails, take its limit.", series(distinct))
            _keep(page, found)
        if kind == "long run" and has_clocks and is_small:
            page._extend(_work_of_the_clocks(model))
    if law:
        page._extend([Heading("The limit law"), *limit_blocks(law)])
        page.results |= {"symrelLimitTransform": law.transform} | ({"symrelLimitRate": law.rate} if law.rate else {})
    return page


def _kind(question: Question) -> str:
    return "property" if question.is_property else question.measure.horizon


def _keep(page: Derivation, found: list[Answer]) -> None:
    digits = ["Zero", "One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine"]
    for answer in (answer for answer in found if answer.formula is not None):
        words = re.findall("[A-Za-z]+|[0-9]", answer.label)
        name = "symrel" + "".join(digits[int(word)] if word.isdigit() else word.capitalize() for word in words)
        while name in page.results:
            name += "x"
        page.results[name] = answer.formula


def _variables(model: Model) -> tuple[str, str]:
    return to_latex(model.variable("t")), to_latex(model.variable(transform_role(model)))


def _transform_words(model: Model, name: str) -> Math:
    t, z = _variables(model)
    if model.discrete:
        return Math(rf"{name}({z}) = \sum_{{{t} \geq 0}} {z}^{{{t}}} P_j({t})")
    return Math(rf"{name}({z}) = \int_0^\infty e^{{-{z} {t}}} P_j({t})\,d{t}")


def _formulas_only(model: Model, measure: str) -> Formulas:
    return answer_rows(answers(ask(without_point(model), measure)))


def _markov_until_failure(model: Model, asked: set[str]) -> Iterator[Block]:
    t, z = _variables(model)
    life = Math(own_letters("T", model))
    if len(model.down) == len(model.states):
        yield say("Every state is down, so the system fails at once.")
        return
    kind = "difference" if model.discrete else "Kolmogorov"
    yield say(
        "Let {} be the time of the first entry into a down state, and {} the chance of being in the up state $j$ "
        f"at time {{}} with no failure so far. The forward {kind} equations are",
        life,
        Math(f"P_j({t})"),
        Math(t),
    )
    yield from equation_blocks(equations(model, "kolmogorov"))
    yield say("With the transforms {} they become linear:", _transform_words(model, r"\varphi_j"))
    yield from equation_blocks(equations(model, "transformed"))
    if len(model.states) - len(model.down) <= _LARGEST_TRANSFORMED and len(model.parameters) <= 8:
        if "state-transform" not in asked:
            yield say("Eliminating one state after another solves them:")
            yield _formulas_only(model, "state-transform")
        if "reliability-transform" not in asked:
            yield say(
                "Their sum is the transform of the reliability {}:", Math(rf"R({t}) = \mathrm{{P}}({life.tex} > {t})")
            )
            yield _formulas_only(model, "reliability-transform")
    if "mttf" in asked:
        yield say(
            "The mean time to failure is {}. It also solves the first-step equations for each state's mean $m_j$:",
            Math(f"R^{{*}}({int(model.discrete)})"),
        )
        yield from equation_blocks(equations(model, "first-step"))
    if asked & {"reliability", "unreliability"}:
        yield say("Partial fractions in {} turn a transform back into a function of time.", Math(z))


def _markov_in_time(model: Model, _: set[str]) -> Iterator[Block]:
    t = _variables(model)[0]
    yield say("With the down states no longer final, the chances {} of all the states obey", Math(f"P_j({t})"))
    yield from equation_blocks(equations(model, "kolmogorov", until_failure=False))
    yield say("Their transforms {} obey", _transform_words(model, "P^{*}_j"))
    yield from equation_blocks(equations(model, "transformed", until_failure=False))
    yield say("Elimination solves these, and partial fractions turn a transform back into a function of time.")


def _markov_long_run(model: Model, asked: set[str]) -> Iterator[Block]:
    yield say(r"In the long run the flows into and out of each state balance, so the shares of time $\pi_j$ obey")
    yield from equation_blocks(equations(model, "balance"))
    if "stationary" not in asked and len(model.states) <= _LARGEST_TRANSFORMED + 1:
        yield say("Their solution is")
        yield answer_rows(answers(ask(model, "stationary")))


def _renewal(model: Model, until_failure: bool) -> Iterator[Block]:
    view, index = semi_markov(model, until_failure=until_failure), state_indices(model)
    t, s = model.variable("t"), model.variable("s")
    yield say(
        "The process starts afresh whenever a clock starts, and whenever it enters a state without one. "
        + ("Here the down states are final." if until_failure else "Here it goes on through the down states.")
    )
    yield from kernel_blocks(view)
    if source_of(model).written.down is None or not view.sojourn:
        return
    yield say("The chance of being up at time {} with no regeneration so far, and its transform, are", t)
    up = [state for state, chance in view.up.items() if chance != 0]
    yield Formulas(
        [Row(indexed_function("Z", index[state])(t), view.up[state]) for state in up]
        + [Row(indexed_function("Z*", index[state])(s), view.up_transform[state]) for state in up]
    )
    measure = "reliability" if until_failure else "point availability"
    yield say(
        f"Splitting at the first regeneration point gives the renewal equations for the {measure} from each state:"
    )
    yield from equation_blocks(equations(model, "renewal", until_failure=until_failure))
    yield say("Transforms turn the convolutions into products:")
    yield from equation_blocks(equations(model, "renewal-transformed", until_failure=until_failure))


def _clocks_until_failure(model: Model, asked: set[str]) -> Iterator[Block]:
    yield from _renewal(model, until_failure=True)
    if "reliability-transform" not in asked and len(model.states) <= _LARGEST_TRANSFORMED:
        yield say(
            "From the initial state, their solution is the following, and the mean time to failure is its value at 0."
        )
        yield _formulas_only(model, "reliability-transform")


def _clocks_in_time(model: Model, _: set[str]) -> Iterator[Block]:
    return _renewal(model, until_failure=False)


def _clocks_long_run(model: Model, _: set[str]) -> Iterator[Block]:
    yield from _renewal(model, until_failure=False)
    yield say(
        "A long-run average is what the periods earn over how long they last, each weighted by how often the "
        "embedded chain starts it."
    )


def _work_of_the_clocks(model: Model) -> Iterator[Block]:
    """The busy period and the number of visits, as papers on repair call them."""
    for name, clock in model.clocks.items():
        running = {source for source, _ in clock.arrows}
        calls = {(a, b): sympy.S.One for a, b in every_arrow(model) if a not in running and b in running}
        rewards = {"busy": Reward(dict.fromkeys(running, sympy.S.One)), "visits": Reward(jumps=calls)}
        busy, visits = answers(ask(rewritten(model, rewards=rewards), "reward"))
        yield say(
            "The share of time in which the clock “{}” runs (its busy period), and how often it is started from "
            "idle (its visits), are",
            name,
        )
        yield Formulas(
            [
                Row(Math(own_letters("B", model)), busy.formula, busy.value),
                Row(Math(own_letters("V", model)), visits.formula, visits.value),
            ]
        )
