"""The blocks that show an optimum."""

from collections.abc import Iterator

from symrel.analysis.design.optima import Optimum
from symrel.report.page.blocks import Block, Formulas, Math, Paragraph, Row, say


def optimum_blocks(best: Optimum) -> Iterator[Block]:
    yield say(
        "We seek the {} at which “{}” is {}.", best.parameter, best.measure, "greatest" if best.maximize else "least"
    )
    if best.equation is not None:
        yield say("Its derivative vanishes where the optimality equation holds:")
        yield Formulas([Row(best.equation.rhs, best.equation.lhs)])
    sides = [
        (best.parameter, best.formula, best.at),
        (Math(r"\max" if best.maximize else r"\min"), best.best_formula, best.best),
    ]
    if rows := [Row(*side) for side in sides if side[1:] != (None, None)]:
        yield say("The optimum is")
        yield Formulas(rows)
    yield Paragraph([" ".join(best.remarks)])
