"""The kernel in the symbols of the regenerative-point papers: p_ij, m_i, and the transforms q*_ij and Z*_i.

p_ij^(k) is a step from i to j that leaves from k, which the process entered with a clock still running. m_i runs to
the next regeneration or the first failure. Where a period can go on through a down state, L_i is its whole length.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import sympy

from symrel.algebra.chains.chain import add_to
from symrel.algebra.chains.graphs import reachable
from symrel.algebra.numbers.steps import size_of
from symrel.algebra.polynomials.rational_functions import tidy
from symrel.algebra.transforms.partial_fractions import exponent_of
from symrel.analysis.forms.letters import Letters
from symrel.analysis.kernel.kernel import Kernel
from symrel.analysis.kernel.periods import Period, running_clocks
from symrel.analysis.kernel.style import style_of
from symrel.analysis.measures.notation import clock_letters, in_natural_order, subscript, written_weights
from symrel.analysis.measures.table import discount, down_states
from symrel.expressions.latex import Labelled, name_to_latex, to_latex
from symrel.model.model import Model
from symrel.model.parts import Arrow, Reward

_LONGEST_TIDIED = 200
#: The letters that each kind of quantity would like: plain, and as a transform.
_WISHES = {"step": ("pPr", "qQy"), "stay": ("mMu", "ZzX"), "period": ("LMK", "YWX")}


class Place(NamedTuple):
    """What a quantity and its transform have in common: their kind and their indices."""

    kind: str
    states: tuple[str, ...]
    through: str
    #: It stops at a failure, where the quantity of the same indices does not.
    is_stopped: bool


class Quantity(NamedTuple):
    """A step from ``node`` to ``target`` that leaves from ``states[0]``, or with no target, the time in ``states``."""

    kernel: "NamedKernel"
    node: str
    target: str | None
    states: tuple[str, ...]
    meaning: sympy.Expr
    place: Place


class NamedKernel:
    """One horizon's kernel. A symbol has the same meaning in all, and ``quantities`` gathers those that are used."""

    def __init__(
        self, model: Model, stopped: bool, discounted: bool, letters: Letters, quantities: dict[sympy.Symbol, Quantity]
    ) -> None:
        self.model, self.stopped, self.discounted = model, stopped, discounted
        self.letters, self.quantities = letters, quantities
        self.variable = discount(model) if discounted else None
        #: As in the papers, a transform's argument is left out, unless it has been set to something else.
        self.argument = "" if self.variable is None or self.variable.is_Symbol else f"({to_latex(self.variable)})"
        self.kernel = Kernel(model, down_states(model) if stopped else (), self.variable)
        self.nodes = [state for state in in_natural_order(model) if state in self.kernel.steps]
        self._down, self._running, self._written = set(model.down), running_clocks(model), written_weights(model)
        self._steps: dict[str, dict[Arrow, sympy.Expr]] = {}
        self._own: dict[sympy.Symbol, None] = {}

    def every_symbol(self) -> list[sympy.Symbol]:
        for node in self.nodes:
            self.steps(node)
            self.time(node)
        for node, period in self.kernel.periods.items():
            self.time(node, set(period.states) - self._down)
            for state in period.states:
                self._time_in(node, [state], "stay", state)
        return list(self._own)

    def row(self, node: str) -> dict[str, sympy.Expr]:
        """The weight of each next regenerative state or stop, the node itself among them."""
        found: dict[str, sympy.Expr] = {}
        for (_, target), symbol in self.steps(node).items():
            # In discrete time the jump itself takes a step.
            add_to(found, target, self.variable * symbol if self.discounted and self.model.discrete else symbol)
        return found

    def steps(self, node: str) -> dict[Arrow, sympy.Expr]:
        """The symbol for each arrow that can end a stay in the node; 1 where it is sure."""
        if node not in self._steps:
            if period := self.kernel.periods.get(node):
                meanings = period.endings(*self._spent(period))
            else:
                meanings = {
                    (node, j): w * self._plain_stay(node) for j, w in self.kernel.leaving[node].items() if j != node
                }
            symbols = {arrow: self._step(node, arrow, meaning) for arrow, meaning in meanings.items()}
            is_sure = len(symbols) == 1 and not self.discounted
            self._steps[node] = dict.fromkeys(symbols, sympy.S.One) if is_sure else symbols
        return self._steps[node]

    def earning(self, node: str, reward: Reward) -> sympy.Expr:
        """What is earned from the node until the next one."""
        period = self.kernel.periods.get(node)
        states = period.states if period else [node]
        groups: dict[sympy.Expr, list[str]] = {}
        for state in (state for state in states if reward.states.get(state, 0) != 0):
            groups.setdefault(reward.states[state], []).append(state)
        parts = [self._as_written(amount) * self.time(node, group) for amount, group in groups.items()]
        for (source, target), amount in reward.jumps.items():
            if source in states and amount != 0:
                parts.append(self._as_written(amount) * self._jumps(node, states, (source, target)))
        return sympy.Add(*parts)

    def time(self, node: str, group: Collection[str] | None = None) -> sympy.Expr:
        """The mean time in these states, or in any, from the node until the next one."""
        period = self.kernel.periods.get(node)
        if period is None:
            return self._named(Quantity(self, node, None, (node,), self._plain_stay(node), self._place("stay", node)))
        chosen, up = set(period.states if group is None else group), set(period.states) - self._down
        if chosen == set(period.states):
            outlasts_failure = node not in self._down and up != chosen
            return self._time_in(node, period.states, "period" if outlasts_failure else "stay")
        if node in up and self._is_clean(node) and chosen in (up, set(period.states) - up):
            before_failure = self._time_in(node, [state for state in period.states if state in up], "stay")
            return before_failure if chosen == up else self.time(node) - before_failure
        return sympy.Add(*(self._time_in(node, [state], "stay", state) for state in period.states if state in chosen))

    def integrand(self, quantity: Quantity) -> sympy.Expr:
        """What the quantity is the integral of over t, or in discrete time the sum. A step's has its dt or dG(t)."""
        model, t, period = self.model, self.model.variable("t"), self.kernel.periods.get(quantity.node)
        instant = sympy.S.One if model.discrete or quantity.target is None else Labelled("dt", rf"\,d{to_latex(t)}")
        if period is None:
            row = self.kernel.leaving[quantity.node]
            leaving = sympy.Add(*(weight for target, weight in row.items() if target != quantity.node))
            style = style_of(model)
            waiting = (
                tidy(1 - leaving, style) ** t if model.discrete else sympy.exp(exponent_of(-tidy(leaving, style), t))
            )
            return waiting * instant * (1 if quantity.target is None else self._as_written(row[quantity.target]))
        letter = name_to_latex(clock_letters(model)[period.clock])
        stem, mark, rest = letter.partition("_")
        running = Labelled("G", rf"\bar{{{stem}}}{mark}{rest}({to_latex(t)})") * instant
        inside = period.through(lambda m, x: t**m * sympy.exp(exponent_of(x, t)) / math.factorial(m))
        there = sympy.Add(*(inside[state] for state in quantity.states))
        if size_of(there) < _LONGEST_TIDIED:
            there = min(there, tidy(there, style_of(model)), key=size_of)
        if quantity.target is None:
            return there * running
        arrow = quantity.states[0], quantity.target
        chance = period.branches.get(arrow, 0)
        # A rate that keeps the clock running ends nothing, unless it is a first failure.
        rate = 0 if chance != 0 and arrow[1] in period.states else self.kernel.leaving[arrow[0]].get(arrow[1], 0)
        return there * (
            self._as_written(rate) * running + self._as_written(chance) * Labelled("dG", rf"\,d{letter}({to_latex(t)})")
        )

    def _jumps(self, node: str, states: list[str], arrow: Arrow) -> sympy.Expr:
        source, target = arrow
        ending = self.steps(node).get(arrow, sympy.S.Zero)
        rate = self.kernel.leaving[source].get(target)
        if rate is None or target not in states:
            return ending
        period = self.kernel.periods.get(node)
        if (
            period
            and source not in self._down
            and target in self._down
            and node not in self._down
            and self._is_clean(node)
        ):
            # It can be taken once at most, so its count is the chance of this first failure.
            return self._step(node, arrow, self._spent(period)[0][source] * rate)
        return ending + self._as_written(rate) * self.time(node, [source])

    def _as_written(self, formula: sympy.Expr) -> sympy.Expr:
        return self._written.get(formula, formula)

    def _spent(self, period: Period) -> tuple[dict[str, sympy.Expr], dict[str, sympy.Expr]]:
        return period.spent(sympy.S.Zero if self.variable is None else self.variable)

    def _plain_stay(self, node: str) -> sympy.Expr:
        leaving = sympy.Add(*(weight for target, weight in self.kernel.leaving[node].items() if target != node))
        if self.variable is None:
            return 1 / leaving if leaving != 0 else sympy.oo
        return 1 / (1 - self.variable * (1 - leaving) if self.model.discrete else self.variable + leaving)

    def _is_clean(self, node: str) -> bool:
        """Whether stopping at a failure leaves the node's other quantities as they are."""
        period = self.kernel.periods.get(node)
        if period is None:
            return True

        def kept_running(state: str) -> list[str]:
            return [j for j in self.kernel.leaving[state] if period.clock in self._running.get(j, ())]

        inner = [(state, j) for state in reachable([node], kept_running) for j in kept_running(state)]
        fired = self.model.clocks[period.clock].arrows
        recovers = any(a in self._down and b not in self._down for a, b in inner)
        return not recovers and not any(a not in self._down and b in self._down and (a, b) in fired for a, b in inner)

    def _step(self, node: str, arrow: Arrow, meaning: sympy.Expr) -> sympy.Symbol:
        source, target = arrow
        place = self._place("step", node, target, through=source if source != node else "")
        return self._named(Quantity(self, node, target, (source,), meaning, place))

    def _time_in(self, node: str, states: list[str], kind: str, only: str = "") -> sympy.Symbol:
        time, _ = self._spent(self.kernel.periods[node])
        meaning = sympy.Add(*(time[state] for state in states))
        return self._named(Quantity(self, node, None, tuple(states), meaning, self._place(kind, node, through=only)))

    def _place(self, kind: str, *states: str, through: str = "") -> Place:
        is_stopped = self.stopped and bool(kind == "step" or through) and not self._is_clean(states[0])
        return Place(kind, states, through, is_stopped)

    def _named(self, quantity: Quantity) -> sympy.Symbol:
        symbol = self._symbol(quantity.place, self.discounted, "*" * self.discounted, self.argument)
        self.quantities.setdefault(symbol, quantity)
        self._own[symbol] = None
        return symbol

    def in_time(self, place: Place) -> sympy.Symbol:
        """The left side for ``integrand``, such as q_ij(t) dt or Z_i(t)."""
        t = to_latex(self.model.variable("t"))
        instant = rf"\,d{t}" if place.kind == "step" and not self.model.discrete else ""
        return self._symbol(place, True, "", f"({t}){instant}")

    def letter(self, kind: str, is_function: bool) -> str:
        return self.letters.letter(f"{kind} {is_function}", _WISHES[kind][is_function], is_customary=True)

    def _symbol(self, place: Place, is_function: bool, star: str, argument: str) -> sympy.Symbol:
        letter, index = self.letter(place.kind, is_function), self.letters.index
        name = "_".join([letter, *(index[state] for state in (*place.states, place.through) if state)])
        tex = name_to_latex(letter)
        if place.is_stopped:
            name, tex = f"{name}_up", rf"\tilde{{{tex}}}"
        above = star + (f"({index[place.through]})" if place.through else "")
        tex += f"_{{{subscript(*(index[state] for state in place.states))}}}" + (f"^{{{above}}}" if above else "")
        return Labelled(name, tex + argument)
