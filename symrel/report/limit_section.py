"""The blocks that show a limit law."""

from collections.abc import Iterator

from symrel.analysis.limits.limit_law import POOR_ERROR, LimitLaw
from symrel.analysis.measures.notation import indexed, own_letters, state_indices
from symrel.expressions.latex import to_latex
from symrel.report.page.blocks import Block, Formulas, Math, Row, say, sentence, series, table
from symrel.report.sections import LARGEST_SHOWN, number, some


def _names(law: LimitLaw) -> tuple[str, str]:
    """LaTeX for the scaled time, and for the rate."""
    epsilon = to_latex(law.epsilon)
    scale = {0: "", 1: f"{epsilon} "}.get(law.order, f"{epsilon}^{{{law.order}}} ")
    return scale + own_letters("T", law.model), r"\Lambda_{0}" if "Lambda" in law.model.parameters else r"\Lambda"


def _transform_row(law: LimitLaw) -> Row:
    epsilon, s = to_latex(law.epsilon), to_latex(law.model.variable("s"))
    left = rf"\lim_{{{epsilon} \to 0}} \mathrm{{E}}\,e^{{-{s} {_names(law)[0]}}}"
    return Row(Math(left), law.transform)


def _leading_rows(law: LimitLaw) -> list[Row]:
    rows = [Row(Math(r"\mathrm{MTTF}"), law.mttf, law.value(law.mttf), r"\sim")]
    return [
        *rows,
        Row(Math(own_letters(r"\bar{A}", law.model)), law.unavailability, law.value(law.unavailability), r"\sim"),
    ]


def limit_formulas(law: LimitLaw) -> Formulas:
    rate = [] if law.rate is None else [Row(Math(_names(law)[1]), law.rate, law.value(law.rate))]
    return Formulas([_transform_row(law), *rate, *_leading_rows(law)])


def limit_blocks(law: LimitLaw, brief: bool = False) -> Iterator[Block]:
    scaling, epsilon, (scaled, rate) = law._scaling, law.epsilon, _names(law)
    changes: list[object] = [[old, " by ", new] for old, new in scaling.substitutions.items()]
    changes += [
        sentence("the duration $\\eta$ of the clock “{}” by {}", name, Math(to_latex(epsilon) + r"\eta"))
        for name in scaling.fast
        if name in law.model.clocks
    ]
    start = sentence("Replace {}, and let", series(changes)) if changes else ["Let"]
    yield say(
        "{} {} tend to 0. Elimination that keeps only the leading term of each weight gives, for the time to "
        "failure {},",
        start,
        epsilon,
        Math(own_letters("T", law.model)),
    )
    yield Formulas([_transform_row(law)])
    if law.rate is not None:
        yield say("This is the transform of an exponential law, so {} tends to one with the rate", Math(scaled))
        yield Formulas([Row(Math(rate), law.rate, law.value(law.rate))])
    else:
        yield say("So the limit law of {} is not exponential.", Math(scaled))
        if law.atom_at_zero != 0:
            yield say("It has an atom at 0 of size {}.", law.atom_at_zero)
        if law.failure_probability != 1:
            yield say("Failure is not certain: its chance tends to {}.", law.failure_probability)
    if law.conditions:
        yield say("This holds where {}.", some(law.conditions))
    if brief:
        return
    yield say("The mean time to failure, the unavailability and the long-run shares of time behave as")
    index = state_indices(law.model)
    shares = list(law.stationary.items()) if len(index) <= LARGEST_SHOWN else []
    yield Formulas(
        [*_leading_rows(law), *(Row(indexed("pi", index[s]), share, relation=r"\sim") for s, share in shares)]
    )
    if paths := law.paths():
        yield say("In the limit, these paths carry the largest shares of the failures.")
        yield table(["Path", "Share"], [[" → ".join(path.states), path.share] for path in paths])
    if accuracy := law.accuracy():
        is_poor = abs(accuracy.ratio - 1) > POOR_ERROR
        yield say(
            "At the given values the limit gives a mean time to failure of {}. The exact one is {}, so the ratio is {}."
            + (" The approximation is poor here." if is_poor else ""),
            number(accuracy.approximate),
            number(accuracy.exact),
            number(accuracy.ratio, 6),
        )
