"""Leads from a transform to a function of time, or to a moment."""

from collections.abc import Iterator
from dataclasses import replace

from symrel.analysis.measures.closed_forms import Question, ask
from symrel.analysis.measures.notation import own_letters
from symrel.expressions.latex import to_latex
from symrel.model.internals import source_of, transform_role
from symrel.report.page.blocks import Block, Inline, Math, Reference, say, sentence, series
from symrel.report.results_section import Result

_TRANSFORMS = (
    dict.fromkeys(["reliability", "unreliability", "variance", "moment"], "reliability-transform")
    | {f"{a}-{b}": "availability-transform" for a in ("point", "interval") for b in ("availability", "unavailability")}
    | dict.fromkeys(["reward-at", "reward-until"], "reward-transform")
)


def transform_behind(question: Question) -> Question | None:
    model = question.model
    if question.is_property or question.name not in _TRANSFORMS or transform_role(model) in source_of(model).fixed:
        return None
    transform = ask(model, _TRANSFORMS[question.name])
    return replace(transform, arguments=question.arguments) if transform.measure.argument else transform


def inversion_blocks(result: Result, transform: Result) -> Iterator[Block]:
    question, model = result.question, result.question.model
    z, source = to_latex(model.variable(transform_role(model))), Reference(transform.labels)
    if all(answer.formula is None and answer.value is None for answer in result.found):
        return
    if not question.measure.curve:
        life, function = own_letters("T", model), own_letters("R", model) + "^{*}"
        power = rf"{life} ({life} - 1) \cdots ({life} - k + 1)" if model.discrete else f"{life}^{{k}}"
        slope = rf"\frac{{d^{{k-1}}}}{{d{z}^{{k-1}}}} {function}({z})"
        rule = Math(rf"\mathrm{{E}}\,{power} = {'' if model.discrete else '(-1)^{k-1} '}k {slope}")
        at = Math(f"{z} = {int(model.discrete)}")
        yield say(
            "The time to failure has {} at {}. With {} this gives {}.", rule, at, source, Reference(result.labels)
        )
    elif any(answer.formula is None for answer in result.found):
        yield say(
            "The value {} is that of the function behind {}{}.", Reference(result.labels), source, _then(question)
        )
    else:
        template = "Partial fractions in {} turn {} back into a function of time{}. This gives {}."
        yield say(template, Math(z), source, _then(question), Reference(result.labels))


def _then(question: Question) -> Inline:
    """What is done to the inverse of the transform."""
    t = Math(to_latex(question.time))
    total = sentence("summed over the steps before {}" if question.model.discrete else "integrated from 0 to {}", t)
    done = [["taken from 1"]] if question.name.endswith(("unreliability", "unavailability")) else []
    done += [total] if question.name.startswith("interval") or question.name == "reward-until" else []
    done += [sentence("divided by {}", t)] if question.name.startswith("interval") else []
    return [", which is then ", *series(done)] if done else []
