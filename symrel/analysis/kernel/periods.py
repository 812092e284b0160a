"""What happens between two regeneration points of a model with clocks.

From the moment a clock starts, the rate arrows among the states where it runs form a chain of their own.
Its probabilities P_j(t) are sums of terms t^m exp(xt)/m!, and the clock's law turns each term into the
chance of firing in j, or the time spent in j. The period ends when the clock fires or is dropped.
"""

import math
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import NamedTuple

import sympy

from symrel.algebra.chains.chain import Chain, add_to
from symrel.algebra.chains.graphs import reachable
from symrel.algebra.formulas.expansion import expansion
from symrel.algebra.polynomials.rational_functions import RationalFunctions
from symrel.algebra.transforms.partial_fractions import Image, Poles, SimplePole, poles
from symrel.analysis.kernel.durations import Law, law_of
from symrel.analysis.kernel.style import style_of
from symrel.errors import UnsupportedError, shorten
from symrel.model.model import Model
from symrel.model.parts import Arrow

Steps = Mapping[str, Mapping[str, sympy.Expr]]


def exponential_arrows(model: Model) -> dict[str, dict[str, sympy.Expr]]:
    """Each state's arrows, with those of exponential clocks among them."""
    leaving: dict[str, dict[str, sympy.Expr]] = {state: {} for state in model.states}
    for (source, target), weight in model.arrows.items():
        leaving[source][target] = weight
    for clock in model.clocks.values():
        if clock.distribution.kind == "exponential":
            rate = clock.distribution.arguments[0] / clock.distribution.stretch
            for (source, target), chance in clock.arrows.items():
                add_to(leaving[source], target, rate * chance)
    return leaving


def running_clocks(model: Model) -> dict[str, list[str]]:
    """The non-exponential clocks that run in each state that has any."""
    running: dict[str, list[str]] = {}
    for name, clock in model.clocks.items():
        if clock.distribution.kind != "exponential":
            for state in dict.fromkeys(source for source, _ in clock.arrows):
                running.setdefault(state, []).append(name)
    return running


class Truncation(NamedTuple):
    """A limit in ``small`` that needs ``terms`` powers beyond the leading one."""

    small: sympy.Symbol
    terms: int

    def is_short(self, law: Law, rates: Collection[sympy.Expr]) -> bool:
        """Whether the duration, which must scale as a whole, vanishes beside the wait for each rate."""
        first, *higher = (expansion(law.moment(k), self.small, 1)[0] for k in (1, 2, 3))
        return higher == [2 * first, 3 * first] and all(first + expansion(r, self.small, 1)[0] > 0 for r in rates)


