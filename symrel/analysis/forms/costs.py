"""Splits a reward by the costs that it is linear in."""

import sympy

from symrel.expressions.layout import is_negative_term
from symrel.model.internals import source_of
from symrel.model.model import Model
from symrel.model.parts import Reward


def by_costs(model: Model, reward: Reward) -> dict[sympy.Expr, Reward]:
    """The reward is the sum of each key times its part. A cost is a parameter that only rewards have."""
    moving = [*model.arrows.values(), *model.initial.values(), *source_of(model).fixed.values()]
    for clock in model.clocks.values():
        moving += [*clock.distribution.arguments, *clock.arrows.values()]
    amounts = {*reward.states.values(), *reward.jumps.values()}
    costs = set().union(*(amount.free_symbols for amount in amounts))
    costs = costs.difference(*(formula.free_symbols for formula in set(moving)))
    parts: dict[sympy.Expr, tuple[dict[str, sympy.Expr], dict[tuple[str, str], sympy.Expr]]] = {}
    for side, table in enumerate((reward.states, reward.jumps)):
        for key, amount in table.items():
            for cost, share in _terms(amount, costs).items():
                parts.setdefault(cost, ({}, {}))[side][key] = share  # type: ignore[index]
    split = {}
    for cost, (states, jumps) in sorted(parts.items(), key=lambda item: sympy.default_sort_key(item[0])):
        sign = -1 if all(map(is_negative_term, (*states.values(), *jumps.values()))) else 1
        split[sign * cost] = Reward({s: sign * x for s, x in states.items()}, {a: sign * x for a, x in jumps.items()})
    return split or {sympy.S.One: reward}


def _terms(amount: sympy.Expr, costs: set[sympy.Symbol]) -> dict[sympy.Expr, sympy.Expr]:
    if amount.free_symbols.isdisjoint(costs):
        return {sympy.S.One: amount} if amount != 0 else {}
    terms: dict[sympy.Expr, sympy.Expr] = {}
    for term in sympy.Add.make_args(sympy.expand_mul(amount)):
        share, cost = term.as_independent(*costs, as_Add=False)
        terms[cost] = terms.get(cost, 0) + share
    return {cost: sympy.factor_terms(share) for cost, share in terms.items()}
