"""Which components matter most: their importance, and the minimal cut sets."""

from collections.abc import Mapping
from typing import NamedTuple

import sympy

from symrel.algebra.logic.conditions import Count, is_monotone, nodes_of
from symrel.algebra.logic.diagrams import Diagram, Node
from symrel.analysis.measures.closed_forms import ask
from symrel.analysis.measures.evaluation import check_digits, rounded, values
from symrel.analysis.measures.suppositions import required_assembly
from symrel.errors import UnsupportedError
from symrel.model.model import Model
from symrel.size_caps import check_terms
from symrel.threads import in_turn

IMPORTANCES = ("birnbaum", "fussell-vesely", "risk-achievement")
#: How many units have failed, at each level of a diagram that has any.
Cut = tuple[tuple[int, int], ...]


class Importance(NamedTuple):
    """A component's three importances at the model's values.

    Args:
        component: Its name.
        birnbaum: The risk with it failed, less the risk with it perfect.
        fussell_vesely: The share of the risk that goes if it is perfect.
        risk_achievement: The risk with it failed, over the risk as it is.

    Examples:
        >>> model = Model.from_components("a", {"a": {"failure": 1, "repair": 9}})
        >>> importances(model, digits=3)[0].risk_achievement
        10.0
    """

    component: str
    birnbaum: sympy.Expr
    fussell_vesely: sympy.Expr
    risk_achievement: sympy.Expr


@in_turn
def importances(model: Model, *, digits: int = 15) -> list[Importance]:
    """Each component of a model from components or a fault tree, the largest Fussell–Vesely importance first.

    The risk is the unavailability, or without repair the probability of being down at the model's t. For formulas,
    solve for the measures "birnbaum", "fussell-vesely" and "risk-achievement".

    Args:
        model: The system.
        digits: How many significant digits must be right.

    Returns:
        An ``Importance`` for each component.

    Examples:
        >>> units = {"a": {"failure": 1, "repair": 9}, "b": {"failure": 1, "repair": 4}}
        >>> importances(Model.from_components("a and b", units), digits=3)[0]
        Importance(component='b', birnbaum=0.900, fussell_vesely=0.643, risk_achievement=3.57)
    """
    check_digits(digits)
    columns = [[rounded(x, digits) for x in values(ask(model, name), digits)] for name in IMPORTANCES]
    found = [Importance(*row) for row in zip(required_assembly(model).members, *columns, strict=True)]
    return sorted(found, key=lambda one: (-one.fussell_vesely, -one.birnbaum))


@in_turn
def cut_sets(model: Model) -> list[Mapping[str, int]]:
    """The least sets of failures that bring the system down, smallest first, each with its numbers of failed units.

    A failure that is not covered is a set of its own, under the name "NAME uncovered".

    Args:
        model: The system.

    Returns:
        For each set, the number of failed units by component.

    Examples:
        >>> units = {"power": {"failure": "a"}, "pump": {"failure": "b", "count": 3}}
        >>> cut_sets(Model.from_components("power and pump >= 2", units))
        [{'power': 1}, {'pump': 2}]
    """
    works = required_assembly(model).structure()
    if not is_monotone(works):
        raise UnsupportedError("a failure may bring this system back up, so it has no minimal cut sets")
    counts = [term for term in nodes_of(works) if isinstance(term, Count)]
    diagram = Diagram(works, [[{count: count.most - k} for k in range(count.most + 1)] for count in counts])
    cuts: dict[Node | bool, list[Cut]] = {True: [], False: [()]}
    for node in diagram.nodes:
        cuts[node] = list(cuts[node.children[0]])
        for failed, (fewer, child) in enumerate(zip(node.children, node.children[1:], strict=False), start=1):
            cuts[node] += [((node.level, failed), *cut) for cut in cuts[child] if _survives(fewer, dict(cut))]
        check_terms(len(cuts[node]))
    names = [count.name if isinstance(count.name, str) else f"{count.name[0]} uncovered" for count in counts]  # type: ignore[index]
    ordered = sorted(cuts[diagram.root], key=lambda cut: (sum(failed for _, failed in cut), cut))
    return [{names[level]: failed for level, failed in cut} for cut in ordered]


def _survives(node: Node | bool, failed: Mapping[int, int]) -> bool:
    while isinstance(node, Node):
        node = node.children[failed.get(node.level, 0)]
    return node
