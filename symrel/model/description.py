"""A model as it was written: abbreviations and vanishing arrows are still in it."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import sympy

from symrel.errors import at
from symrel.model.parts import Arrow, Clock, Reward, arrow_text, lumps_of

Key = TypeVar("Key", str, Arrow)


@dataclasses.dataclass(frozen=True)
class Description:
    title: str
    discrete: bool
    states: tuple[str, ...]
    arrows: Mapping[Arrow, sympy.Expr]
    initial: Mapping[str, sympy.Expr]
    down: tuple[str, ...] | None
    rewards: Mapping[str, Reward]
    clocks: Mapping[str, Clock]
    definitions: Mapping[sympy.Symbol, sympy.Expr]
    values: Mapping[str, sympy.Expr]
    lists_states: bool = dataclasses.field(default=False, compare=False)
    #: The parameters that have been set, so that a claim or a document may still name them.
    settings: Mapping[str, sympy.Expr] = dataclasses.field(default_factory=dict, compare=False)

    @property
    def arrow_table(self) -> str:
        return "probabilities" if self.discrete else "rates"

    def formulas(self) -> Iterator[sympy.Expr]:
        """Every formula of the system itself, which leaves out the definitions and the values."""
        yield from self.arrows.values()
        yield from self.initial.values()
        for reward in self.rewards.values():
            yield from reward.states.values()
            yield from lumps_of(reward).values()
        for clock in self.clocks.values():
            yield from clock.distribution.arguments
            yield from clock.arrows.values()

    def placed_formulas(self) -> Iterator[tuple[tuple[str, ...], sympy.Expr]]:
        """The same, each with the keys that lead to it in a file."""

        def table(entries: Mapping[Any, sympy.Expr], *place: str) -> Iterator[tuple[tuple[str, ...], sympy.Expr]]:
            return (((*place, key if isinstance(key, str) else arrow_text(key)), x) for key, x in entries.items())

        yield from table(self.arrows, self.arrow_table)
        yield from table(self.initial, "initial")
        for name, clock in self.clocks.items():
            yield from table(clock.arrows, "clocks", name)
            yield from ((("clocks", name, "distribution"), part) for part in clock.distribution.arguments)
        for name, reward in self.rewards.items():
            yield from table(reward.states, "rewards", name)
            yield from table(reward.jumps, "rewards", name)
            yield from table(reward.clocks, "rewards", name, "clocks")

    def mapped(self, change: Callable[[sympy.Expr], sympy.Expr]) -> "Description":
        """The description with each of ``formulas()`` changed."""
        changed: dict[sympy.Expr, sympy.Expr] = {}

        def table(entries: Mapping[Key, sympy.Expr], *place: str) -> dict[Key, sympy.Expr]:
            for key, formula in entries.items():
                if formula not in changed:
                    with at(*place, key if isinstance(key, str) else arrow_text(key)):
                        changed[formula] = change(formula)
            return {key: changed[formula] for key, formula in entries.items()}

        def clock(name: str, old: Clock) -> Clock:
            with at("clocks", name, "distribution"):
                arguments = tuple(map(change, old.distribution.arguments))
            distribution = dataclasses.replace(old.distribution, arguments=arguments)
            return dataclasses.replace(old, distribution=distribution, arrows=table(old.arrows, "clocks", name))

        def reward(name: str, old: Reward) -> Reward:
            place = "rewards", name
            return Reward(table(old.states, *place), table(old.jumps, *place), table(old.clocks, *place, "clocks"))

        return dataclasses.replace(
            self,
            arrows=table(self.arrows, self.arrow_table),
            initial=table(self.initial, "initial"),
            rewards={name: reward(name, old) for name, old in self.rewards.items()},
            clocks={name: clock(name, old) for name, old in self.clocks.items()},
        )