class Period:
    """From a fresh start of the clock in ``node`` to the next regeneration point or stop.

    With a ``truncation``, only the first powers of ε need be right.
    """

    def __init__(
        self,
        model: Model,
        node: str,
        leaving: Steps,
        running: Mapping[str, list[str]],
        stops: Collection[str],
        truncation: Truncation | None = None,
    ) -> None:
        self.clock = running[node][0]
        self.law = law_of(model, self.clock)
        self._style = style_of(model, abbreviate=False)
        self.leaving = leaving
        self.truncation = truncation
        self._spent: dict[tuple[sympy.Expr, int], tuple[dict[str, sympy.Expr], dict[str, sympy.Expr]]] = {}

        def keeps_running(state: str) -> list[str]:
            if len(running[state]) > 1:
                first, second = map(shorten, running[state][:2])
                raise UnsupportedError(
                    f'the clocks "{first}" and "{second}" both run in state "{shorten(state)}", and only one '
                    "that is not exponential may; write one as exponential phases, or simulate in Python"
                )
            return [j for j in leaving[state] if j not in stops and self.clock in running.get(j, ())]

        #: The states that the period may pass through, ``node`` first.
        self.states = reachable([node], keeps_running)
        self._inside = {state: position for position, state in enumerate(self.states)}
        self.branches = {a: chance for a, chance in model.clocks[self.clock].arrows.items() if a[0] in self._inside}

    @cached_property
    def _modes(self) -> list[list[Poles]]:
        rates = {rate for state in self.states for rate in self.leaving[state].values()}
        if self.truncation and self.truncation.is_short(self.law, rates):
            return self._short_time_modes(rates, self.truncation.terms)
        z = sympy.Dummy("z", positive=True)
        field = RationalFunctions([z, *rates])
        steps, exits = [], {}
        for position, state in enumerate(self.states):
            row = {j: rate for j, rate in self.leaving[state].items() if j != state}
            steps.append({self._inside[j]: field.lift(rate) for j, rate in row.items() if j in self._inside})
            exits[position] = field.lift(sympy.Add(z, *(r for j, r in row.items() if j not in self._inside)))
        return [
            poles(field.lower(entry), z, self._style) for entry in field.occupancy(Chain(steps, exits, {0: field.one}))
        ]

    def _short_time_modes(self, rates: Collection[sympy.Expr], terms: int) -> list[list[Poles]]:
        """A short duration sees only the Taylor series of P_j(t), so no eigenvalue is needed."""
        field = RationalFunctions(rates)
        rows = [[field.one] + [field.zero] * (len(self.states) - 1)]
        for _ in range(len(self.states) + terms):
            following = [field.zero] * len(self.states)
            for position, state in enumerate(self.states):
                for target, rate in self.leaving[state].items():
                    flow = rows[-1][position] * field.lift(rate)
                    following[position] -= flow
                    if target in self._inside:
                        following[self._inside[target]] += flow
            rows.append(following)
        return [[SimplePole(sympy.S.Zero, list(map(field.lower, column)))] for column in zip(*rows, strict=True)]

    def through(self, image: Image) -> dict[str, sympy.Expr]:
        """Each P_j, with every term t^m exp(xt)/m! replaced by ``image(m, x)``."""
        return {
            state: sympy.Add(*(group.apply(image) for group in groups))
            for state, groups in zip(self.states, self._modes, strict=True)
        }

    def outcome(
        self, s: sympy.Expr, order: int = 0
    ) -> tuple[dict[str, sympy.Expr], dict[Arrow, sympy.Expr], dict[str, sympy.Expr]]:
        """The time in each state, the jumps on each arrow, and the chance of each next node.

        All are discounted at rate s; ``order`` gives instead their Taylor coefficients in -s.
        """
        time, firing = self.spent(s, order)
        return (time, *self.moves(time, firing))

    def spent(self, s: sympy.Expr, order: int = 0) -> tuple[dict[str, sympy.Expr], dict[str, sympy.Expr]]:
        """The time in each state, and the chance that the clock fires there."""
        if (s, order) not in self._spent:
            self._spent[s, order] = (
                self.through(lambda m, x: math.comb(m + order, m) * self.law.while_running(m + order, s - x)),
                self.through(lambda m, x: math.comb(m + order, m) * self.law.at_firing(m + order, s - x)),
            )
        return self._spent[s, order]

    def endings(self, time: Mapping[str, sympy.Expr], firing: Mapping[str, sympy.Expr]) -> dict[Arrow, sympy.Expr]:
        """The chance that each arrow is the one that ends the period."""
        found = {
            (state, target): time[state] * rate
            for state in self.states
            for target, rate in self.leaving[state].items()
            if target not in self._inside
        }
        for (state, target), chance in self.branches.items():
            add_to(found, (state, target), firing[state] * chance)
        return found

    def moves(
        self, time: Mapping[str, sympy.Expr], firing: Mapping[str, sympy.Expr]
    ) -> tuple[dict[Arrow, sympy.Expr], dict[str, sympy.Expr]]:
        jumps = {(state, j): time[state] * rate for state in self.states for j, rate in self.leaving[state].items()}
        for (state, target), chance in self.branches.items():
            add_to(jumps, (state, target), firing[state] * chance)
        following: dict[str, sympy.Expr] = {}
        for (_, target), chance in self.endings(time, firing).items():
            add_to(following, target, chance)
        return jumps, following
